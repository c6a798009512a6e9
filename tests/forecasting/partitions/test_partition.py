import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import InputError, Series, build
from forecasting.partitions import Partition
from forecasting.symbols import Laplace, Universal

CLOSES = [1.1, 1.101, 1.1004, 1.1014, 1.1008, 1.1018, 1.1012, 1.1023, 1.1016, 1.1026, 1.102]


def test_the_worked_example_and_its_average():
    model = Partition(inner=Universal(depth=1), window=10, bins=4)
    (density,) = model.forecast(CLOSES)
    expected = [0.120442224525, 0.079210123201, 0.079210123201, 0.721137529073]
    assert density.offsets == pytest.approx(np.linspace(-0.0007, 0.0011, 5))
    assert density.probabilities == pytest.approx(expected, abs=1e-11)
    middles = np.linspace(-0.000475, 0.000875, 4)
    assert density.change("mode") == pytest.approx(middles[-1])
    assert density.change("mean") == pytest.approx(middles @ expected)


def test_a_sampled_wave_is_forecast_within_one_bin():
    angles = np.arange(1500) * np.pi / 10
    values = (np.sin(angles) + np.cos(3 * angles)) / 2
    points = build({"bins": 20, "depth": 5}).rolling(values, 1200, 1499).point("mode")
    assert np.abs(points - values[1201:]).max() <= np.ptp(np.diff(values)) / 20


def test_equal_frequency_bins_hold_equal_shares():
    values = np.cumsum(np.random.default_rng(0).standard_t(2, 401))
    (density,) = Partition(inner=Laplace(), bins=8, binning="frequency").forecast(values)
    assert density.probabilities == pytest.approx([1 / 8] * 8)


@given(st.lists(st.integers(-3, 3), min_size=12, max_size=40), st.integers(2, 9))
def test_equal_frequency_bins_slide_exactly_over_tied_changes(changes, bins):
    values = np.cumsum(changes) / 10
    model = Partition(window=8, bins=bins, binning="frequency")
    rows = model.rolling(values, 1)
    for row in range(len(rows)):
        (alone,) = model.forecast(values[: row + 2])
        assert rows[row].offsets == pytest.approx(alone.offsets)
        assert rows[row].probabilities == pytest.approx(alone.probabilities)
        assert alone.probabilities.sum() == pytest.approx(1)


def test_paths_beyond_the_limit_stand_well_for_all():
    values = Series(np.cumsum(np.resize([1.0, 1.0, -2.0, 0.3, -1.0, 1.0, 0.0], 60)))
    exact, sampled = (Partition(bins=3, paths=n).forecast(values, 6)[-1] for n in (243, 32))
    assert sampled.mean == pytest.approx(exact.mean, abs=0.1 * exact.variance**0.5)
    assert sampled.variance == pytest.approx(exact.variance, rel=0.15)


@pytest.mark.parametrize(
    ("table", "horizon", "advice"),
    [
        ({"paths": 20_000, "window": "all"}, 50, "Lower the model's paths"),
        ({"bins": 10_000}, 10_000, "Lower the horizon, or the model's bins"),
        ({"method": "stl", "inner": {"method": "gluing", "members": ["r"] * 90}}, 9000, "members"),
        (
            {"method": "gluing", "members": [{"method": "forest", "paths": 20_000}] * 100},
            300,
            "hours; the limit is 48. Lower the horizon",
        ),
        ({"method": "beam", "keep": [1000], "window": "all"}, 1, "Lower model.keep"),
    ],
)
def test_an_impossible_forecast_is_refused(table, horizon, advice):
    with pytest.raises(InputError, match=advice):
        build(table).forecast(np.random.default_rng(0).normal(size=60_000), horizon)
