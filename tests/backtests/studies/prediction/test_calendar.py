import numpy as np
import pandas as pd
import pytest

from backtests.studies.prediction.calendar import coming_times


@pytest.mark.parametrize("freq", ["B", "D", "h", "4h", "W-MON", "MS", "ME", "QS", "QE", "YS", "bh"])
def test_a_regular_calendar_is_continued(freq):
    count = 40 if freq[0] in "MQY" else 900
    times = pd.date_range("1980-01-01", periods=count + 30, freq=freq).as_unit("ns").asi8
    np.testing.assert_array_equal(coming_times(times[:count], 30), times[count:])


def test_minute_bars_skip_the_weekend():
    times = pd.date_range("2024-01-01", "2024-01-22 00:09", freq="min").as_unit("ns")
    times = times[times.day_of_week < 5].asi8
    np.testing.assert_array_equal(coming_times(times[:-15], 15), times[-15:])


def test_there_are_no_times_without_a_calendar_or_beyond_its_end():
    years = pd.date_range("2000", periods=20, freq="YS").as_unit("ns").asi8
    assert coming_times(None, 3) is None
    assert coming_times(years[:1], 3) is None
    assert coming_times(years, 1000) is None
