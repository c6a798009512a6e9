import numpy as np
import pytest

from backtests.data.reader import read_bars
from forecasting import Densities, scoring
from forecasting.adaptive import Adaptive
from tests.forecasting.adaptive.markets import clock, new_york_hours, walk


def busy_around(hour, count=600, weekends=False):
    times = clock(count, weekends=weekends)
    return walk(times, 0.001 * np.exp(0.5 * np.cos((new_york_hours(times) - hour) / 12 * np.pi)))


def mean_score(model, series, first):
    densities = model.rolling(series, first - 1, len(series) - 1)
    typical = scoring.typical_changes(series.values)[first - 1 : -1]
    return scoring.log_score(densities, series.values[first:], typical).mean()


@pytest.mark.parametrize(
    ("hour", "weekends", "adopted"), [(7, False, True), (19, False, False), (7, True, False)]
)
def test_only_a_series_with_the_hours_of_a_pair_gets_them(hour, weekends, adopted):
    series = busy_around(hour, weekends=weekends)
    ours, plain = (Adaptive(priors=on).rolling(series, 1) for on in (True, False))
    np.testing.assert_array_equal(ours.offsets[:239], plain.offsets[:239])
    assert np.array_equal(ours.offsets, plain.offsets) != adopted


@pytest.mark.parametrize("cut", [239, 240, 241])
def test_they_come_at_the_same_bar_wherever_a_stream_is_restored(cut):
    series, stream = busy_around(7, 300), Adaptive().stream()
    first = stream.push(series[:cut])
    joined = Densities.concatenate([first, Adaptive().stream(stream.snapshot()).push(series[cut:])])
    np.testing.assert_array_equal(joined.offsets[1:], Adaptive().rolling(series, 1).offsets)


def test_they_shorten_the_warm_up_on_a_year_that_they_were_not_learnt_from(real_data):
    series = read_bars(real_data / "quotes" / "USDCHF_H1.csv.gz").series()[:1_720]
    assert mean_score(Adaptive(), series, 720) > mean_score(Adaptive(priors=False), series, 720)
