"""Each method that can learn a law comes near the score of one who knows it."""

import numpy as np
import pytest

from forecasting import Series, build
from tests.forecasting.sources import follower, markov_symbols, mean_log_score, walk_of

CYCLE = 0.05 + 0.8 * np.roll(np.eye(4), 1, axis=1)
# The next symbol mostly repeats the one before the last, so order 1 learns nothing.
ECHO = np.broadcast_to((0.05 + 0.8 * np.eye(4))[:, None], (4, 4, 4))
LAST = 400


def shortfall(table, values, truth, **shared):
    model = build({"window": 2000, "bins": 4, "depth": 2, **shared, **table})
    return truth[-LAST:].mean() - mean_log_score(model, values, LAST)


@pytest.mark.parametrize("law", [CYCLE, ECHO], ids=["order 1", "order 2"])
@pytest.mark.parametrize(
    "table",
    [
        {"method": "r"},
        {"method": "nested", "bins": 16},
        {"method": "differences"},
        {"method": "gluing", "learn": True, "members": ["laplace", "r", {"bins": 3}]},
    ],
    ids=str,
)
def test_a_markov_chain_is_learnt(table, law):
    symbols, truth = markov_symbols(law, 2500)
    values = walk_of(symbols, 4)
    assert -0.03 < shortfall(table, values, truth) < 0.06
    assert shortfall({"method": "laplace"}, values, truth) > 0.6


@pytest.mark.parametrize("method", ["r", "nested"])
def test_equal_frequency_bins_learn_a_chain_that_equal_bins_cannot_see(method):
    symbols, truth = markov_symbols(CYCLE, 2500)
    values = np.cumsum(np.array([-100.0, 1.0, 2.0, 100.0])[symbols])
    model = build({"method": method, "binning": "frequency", "window": 2000, "bins": 4})
    rows = model.rolling(values, len(values) - LAST - 1, len(values) - 1)
    scores = np.log(rows.probabilities[np.arange(LAST), symbols[-LAST:]])
    assert scores.mean() == pytest.approx(truth[-LAST:].mean(), abs=0.03)


def test_behaviour_learns_a_chain_of_directions():
    symbols, _ = markov_symbols(0.05 + 0.85 * np.roll(np.eye(3), 1, axis=1), 2000)
    values = np.cumsum(symbols - 1.0)
    outlook = build({"method": "behaviour", "window": "all"}).outlook(values)
    expected = np.roll([0.05, 0.9, 0.05], symbols[-1])
    assert [outlook.down, outlook.flat, outlook.up] == pytest.approx(expected, abs=0.03)


def test_decimation_learns_two_interleaved_chains():
    chains = [markov_symbols(CYCLE, 1500, seed) for seed in (1, 2)]
    values = np.column_stack([walk_of(s, 4, k)[1:] + 500 * k for k, (s, _) in enumerate(chains)])
    truth = np.column_stack([logs for _, logs in chains]).ravel()
    assert abs(shortfall({"method": "decimation"}, values.ravel(), truth)) < 0.06


def test_smoothing_learns_a_chain_behind_its_filter():
    from scipy.signal import lfilter

    symbols, truth = markov_symbols(CYCLE, 2500)
    values = lfilter([1.0], [0.5, 0.25, 0.25], walk_of(symbols, 4))
    assert abs(shortfall({"method": "smoothing"}, values, truth - np.log(2))) < 0.06


@pytest.mark.parametrize("lag", [1, 3])
@pytest.mark.parametrize("interleave", [False, True])
def test_a_leading_series_is_used(lag, interleave):
    series, truth = follower(2500, lag)
    table = {"method": "multivariate", "lag": lag, "interleave": interleave, "bins": 2}
    assert abs(shortfall(table, series, truth)) < 0.04
    assert shortfall({"method": "r", "bins": 2}, series, truth) > 0.25


@pytest.mark.parametrize("interleave", [False, True])
def test_without_a_lag_the_leader_is_found_in_the_context(interleave):
    series, truth = follower(2500, lag=1)
    table = {"method": "multivariate", "lag": 0, "interleave": interleave, "bins": 2}
    assert abs(shortfall(table, series, truth)) < 0.04


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("interleave", [False, True])
def test_a_series_that_moves_at_the_same_time_tells_nothing(lag, interleave):
    series, _ = follower(2500, lag=0, fidelity=0.999)
    model = build({"method": "multivariate", "lag": lag, "interleave": interleave, "bins": 2})
    assert mean_log_score(model, series, LAST) == pytest.approx(-np.log(2), abs=0.05)


@pytest.mark.parametrize(
    "table",
    [
        {"method": "r", "levels": True, "bins": 12},
        {"method": "nested", "levels": True, "bins": 32},
        {"method": "beam", "point": "mode", "inner": {"levels": True, "bins": 12}},
        {"method": "stl", "period": 5, "cycles": 101, "inner": {"levels": True}},
        {"method": "decimation", "every": 5, "inner": {"levels": True}},
    ],
    ids=lambda table: table["method"],
)
def test_a_noisy_period_is_followed_for_ten_steps(table):
    clean = np.resize([0.0, 3.0, 1.0, 4.0, 2.0], 1510)
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, 1500)
    model = build({"window": 1400, "depth": 1, "point": "mean", **table})
    steps = model.forecast(clean[:1500] + noise, horizon=10)
    assert [step.quantile(0.5) for step in steps] == pytest.approx(clean[1500:], abs=0.3)


def test_a_noisy_period_on_a_walk_is_scored_near_the_best():
    rng = np.random.default_rng(0)
    values = np.resize([0.0, 30.0, 10.0, 40.0], 700) + np.cumsum(rng.normal(size=700))
    best = -np.log(2 * np.pi * np.e) / 2
    model = build({"method": "stl", "period": 4, "cycles": 101, "window": 500, "bins": 12})
    assert mean_log_score(model, values, 150) > best - 0.15
    assert mean_log_score(build({"method": "laplace"}), values, 150) < best - 1


def test_each_later_step_has_the_chains_own_law():
    symbols, _ = markov_symbols(CYCLE, 6000)
    values = symbols + np.random.default_rng(1).random(6000)
    model = build({"levels": True, "window": "all", "bins": 4, "depth": 1})
    for ahead, step in enumerate(model.forecast(Series(values), horizon=12), 1):
        law = np.linalg.matrix_power(CYCLE, ahead)[symbols[-1]]
        assert step.probabilities == pytest.approx(law, abs=0.05)


def test_later_steps_of_a_trending_chain_have_its_mean_and_variance():
    sticky = np.array([[0.9, 0.1], [0.1, 0.9]])
    symbols, _ = markov_symbols(sticky, 50_000)
    values = walk_of(symbols, 2)
    last = build({"window": "all", "bins": 2, "depth": 1}).forecast(values, horizon=15)[-1]
    ahead = np.arange(1, 16)
    mean = (symbols[-1] - 0.5) * (0.8**ahead).sum()
    variance = (0.8 ** np.abs(ahead - ahead[:, None])).sum() / 4 - mean**2 + 15 / 12
    assert last.change("mean") == pytest.approx(mean, abs=0.35)
    assert last.variance == pytest.approx(variance, rel=0.12)
