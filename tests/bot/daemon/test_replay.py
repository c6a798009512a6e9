"""A replay is the backtest, bar by bar and through any number of restarts."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from backtests.clock import HOUR, MINUTE, iso
from backtests.data.resampling import aggregate
from backtests.run import backtest
from backtests.settings import Settings
from backtests.simulation.broker import SimulatedBroker
from bot.daemon import models
from bot.daemon.account import digest_of
from bot.daemon.export import paper_result
from bot.settings.loading import load_tables
from bot.store.address import Address
from bot.store.reader import Reader
from forecasting.errors import InputError
from strategies.orders.order import Cause
from tests.bot.daemon.accounts import (
    drifting_market,
    end_state,
    execute,
    quick,
    replayer,
    rows_of,
    status_of,
    two_markets,
)
from tests.support import random_market

PRESETS = sorted(path.stem for path in (Path(__file__).parents[3] / "config").glob("*.toml"))


def assert_equals_the_backtest(database, settings, markets, *, exact=True):
    paper = paper_result(Reader(Address.parse(database)))
    tested = backtest(settings, markets, engine="fast")
    tolerance = {"check_exact": True} if exact else {"rtol": 1e-7, "atol": 1e-7}
    for table in ("signal_table", "order_table", "equity_table"):
        assert_frame_equal(getattr(paper, table)(), getattr(tested, table)(), **tolerance)
    assert vars(paper.summary) == pytest.approx(vars(tested.summary))
    return tested


@pytest.mark.parametrize(
    "groups",
    [
        {},
        {"costs": {"profile": "raw", "slippage_bp": 0.2, "rate_difference_percent": 3}},
        {"account": {"leverage": 0.5, "lot_step": 100}, "rule": {"hold": 1}},
        {"guards": {"max_position": 400, "max_daily_loss": 0.001, "max_jump": 0.002}},
        {"guards": {"max_drawdown": 0.002, "max_spread_bp": 1.5}},
        {"data": {"from": "2024-01-03", "to": "2024-01-04"}},
    ],
    ids=["plain", "costs", "margin", "guards", "drawdown", "period"],
)
def test_a_replay_equals_the_backtest(sqlite, groups):
    settings, markets = quick(**groups), two_markets()
    assert replayer(sqlite, settings, markets).run() == "finished"
    assert assert_equals_the_backtest(sqlite, settings, markets).summary.orders > 3


@pytest.mark.parametrize("delay", ["0s", "20m", "150m"])
def test_delays_and_exits_on_finer_prices_outlast_restarts(database, delay):
    exits = {"stop_loss_pips": 15, "take_profit_pips": 25, "trailing_stop_bp": 20}
    settings = quick(rule=exits, execution={"delay": delay}, guards={"max_spread_bp": 1.7})
    markets = [
        random_market(name, 720, seed, timeframe=10 * MINUTE)
        for seed, name in enumerate(["EUR/USD", "USD/CHF"])
    ]
    markets = [replace(one, bars=aggregate(one.bars, HOUR)) for one in markets]
    for until in (*range(1, 40, 3), None):
        replayer(database, settings, markets, until).run()
    tested = assert_equals_the_backtest(database, settings, markets)
    assert set(tested.trading.fills["cause"]) == {
        Cause.RULE,
        *range(Cause.STOP_LOSS, Cause.MARGIN_CLOSEOUT),
    }
    assert [fill.order_id for fill in rows_of(database, "fills")] == list(
        tested.trading.fills["order_id"]
    )


def test_an_order_is_stored_before_the_broker_sees_it(sqlite, monkeypatch):
    submit, stored = SimulatedBroker.submit, []

    def watched(broker, order):
        stored.append({row.id: row.status for row in rows_of(sqlite, "orders")}.get(order.id))
        submit(broker, order)

    monkeypatch.setattr(SimulatedBroker, "submit", watched)
    replayer(sqlite, quick(rule={"stop_loss_pips": 20}), two_markets(45)).run()
    assert len(stored) > 20
    assert set(stored) == {"new"}
    assert {row.status for row in rows_of(sqlite, "orders")} >= {"filled", "cancelled"}


def test_on_postgresql_too(postgresql):
    replayer(postgresql, quick(), two_markets()).run()
    assert assert_equals_the_backtest(postgresql, quick(), two_markets()).summary.orders > 100


def test_through_ruin(sqlite):
    settings = quick(rule={"lot": 1e4})
    markets = [random_market(volatility=0.03, count=100)]
    replayer(sqlite, settings, markets).run()
    assert assert_equals_the_backtest(sqlite, settings, markets).summary.final_equity < 0
    assert "zero or below" in status_of(sqlite).halted


def test_a_stop_while_a_market_is_shut(sqlite):
    settings = quick(rule={"lot": 1e3, "threshold": 0, "min_probability": 0})
    euro = random_market(count=100)
    weekend = np.where(np.arange(100) < 60, 0, 30 * euro.bars.timeframe)
    euro = replace(euro, bars=replace(euro.bars, times=euro.bars.times + weekend))
    franc = random_market("USD/CHF", 130, seed=1)
    for column in (franc.bars.open, franc.bars.high, franc.bars.low, franc.bars.close):
        column[70:74] *= [0.5, 2, 0.5, 2]
    replayer(sqlite, settings, [euro, franc]).run()
    tested = assert_equals_the_backtest(sqlite, settings, [euro, franc])
    reopening = np.searchsorted(tested.replay.times, euro.bars.times[60])
    held = tested.trading.units[:, 0].cumsum()
    assert reopening - 30 < np.argmax(tested.trading.equity < 0) < reopening
    assert abs(held[reopening - 1]) > 1
    assert held[reopening:] == pytest.approx(0, abs=1e-6)


def test_calibration_is_the_reports(sqlite):
    replayer(sqlite, quick(), two_markets(), until=40).run()
    replayer(sqlite, quick(), two_markets()).run()
    expected = backtest(quick(), two_markets(), engine="fast").diagnostics
    for position, diagnostics in zip(status_of(sqlite).positions, expected, strict=True):
        assert position.forecasts_scored == diagnostics.scored
        assert list(position.coverage.values()) == list(diagnostics.covered / diagnostics.scored)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_equals_its_backtest_through_a_restart(preset, sqlite, monkeypatch):
    monkeypatch.setattr(models, "CHECKPOINT_BARS", 2)
    tables = load_tables(preset, ["costs.profile=none"], {})
    model = Settings.from_tables(tables).model
    count = model.warmup + 12
    markets = [random_market("EUR/USD", count), random_market("GBP/USD", count, seed=1)]
    markets = markets[: 1 + model.uses_others]
    settings = Settings.from_tables(tables | {"data": {"from": iso(markets[0].bars.times[-6])}})
    assert replayer(sqlite, settings, markets, until=3).run() == "stopped"
    replayer(sqlite, settings, markets).run()
    assert assert_equals_the_backtest(sqlite, settings, markets, exact=False).summary.bars == 6


def test_adaptive_keeps_its_state_and_its_band_through_restarts(database):
    settings = Settings.from_tables(load_tables("adaptive", ["costs.profile=raw"], {}))
    markets = [drifting_market(settings.model.warmup + 300)]
    for until in (1, 100, 270, None):
        replayer(database, settings, markets, until).run()
    summary = assert_equals_the_backtest(database, settings, markets).summary
    assert 10 < summary.orders < summary.bars


def test_adaptive_learns_from_the_same_late_fills_after_a_restart(sqlite):
    settings = Settings.from_tables(load_tables("adaptive", ["execution.delay=1m"], {}))
    markets = [drifting_market(settings.model.warmup + 100)]
    for until in (30, None):
        replayer(sqlite, settings, markets, until).run()
    assert assert_equals_the_backtest(sqlite, settings, markets).summary.orders > 0


def test_a_checkpoint_of_another_release_is_rebuilt_from_the_bars(sqlite):
    markets = [random_market(count=330)]
    replayer(sqlite, quick(), markets, until=280).run()
    assert len(rows_of(sqlite, "checkpoints")) == 1
    execute(sqlite, "UPDATE checkpoints SET release = '0.0.1', arrays = x'00'")
    replayer(sqlite, quick(), markets).run()
    assert_equals_the_backtest(sqlite, quick(), markets)


def test_a_file_that_has_grown_goes_on(sqlite):
    market = random_market(count=100)
    replayer(sqlite, quick(), [replace(market, bars=market.bars[:60])]).run()
    replayer(sqlite, quick(), [market]).run()
    assert_equals_the_backtest(sqlite, quick(), [market])


def test_a_finished_replay_is_not_traded_twice(sqlite):
    replayer(sqlite, quick(), two_markets(50)).run()
    before = end_state(sqlite)
    assert replayer(sqlite, quick(), two_markets(50)).run() == "finished"
    assert end_state(sqlite) == before


def test_the_checksum_of_prices_does_not_depend_on_their_pieces():
    bars = random_market(count=10_000).bars
    assert digest_of(bars) == digest_of(bars[7:], digest_of(bars[:7])) != digest_of(bars[:-1])


@pytest.mark.parametrize("change", ["a price", "a shorter file"])
def test_other_prices_are_refused(sqlite, change):
    market = random_market(count=100)
    replayer(sqlite, quick(), [market], until=40).run()
    closes = np.where(np.arange(100) == 50, 1.2, market.bars.close)
    bars = replace(market.bars, close=closes) if change == "a price" else market.bars[:60]
    with pytest.raises(InputError, match="differ from those that this account has replayed"):
        replayer(sqlite, quick(), [replace(market, bars=bars)]).run()
