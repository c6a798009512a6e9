from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from forecasting import Densities, InputError, Series, scoring
from forecasting.adaptive import Adaptive
from tests.forecasting.adaptive.markets import clock, new_york_hours, walk
from tests.forecasting.test_every_method import assert_proper


def forecasts_and_outcomes(series, first):
    return Adaptive().rolling(series, first - 1, len(series) - 1), series.values[first:]


def regret(series, scales, first):
    """Nats a bar lost to one who knows the law."""
    densities, outcomes = forecasts_and_outcomes(series, first)
    ours = scoring.log_score(densities, outcomes, scoring.typical_changes(series.values)[first:])
    best = stats.norm.logpdf(np.log(outcomes / densities.origin), 0, scales[first:])
    return np.mean(best - np.log(outcomes) - ours)


def widths(densities):
    return (densities.quantile(0.95) - densities.quantile(0.05)) / densities.origin


@pytest.mark.parametrize("ranges", [True, False])
def test_it_learns_the_hours_and_a_wandering_scale(ranges):
    times = clock(15_000)
    hours = new_york_hours(times)
    releases = (hours == 8) & (times.day_of_week == 4)
    slow = 0.5 * np.sin(np.arange(len(times)) / 400)
    scales = 0.001 * np.exp(0.7 * np.sin(hours / 24 * 2 * np.pi) + releases + slow)
    series = walk(times, scales)
    assert regret(series if ranges else Series(series.values, series.times), scales, 5_000) < 0.025
    assert regret(replace(series, times=None), scales, 5_000) > 0.05


@pytest.mark.parametrize(
    ("step", "scale"), [("1min", 1e-5), ("15min", 5e-4), ("4h", 2e-3), ("1D", 0.04), ("7D", 0.02)]
)
def test_intervals_hold_on_any_timeframe_and_tails(step, scale):
    times = clock(5_000, step, "1975-01-01")
    tails = np.sqrt(4 / np.random.default_rng(1).chisquare(4, len(times)))
    densities, outcomes = forecasts_and_outcomes(walk(times, scale * tails), 700)
    assert scoring.covered(densities, outcomes, 0.9).mean() == pytest.approx(0.9, abs=0.015)
    assert scoring.covered(densities, outcomes, 0.99).mean() == pytest.approx(0.99, abs=0.005)


@pytest.mark.parametrize("ranges", [True, False])
def test_it_is_near_the_best_when_its_warm_up_ends(ranges):
    times, warmup = clock(700), Adaptive().warmup
    assert warmup <= 700
    walks = [walk(times, seed=seed) for seed in range(8)]
    walks = walks if ranges else [Series(one.values, one.times) for one in walks]
    assert np.mean([regret(one, np.full(700, 0.001), warmup) for one in walks]) < 0.06


def test_highs_and_lows_that_repeat_the_close_count_as_none():
    closes = replace(walk(clock(400)), high=None, low=None)
    padded = replace(closes, high=closes.values, low=closes.values)
    np.testing.assert_array_equal(
        Adaptive().rolling(padded).offsets, Adaptive().rolling(closes).offsets
    )


def test_the_unit_of_the_price_does_not_matter():
    series = walk(clock(600))
    yen = Series(100 * series.values, series.times, 100 * series.high, 100 * series.low)
    np.testing.assert_allclose(
        Adaptive().rolling(yen).offsets, 100 * Adaptive().rolling(series).offsets, rtol=1e-7
    )


def test_a_shock_is_inside_the_tails_and_then_fades():
    drifts = np.zeros(1_400)
    drifts[400] = -0.17
    densities, outcomes = forecasts_and_outcomes(walk(clock(1_400), drifts=drifts), 300)
    assert not scoring.outside(densities, outcomes).any()
    spans = widths(densities)
    assert spans[101] > 1.5 * spans[:100].mean()
    assert spans[300:].mean() == pytest.approx(spans[:100].mean(), rel=0.15)


def test_neither_a_hole_nor_fillers_upset_the_scale():
    times = clock(4_000).delete(slice(2_000, 3_000))
    drifts, scales = np.zeros(3_000), np.full(3_000, 0.001)
    drifts[2_000], scales[2_500:2_600] = 0.3, 0.0
    spans = widths(Adaptive().rolling(walk(times, scales, drifts), 1))
    usual = spans[1_500:2_000].mean()
    assert spans[2_000:2_010].mean() == pytest.approx(usual, rel=0.25)
    assert spans[2_600:2_610].mean() == pytest.approx(usual, rel=0.25)


def test_a_planted_drift_is_found_ahead_of_its_hour():
    times = clock(12_000)
    hours = new_york_hours(times)
    densities = Adaptive().rolling(walk(times, drifts=8e-4 * (hours == 10)), 9_000)
    expected = densities.drift / densities.origin[:, None]
    midweek = times.day_of_week[9_000:] < 4
    for ahead in (0, 5):
        due = midweek & (hours[9_000:] == 9 - ahead)
        assert 2e-4 < expected[due, ahead].mean() < 8e-4
        assert abs(expected[hours[9_000:] == 20, ahead].mean()) < 6e-5


def test_later_steps_spread_like_a_walk():
    steps = Adaptive().forecast(walk(clock(3_000)), horizon=36)
    for count in (4, 36):
        spread = np.sqrt(steps[count - 1].variance) / steps[0].origin
        assert spread == pytest.approx(0.001 * np.sqrt(count), rel=0.2)


def test_a_series_may_cross_zero():
    values = 30 + np.cumsum(np.random.default_rng(0).normal(0, 1, 3_000))
    assert values[:100].min() > 0 > values.min()
    densities, outcomes = forecasts_and_outcomes(Series(values), 1_500)
    assert scoring.covered(densities, outcomes, 0.9).mean() == pytest.approx(0.9, abs=0.025)


NUMBERS = st.floats(-1e100, 1e100) | st.floats(0.9, 1.1) | st.just(1.0)


@given(st.lists(st.tuples(NUMBERS, st.floats(), st.floats(), st.integers(0, 10**6)), min_size=2))
@example([(0.0, 0.0, 0.0, 0), (1.0, 1e308, 0.0, 0)])
def test_any_bars_give_proper_densities(bars):
    closes, highs, lows, seconds = map(np.array, zip(*bars, strict=True))
    series = Series(closes, np.cumsum(seconds) * 10**9, highs, lows)
    rolled = Adaptive().rolling(series, 1)
    assert np.isfinite(rolled.drift + rolled.drift_error).all()
    for density in [*Adaptive().forecast(series, 3), *(rolled[k] for k in range(len(rolled)))]:
        assert_proper(density)


def test_a_snapshot_keeps_its_size_and_carries_on_exactly():
    series, stream, parts, sizes = walk(clock(3_000)), Adaptive().stream(), [], set()
    for begin in range(0, 3_000, 375):
        parts.append(stream.push(series[begin : begin + 375]))
        snapshot = stream.snapshot()
        sizes.add(sum(array.nbytes for array in snapshot.values()))
        stream = Adaptive().stream(snapshot)
    whole, joined = Adaptive().rolling(series, 1), Densities.concatenate(parts)
    np.testing.assert_array_equal(joined.offsets[1:], whole.offsets)
    np.testing.assert_array_equal(joined.drift[1:], whole.drift)
    np.testing.assert_array_equal(joined.drift_error[1:], whole.drift_error)
    (size,) = sizes
    assert size < 60_000


def test_the_stored_layout_is_that_of_format_2():
    stream = Adaptive().stream()
    stream.skip(walk(clock(10)))
    snapshot = stream.snapshot()
    assert snapshot["format"].tolist() == [2]
    lengths = {name: len(array) for name, array in snapshot.items()}
    assert lengths == {
        "format": 1,
        "price": 5,
        "calendar": 10,
        "size": 1793,
        "shape": 4184,
        "drift": 1140,
        "fill_drift": 151,
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": np.array([3])}, "format 3"), ({"size": np.zeros(3)}, "damaged")],
)
def test_a_foreign_snapshot_is_refused(change, message):
    stream = Adaptive().stream()
    stream.skip(walk(clock(10)))
    with pytest.raises(InputError, match=message):
        Adaptive().stream({**stream.snapshot(), **change})
