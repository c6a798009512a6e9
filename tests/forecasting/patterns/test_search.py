"""The fast search against least squares on every stretch."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.patterns.search import LONGEST_DIRECT, best_stretches, sliding_products

LENGTHS = [3, 7, 24, LONGEST_DIRECT, LONGEST_DIRECT + 1, 400]


def walk(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(size=count))


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("extra", [0, 1, 2500])
def test_sliding_products_equal_plain_ones(length, extra):
    values, weights = walk(length + extra), walk(length, 1)
    weights -= weights.mean()
    plain = sliding_window_view(values, length) @ weights
    np.testing.assert_allclose(sliding_products(values, weights), plain, atol=1e-7)


@pytest.mark.parametrize("length", LENGTHS[1:])
@pytest.mark.parametrize(("level", "unit"), [(0, 1), (1e6, 1e-3), (0, 1e-30), (-50, 1e30)])
def test_the_best_are_the_most_correlated_in_absolute_value(length, level, unit):
    values, target = walk(1500), walk(length, 1)
    strengths = [abs(np.corrcoef(one, target)[0, 1]) for one in sliding_window_view(values, length)]
    found = best_stretches(level + unit * values, level + unit * target, 5)
    assert found.tolist() == np.argsort(strengths)[::-1][:5].tolist()


def test_without_scale_the_best_differ_least_after_a_shift():
    values, target = walk(1000), walk(12, 1)
    errors = (sliding_window_view(values, 12) - target).var(axis=1)
    assert best_stretches(values, target, 3, scale=False).tolist() == errors.argsort()[:3].tolist()


def test_among_equals_the_latest_comes_first():
    values = np.resize([0.1, 0.7, 0.3, 0.9, 0.2], 100)
    assert best_stretches(values, values[:5], 3).tolist() == [95, 90, 85]


def test_flat_stretches_after_a_shock_are_no_match():
    values = np.concatenate([walk(50), [1e9], np.full(200, 0.1)])
    assert best_stretches(values, values[10:20] + 1e-3 * walk(10, 1), 1).tolist() == [10]
