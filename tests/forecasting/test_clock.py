import numpy as np
import pytest

from forecasting.clock import new_york_clock
from tests.support import at


@pytest.mark.parametrize("day", ["1969-12-31", "2006-04-02", "2024-03-10", "2024-11-03"])
def test_one_time_reads_as_it_does_among_many(day):
    half_hours = at(day) + 1800 * 10**9 * np.arange(96)
    times = np.concatenate([half_hours, half_hours - 1])
    alone = [new_york_clock(times[row : row + 1])[0] for row in range(len(times))]
    assert alone == new_york_clock(times).tolist()
