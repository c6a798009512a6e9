from dataclasses import replace

import numpy as np
import pytest

from forecasting import Densities
from strategies import CostAwareRule, Situation

BP = 1e-4
FREE = Situation(np.zeros(1, int), 3_600 * 10**9, 6_240, np.zeros(1), 0.0, 1_000.0, 1, "mean")
# With a variance of 1e-6 as a share of the price, a gain of 0.1 bp asks for a quarter of equity.
EVEN = 100 * np.sqrt(3e-6) * np.array([-1.0, 1.0]), [1.0]


def band(gains_bp, law=EVEN, rule=None, errors_bp=None, **situation):
    drift = 100 * BP * np.array([gains_bp], float)
    densities = Densities(np.array([100.0]), np.array([law[0]]), np.array([law[1]]), drift)
    if errors_bp is not None:
        densities = replace(densities, drift_error=100 * BP * np.array([errors_bp]))
    signals = CostAwareRule(**rule or {}).signals(densities, replace(FREE, **situation))
    return (signals.stake - signals.slack)[0], (signals.stake + signals.slack)[0]


def cost(bp):
    return np.array([bp * BP])


def test_without_costs_the_stake_is_a_fraction_of_kelly():
    assert band([0.1]) == pytest.approx((250, 250))
    assert band([-0.1], rule={"kelly": 0.05}) == pytest.approx((-500, -500))
    assert band([0.1], law=(2 * EVEN[0], [1.0])) == pytest.approx((62.5, 62.5))


def test_it_opens_only_where_the_gain_beats_the_round_trip():
    assert band([0.9], cost=cost(0.5))[0] == 0
    assert band([1.1], cost=cost(0.5))[0] == pytest.approx(250)
    assert band([0.35] * 4, cost=cost(0.5))[0] == pytest.approx(250)


def test_a_drift_counts_for_less_by_its_error():
    assert band([0.4], errors_bp=[0.2]) == pytest.approx((250, 250))
    assert band([-0.3], errors_bp=[0.1], rule={"caution": 2}) == pytest.approx((-250, -250))
    assert band([0.3], errors_bp=[0.4]) == (0, 0)


def test_the_plan_starts_at_the_bar_in_which_an_order_fills():
    assert band([0.2, 0.1], delay=FREE.timeframe // 4) == pytest.approx((500, 500))
    assert band([0.2, 0.1], delay=FREE.timeframe) == pytest.approx((250, 250))
    assert band([0.2, 0.1], delay=2 * FREE.timeframe) == (0, 0)


def test_a_wide_spread_at_the_exit_counts():
    assert band([1.1], cost=cost(0.5), cost_changes=lambda n: BP * np.array([[0, 0.7]]))[0] == 0


def test_financing_and_carry_are_costs_but_never_a_reason_to_trade():
    rate = 0.04 * BP * FREE.bars_per_year
    assert band([0.1], financing=rate) == pytest.approx((150, 150))
    assert band([-0.1], carry=rate) == pytest.approx((-150, -150))
    assert band([0.1], carry=-rate) == pytest.approx((150, 150))
    assert band([0.1], carry=rate) == pytest.approx((250, 250))
    assert band([0.0], carry=rate) == pytest.approx((0, 0))


def test_the_worse_of_a_shock_and_the_tail_limits_the_position():
    assert band([50]) == pytest.approx((900, 1_000))
    assert band([-50], rule={"max_loss": 0.1}) == pytest.approx((-400, -360))
    crash = [-60.0, -40.0, -0.1, 0.1], [0.001, 0.0, 0.999]
    assert band([5_000], law=crash) == pytest.approx((450, 500))


def test_instruments_share_both_the_stake_and_the_limit():
    assert band([0.1], instruments=2) == pytest.approx((125, 125))
    assert band([50], instruments=4) == pytest.approx((225, 250))


def test_a_method_without_drifts_is_traded_on_its_mean():
    densities = Densities(np.array([100.0]), EVEN[0][None] + 10 * BP, np.ones((1, 1)))
    signals = CostAwareRule().signals(densities, FREE)
    assert (signals.stake[0], signals.move_bp[0]) == pytest.approx((250, 0.1))


def test_it_says_why_it_does_or_does_not_trade():
    assert "does not pay" in CostAwareRule().explain(0.2, 0.5, 0.0)
    assert "stake of -250.00" in CostAwareRule().explain(-2.0, 0.5, -250.0)


@pytest.mark.parametrize("rule", [{}, {"shock": 0}])
def test_a_flat_price_is_not_traded(rule):
    assert band([0.0], law=([0.0, 0.0], [1.0]), rule=rule) == (0, 0)
