from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from forecasting import Series
from forecasting.adaptive import Adaptive, days
from tests.forecasting.adaptive import twin
from tests.forecasting.adaptive.markets import clock, walk


def blemished(step, count, start):
    """With weekends, a hole, a shock and a run of flat bars."""
    times = clock(count + 150, step, start).delete(slice(100, 250))
    scales = np.full(count, 0.001)
    scales[150], scales[200:210] = 0.1, 0.0
    return walk(times, scales)


CASES = {
    "hours, over a change of clocks and the new year": blemished("1h", 1200, "2015-10-20"),
    "five minutes": blemished("5min", 500, "2016-03-11"),
    "days": blemished("1D", 500, "2015-01-01"),
    "weeks": blemished("7D", 300, "2001-01-01"),
    "closes alone": replace(blemished("4h", 400, "2015-10-20"), high=None, low=None),
    "no times": Series(blemished("1h", 300, "2015-10-20").values),
}


@pytest.mark.parametrize("case", CASES)
def test_the_compiled_forecaster_equals_plain_python(case):
    series = CASES[case]
    ours = Adaptive(priors=False, drift="closes").rolling(series, start=1)
    offsets, probabilities, drifts = map(np.array, zip(*twin.forecasts(series), strict=True))
    np.testing.assert_allclose(ours.offsets, offsets, rtol=1e-8)
    np.testing.assert_allclose(ours.probabilities, probabilities, rtol=0, atol=1e-9)
    np.testing.assert_allclose(ours.drift, drifts, rtol=1e-7, atol=1e-15)


def test_dates_and_special_days_equal_those_of_the_libraries():
    names = [None, "us holiday", "feast", "eve", "year end", "month end"]
    for day in range(10_000, 22_000):
        real = date(1970, 1, 1) + timedelta(day)
        assert (*days.month_and_day(day), days.weekday(day)) == (
            real.month,
            real.day,
            real.weekday(),
        )
        assert names[days.kind_of_day(day) + 1] == twin.kind_of(real), real
