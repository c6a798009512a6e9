"""Both engines give the same orders, costs and equity, to the last bit."""

from dataclasses import fields, replace
from unittest.mock import patch

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from backtests.clock import DAY, HOUR
from backtests.data.bars import Bars
from backtests.data.resampling import aggregate
from backtests.run import ENGINES, backtest
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from tests.backtests.scripted import trade
from tests.support import random_market

BARS = 90
PRICES = {"EUR/USD": 1.1, "USD/CHF": 0.9, "USD/JPY": 150.0, "BTC/USD": 6e4, "EUR/GBP": 0.85}


def table(**optional):
    return st.fixed_dictionaries({}, optional=optional)


COSTS = table(
    profile=st.sampled_from(["none", "retail", "raw", "exchange", "data"]),
    spread_pips=st.floats(0, 20),
    commission_bp=st.floats(0, 50),
    slippage_bp=st.floats(0, 10),
    financing_percent=st.floats(0, 30),
    rate_difference_percent=st.floats(-10, 10),
)
ACCOUNTS = table(
    capital=st.floats(100, 1e6), leverage=st.floats(0.5, 500), lot_step=st.sampled_from([0.01, 1])
)
GUARDS = table(
    max_position=st.floats(100, 1e5),
    max_daily_loss=st.floats(0.01, 0.5),
    max_drawdown=st.floats(0.05, 0.9),
    max_spread_bp=st.floats(1, 20),
    max_jump=st.floats(0.005, 0.1),
)
RULES = table(
    hold=st.integers(1, 12),
    stop_loss_bp=st.floats(1, 300),
    take_profit_bp=st.floats(1, 300),
    trailing_stop_bp=st.floats(1, 300),
)
DELAYS = st.sampled_from(["0s", "0s", "1m", "7m"])
WORLDS = st.fixed_dictionaries(
    {
        "names": st.lists(st.sampled_from(list(PRICES)), min_size=1, max_size=4, unique=True),
        "seed": st.integers(0, 2**32),
        "timeframe": st.sampled_from([HOUR // 60, HOUR, DAY]),
        "fine": st.booleans(),
        "volatility": st.sampled_from([1e-4, 2e-3, 3e-2]),
    }
)


def ragged_markets(names, seed, timeframe, volatility, fine, ragged=True):
    """Markets that start, end and miss bars at times of their own, and the rates of a cross."""
    rng, markets = np.random.default_rng(seed), []
    clock = {"timeframe": timeframe, "start": "2024-03-06 21:00"}
    for name in names:
        whole = random_market(name, BARS, rng, PRICES[name], volatility, **clock)
        kept = np.flatnonzero(rng.random(BARS) < 0.85)[rng.integers(10) : -rng.integers(1, 10)]
        kept = kept if ragged else np.arange(BARS)
        bars = whole.bars
        columns = (
            column[kept] for column in (bars.times, bars.open, bars.high, bars.low, bars.close)
        )
        spread = rng.uniform(0, 3e-4 * PRICES[name], len(kept))
        bars = Bars(*columns, timeframe, spread)
        markets.append(replace(whole, bars=aggregate(bars, 3 * timeframe) if fine else bars))
    return markets, [random_market("GBP/USD", BARS, rng, 1.3, volatility, **clock)]


def assert_same(one, other):
    for field in fields(one.trading):
        ours, theirs = (getattr(result.trading, field.name) for result in (one, other))
        np.testing.assert_array_equal(ours, theirs, field.name)
    assert one.summary == other.summary


def assert_same_without_fills(result):
    """As a sweep runs it."""
    replay = result.replay
    trader, stakes = replay.new_trader(result.settings), replay.stakes(result.signals)
    trading = run_fast(replay, trader, stakes, with_fills=False)
    assert replace(result, trading=trading).summary == result.summary


@settings(max_examples=100)
@given(WORLDS, COSTS, ACCOUNTS, GUARDS, RULES, DELAYS, st.sampled_from([1, 1e3, 1e6]))
@example(  # Ends in ruin.
    {"names": list(PRICES), "seed": 0, "timeframe": DAY, "volatility": 3e-2, "fine": False},
    *({}, {"leverage": 500}, {}, {"hold": 3}, "0s", 1e6),
)
def test_on_random_stakes(world, costs, account, guards, rule, delay, size):
    markets, conversions = ragged_markets(**world)
    rng = np.random.default_rng(world["seed"])
    stakes = [
        size * rng.normal(size=len(m.bars)) * rng.integers(2, size=len(m.bars)) for m in markets
    ]
    tables = {"costs": costs, "account": account, "guards": guards, "rule": rule}
    tables["execution"] = {"delay": delay}
    results = [trade(engine, markets, stakes, conversions, **tables) for engine in ENGINES]
    assert_same(*results)
    with patch("backtests.simulation.engine._FIRST_FILLS", 1):
        assert_same_without_fills(results[0])
    assert results[0].summary.orders or guards or "lot_step" in account


@settings(max_examples=30)
@given(WORLDS, COSTS, ACCOUNTS, st.integers(1, 12), st.sampled_from([1, 1e3, 1e6]), st.booleans())
@example(  # Ends in ruin.
    {"names": ["EUR/USD"], "seed": 0, "timeframe": DAY, "volatility": 3e-2, "fine": False},
    *({}, {"leverage": 500}, 3, 1e6, False),
)
def test_the_plain_loop_agrees_with_the_general_one(world, costs, account, hold, size, is_capped):
    markets, conversions = ragged_markets(**world, ragged=False)
    rng = np.random.default_rng(world["seed"])
    stakes = [
        size * rng.normal(size=len(m.bars)) * (rng.random(len(m.bars)) < 0.3) for m in markets
    ]
    tables = {"costs": costs, "account": account, "rule": {"hold": hold}}
    tables["guards"] = {"max_position": size} if is_capped else {}
    with patch("backtests.simulation.engine.is_plain", return_value=False):
        general = trade("fast", markets, stakes, conversions, **tables)
    # With no other loop to fall back on, and so little room for fills that it runs out.
    with patch.multiple("backtests.simulation.engine", _run=None, _FIRST_FILLS=1):
        for engine in ENGINES:
            assert_same(general, trade(engine, markets, stakes, conversions, **tables))
        assert_same_without_fills(general)


@settings(max_examples=20)
@given(WORLDS, COSTS, st.sampled_from(["published", "cost-aware"]), st.integers(1, 5))
def test_from_prices_to_equity(world, costs, rule, hold):
    markets, conversions = ragged_markets(**world | {"fine": False})
    markets += conversions
    costs = costs | {"instruments": {"GBP/USD": {"profile": "raw"}}}
    model = {"window": 15, "bins": 3}
    tables = {"model": model, "costs": costs, "rule": {"method": rule, "hold": hold}}
    chosen = Settings.from_tables(tables)
    assert_same(*(backtest(chosen, markets, engine=one, diagnose=False) for one in ENGINES))
