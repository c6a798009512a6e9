import numpy as np
import pandas as pd
import pytest

from forecasting import Series, build
from forecasting.modifiers import Decimation, Differences, Smoothing, Stl
from forecasting.partitions import Partition
from forecasting.symbols import Laplace

WALK = 50 + np.cumsum(np.random.default_rng(0).normal(size=300))


def test_smoothing_is_undone_exactly():
    smooth = (2 * WALK[2:] + WALK[1:-1] + WALK[:-2]) / 4
    (inner,), (outer,) = Partition().forecast(smooth), Smoothing().forecast(WALK)
    assert (2 * outer.edges + WALK[-1] + WALK[-2]) / 4 == pytest.approx(inner.edges)
    assert outer.probabilities == pytest.approx(inner.probabilities)


def test_first_differences_binned_as_levels_are_the_plain_partition():
    plain = Partition(inner=Laplace(), later_steps="independent")
    prepared = Differences(inner=plain.model_copy(update={"levels": True}))
    for one, other in zip(plain.forecast(WALK, 9), prepared.forecast(WALK, 9), strict=True):
        assert other.mean == pytest.approx(one.mean)
        assert other.interval(0.9) == pytest.approx(one.interval(0.9), abs=0.02)


def test_seasonal_differences_widen_once_a_period():
    model = build({"method": "differences", "lag": 3, "inner": {"later_steps": "independent"}})
    variances = np.array([step.variance for step in model.forecast(WALK, 7)])
    assert variances / variances[0] == pytest.approx([1, 1, 1, 2, 2, 2, 3], rel=0.01)


def test_the_variance_stays_exact_over_a_long_horizon():
    model = build({"method": "differences", "inner": {"later_steps": "independent"}})
    steps = model.forecast(WALK, 1000)
    assert steps[-1].variance == pytest.approx(1000 * steps[0].variance)


def test_decimation_forecasts_each_subseries_alone():
    steps = Decimation(every=6).forecast(WALK[:-1], horizon=14)
    for place, step in enumerate(steps):
        ahead = len(range(place % 6, 14, 6))
        alone = Partition().forecast(WALK[:-1][(299 + place) % 6 :: 6], ahead)[place // 6]
        assert (step.origin, step.mean) == pytest.approx((WALK[-2], alone.mean))


def test_a_multiplicative_season_comes_back_in_the_series_units():
    values = 100 * 1.01 ** np.arange(132) * np.resize(1 + np.sin(np.arange(12)) / 3, 132)
    steps = Stl(period=12, multiplicative=True).forecast(values[:120], horizon=12)
    assert [step.mean for step in steps] == pytest.approx(values[120:], rel=0.07)


def test_a_season_that_is_not_significant_is_left_in():
    noise = Series(np.random.default_rng(1).normal(size=120))
    assert not Stl(period=12, significance=2).adjust(noise, 3).shifts.any()
    assert Stl(period=12).adjust(noise, 3).shifts.all()


@pytest.mark.parametrize(
    ("freq", "period"), [("h", 24), ("B", 5), ("D", 7), ("W", 52), ("MS", 12), ("QE", 4)]
)
def test_the_period_follows_from_the_times(freq, period):
    values = pd.Series(WALK[:160], pd.date_range("1990", periods=160, freq=freq))
    assert Stl().forecast(values)[0].mean == Stl(period=period).forecast(values)[0].mean
