import numpy as np
import pytest
from scipy import stats

from forecasting import Density
from forecasting.random_walk import add_independent, independent_steps


def test_sums_of_even_draws_follow_irwin_and_hall():
    steps = independent_steps(Density.from_edges([7, 8], [1], origin=7), 12)
    for count in (2, 5, 12):
        for level in (0.01, 0.3, 0.9):
            total = steps[count - 1].quantile(level) - 7
            assert stats.irwinhall(count).cdf(total) == pytest.approx(level, abs=1e-3)


def test_mean_and_variance_grow_in_step_over_a_long_horizon():
    first = Density(100.0, np.array([-9.0, -1.0, 0.0, 0.0, 2.0]), np.array([0.02, 0.3, 0.2, 0.48]))
    last = independent_steps(first, 1000)[-1]
    assert last.change("mean") == pytest.approx(1000 * first.change("mean"))
    assert last.variance == pytest.approx(1000 * first.variance, rel=0.01)
    assert len(last.probabilities) < 600


def test_certain_changes_add_up():
    assert [step.mean for step in independent_steps(Density.certain(1.0, 2.0), 3)] == [3, 5, 7]
    even = Density.from_edges([0, 1], [1], origin=0)
    assert add_independent(even, Density.certain(0.0, 5.0)).interval(1) == pytest.approx((5, 6))
