import numpy as np
import pytest

from strategies.guards import Reason
from tests.backtests.scripted import market, positions, trade


def test_the_largest_position(engine):
    prices = market("EUR/USD", [2.0] * 3)
    result = trade(engine, [prices], [[5000, -5000]], guards={"max_position": 1000})
    assert positions(result).tolist() == pytest.approx([0, 500, -500])


def test_a_daily_loss_keeps_the_account_flat_until_midnight(engine):
    prices = market("EUR/USD", [1.0] + [0.9] * 5, start="2024-01-01 20:00")
    result = trade(engine, [prices], [[1000] + [900] * 5], guards={"max_daily_loss": 0.05})
    assert positions(result).tolist() == pytest.approx([0, 1000, 0, 0, 0, 1000])


def test_a_drawdown_stops_trading_for_good(engine):
    prices = market("EUR/USD", [1.0, 2.0] + [1.5] * 48)
    result = trade(engine, [prices], [[1000, 2000] + [1500] * 48], guards={"max_drawdown": 0.2})
    assert positions(result).tolist() == pytest.approx([0, 1000, 1000] + [0] * 47)
    assert result.trading.stop == Reason.DRAWDOWN


def test_in_a_wide_spread_a_position_only_shrinks(engine):
    prices = market("EUR/USD", [1.0] * 6, spread=np.array([0, 0, 0.01, 0.01, 0.01, 0]))
    options = {"costs": {"profile": "data"}, "guards": {"max_spread_bp": 10}}
    result = trade(engine, [prices], [[1000, 2000, 400, -400, -300]], **options)
    assert positions(result).tolist() == pytest.approx([0, 1000, 1000, 400, 0, -300])


def test_nothing_is_ordered_on_a_jump(engine):
    prices = market("EUR/USD", [1.0, 2.0, 2.0, 2.0])
    result = trade(engine, [prices], [[0, 1000, 1000]], guards={"max_jump": 0.5})
    assert positions(result).tolist() == pytest.approx([0, 0, 0, 500])


def test_nothing_is_ordered_on_a_frozen_price(engine):
    prices = market("EUR/USD", [1.0, 1.0, 1.0, 1.0, 2.0, 2.0])
    result = trade(engine, [prices], [[0, 0, 100, 100, 100]], guards={"max_stale_bars": 2})
    assert positions(result).tolist() == pytest.approx([0, 0, 0, 0, 0, 50])
