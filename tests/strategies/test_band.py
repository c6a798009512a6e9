import numpy as np
import pytest

from strategies.rules.band import no_trade_band

STEP = 0.02
GRID = STEP * np.arange(-200, 201)
MOVES = np.abs(GRID[:, None] - GRID)


def best_first_positions(gains, aversion, costs, fee, carry):
    """By dynamic programming: the position to move to from each one of the grid."""
    value = -costs[-1] * np.abs(GRID)
    for gain, cost in zip(gains[::-1], costs[-2::-1], strict=True):
        earned = (gain + carry) * GRID - aversion * GRID**2 / 2 - fee * np.abs(GRID)
        choices = earned + value - cost * MOVES
        value = choices.max(axis=1)
    return GRID[choices.argmax(axis=1)]


@pytest.mark.parametrize("seed", range(60))
def test_the_band_is_the_first_step_of_the_best_plan(seed):
    rng = np.random.default_rng(seed)
    bars = rng.integers(1, 8)
    gains = rng.normal(rng.normal(0, 0.5), 0.8, bars)
    costs = rng.uniform(0, 0.6) + rng.uniform(0, 0.8) * (rng.random(bars + 1) < 0.3)
    terms = (gains, rng.uniform(1.5, 3), costs, rng.choice([0, 0.03, 0.3]), rng.normal(0, 0.1))
    low, high = no_trade_band(*terms)
    assert low <= high
    np.testing.assert_allclose(np.clip(GRID, low, high), best_first_positions(*terms), atol=STEP)


def test_a_gain_too_small_for_one_bar_pays_over_several():
    assert no_trade_band(np.full(1, 0.5), 1.0, np.ones(2), 0.0, 0.0)[0] <= 0
    assert no_trade_band(np.full(8, 0.5), 1.0, np.ones(9), 0.0, 0.0)[0] == pytest.approx(0.25)


def test_it_waits_for_a_cheaper_entry():
    gains = np.array([0.5, 5.0])
    assert no_trade_band(gains, 1.0, np.array([1.0, 1.0, 1.0]), 0.0, 0.0)[0] == pytest.approx(0.5)
    assert no_trade_band(gains, 1.0, np.array([2.0, 1.0, 1.0]), 0.0, 0.0)[0] <= 0
