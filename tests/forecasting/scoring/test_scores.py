import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import Densities, Density
from forecasting.scoring import covered, crps, diebold_mariano, log_score, pit, typical_changes
from forecasting.scoring.tail_rule import TAIL_WEIGHT

# A bin, an empty bin, an atom and another bin.
AWKWARD = Density(10.0, np.array([-2.0, -1.0, 0.5, 0.5, 3.0]), np.array([0.3, 0.0, 0.2, 0.5]))


def repeated(density, count):
    return Densities.stack([density]).take(np.zeros(count, dtype=int))


def score_at(density, outcomes, typical=1.0):
    outcomes = np.array(outcomes, dtype=float)
    return log_score(repeated(density, len(outcomes)), outcomes, np.full(len(outcomes), typical))


@pytest.mark.parametrize("density", [AWKWARD, Density.certain(10.0, 1.0)])
def test_the_scored_density_integrates_to_one(density):
    edges = 10 + np.sinh(np.linspace(-14, 14, 1_000_001))
    heights = np.exp(score_at(density, (edges[1:] + edges[:-1]) / 2))
    assert heights @ np.diff(edges) == pytest.approx(1, abs=5e-4)
    outside = np.abs(edges[1:] - 10) > 5
    tail = TAIL_WEIGHT * (1 - 2 * np.arctan(5) / np.pi)
    assert heights[outside] @ np.diff(edges)[outside] == pytest.approx(tail, rel=1e-3)


def test_the_tail_rule_costs_next_to_nothing_inside_the_range():
    np.testing.assert_allclose(score_at(AWKWARD, [8.5, 12.0]), np.log([0.3, 0.2]), atol=1.01e-4)


def test_a_miss_is_finite_and_worse_the_further_it_is():
    scores = score_at(AWKWARD, [9.5, 14, 100, 1e100])
    assert np.isfinite(scores).all()
    assert (np.diff(scores) < 0).all()
    assert scores[0] == pytest.approx(np.log(TAIL_WEIGHT / np.pi / 1.25))


def test_the_end_of_the_range_is_no_miss_despite_rounding():
    density = Density(1.1023, np.array([1.1016 - 1.1023, 1.1011 - 1.1]), np.ones(1))
    np.testing.assert_allclose(score_at(density, [1.1034, 1.1016]), -np.log(0.0018), atol=1e-3)


def test_a_bin_as_wide_as_rounding_scores_as_an_atom():
    sliver = Density(10.0, np.array([0.0, 1e-15]), np.ones(1))
    assert score_at(sliver, [10.0]) == score_at(Density.certain(10.0), [10.0])
    assert score_at(sliver, [10.0])[0] == pytest.approx(np.log(10), abs=1e-3)


def test_the_typical_change_is_positive_and_sees_only_the_past():
    values = np.array([0.0, 0, 2, 2, 0, 50])
    np.testing.assert_allclose(typical_changes(values)[:5], [1e-4, 1e-4, 2, 2, 2])


@given(st.floats(0, 20))
def test_crps_equals_its_integral(outcome):
    grid = np.linspace(-1, 21, 44_001)
    below = repeated(AWKWARD, len(grid)).cdf(grid)
    integral = np.trapezoid((below - (grid >= outcome)) ** 2, grid)
    assert crps(repeated(AWKWARD, 1), np.array([outcome]))[0] == pytest.approx(integral, abs=1e-3)


def test_pit_and_coverage():
    outcomes = np.array([0.0, 8.5, 10.5, 12.9, 99.0])
    densities = repeated(AWKWARD, 5)
    np.testing.assert_allclose(pit(densities, outcomes), [0, 0.15, 0.4, 0.98, 1])
    assert covered(densities, outcomes, 0.9).tolist() == [False, True, True, False, False]
    at_zero = repeated(Density.certain(0.0), 1)
    assert pit(at_zero, np.zeros(1)) == 0.5
    assert covered(at_zero, np.zeros(1), 0.9).all()


@pytest.mark.parametrize("overlap", [1, 6])
def test_diebold_mariano_keeps_its_false_alarm_rate(overlap):
    rng = np.random.default_rng(overlap)
    alarms = 0
    for _ in range(1000):
        gains = np.convolve(rng.normal(size=600), np.ones(overlap), "valid")
        alarms += diebold_mariano(np.ones(len(gains)), 1 + gains, overlap).p_value < 0.05
    assert 30 <= alarms <= 85


def test_diebold_mariano_agrees_with_a_newey_west_regression():
    from statsmodels.api import OLS

    gains = np.convolve(np.random.default_rng(0).normal(0.05, size=2000), [1, 0.5], "same")
    fit = OLS(gains, np.ones(2000)).fit(cov_type="HAC", cov_kwds={"maxlags": 12})
    ours = diebold_mariano(np.zeros(2000), gains)
    assert ours.statistic == pytest.approx(fit.tvalues[0], rel=1e-3)


def test_diebold_mariano_on_equal_or_too_few_losses():
    losses = np.arange(1.0, 21)
    assert diebold_mariano(losses, losses * (1 + 1e-15)).p_value == 1
    assert np.isnan(diebold_mariano(losses[:3], losses[3:6]).p_value)
