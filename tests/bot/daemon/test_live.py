"""The live loop on a venue that behaves."""

import numpy as np
import pytest

from backtests.clock import HOUR, iso
from backtests.data.bars import Market
from backtests.run import backtest
from backtests.settings import Settings
from bot.settings.loading import load_tables
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.backtests.harness import zoo
from tests.bot.daemon.accounts import drifting_market, quick, rows_of
from tests.bot.venues.stand_ins import Bitstamp, Kraken
from tests.support import random_market, write_bars

PRICES = {"EUR/USD": 1.1, "GBP/USD": 1.3, "USD/CHF": 0.9, "BTC/USD": 6e4, "EUR/GBP": 0.85}


def markets_of(*names, count=100):
    return {
        name: random_market(name, count, seed, PRICES[name]).bars for seed, name in enumerate(names)
    }


def test_it_warms_up_and_waits_for_the_next_close(open_desk):
    desk = open_desk()
    assert desk.closes[-1] == desk.server.markets["EUR/USD"].close[59]
    assert "before the account was opened" in desk.status.positions[0].why
    desk.after_close(60, seconds=-1)
    assert desk.fills == []
    desk.after_close(60)
    desk.poll(2)
    assert desk.filled_after == [60]
    assert desk.status.health.healthy


@pytest.mark.parametrize("venue", [Kraken, Bitstamp])
def test_quotes_at_the_open_give_the_backtests_orders_and_equity(open_desk, venue):
    markets = markets_of("EUR/USD", "USD/CHF", count=92)
    costs = {"profile": "retail", "commission_bp": 0.3, "rate_difference_percent": 2}
    groups = {"rule": {"hold": 3}, "costs": costs, "data": {"instruments": list(markets)}}
    desk = open_desk(markets, venue, **groups)
    for row in range(60, 91):
        desk.after_close(row)
        if row == 75:
            desk.stop()
            desk.start()
    period = {"from": iso(desk.times[60]), "to": iso(desk.times[90])}
    same = quick(costs=costs | {"spread_pips": 2, "widening_pips": 0}, data=period)
    listed = [Market(Instrument.parse(name), bars) for name, bars in markets.items()]
    tested, paper = backtest(same, listed, engine="fast"), desk.exported
    expected = tested.order_table()
    orders = paper.order_table()[: len(expected)]
    assert list(orders.time) == list(expected.time)
    assert list(orders.instrument) == list(expected.instrument)
    for name in ("units", "price", "cost"):
        assert list(orders[name]) == pytest.approx(list(expected[name]))
    assert list(paper.trading.equity[1:]) == pytest.approx(list(tested.trading.equity), abs=1e-9)
    assert paper.trading.costs.financing == pytest.approx(tested.trading.costs.financing)
    assert tested.trading.costs.financing != 0


def test_a_fill_is_at_the_current_bid_or_ask(open_desk):
    desk = open_desk(costs={"profile": "none"})
    desk.server.quotes["EUR/USD"] = (1.1010, 1.1016)
    for row in range(60, 66):
        desk.after_close(row)
    paid = {(f.units > 0, round(f.price + f.cost / f.units, 8)) for f in desk.fills}
    assert paid == {(True, 1.1016), (False, 1.1010)}


def test_all_four_instruments_are_the_default(open_desk):
    names = ["EUR/USD", "GBP/USD", "USD/CHF", "BTC/USD"]
    desk = open_desk(markets_of(*names))
    desk.after_close(60)
    assert [(held.instrument, held.units != 0) for held in desk.status.positions] == [
        (name, True) for name in names
    ]


def test_a_default_that_the_venue_lacks_is_left_out_with_a_note(open_desk):
    assert "kraken does not list USD/CHF" in open_desk().notices


def test_a_stablecoin_in_place_of_the_dollar_is_named(open_desk):
    desk = open_desk({"BTC/USDT": random_market(count=100).bars})
    assert "no BTC/USD, so BTC/USDT stands in" in desk.notices


def test_an_instrument_that_is_not_listed_is_refused(open_desk):
    with pytest.raises(InputError, match="does not list USD/CHF"):
        open_desk(data={"instruments": ["USD/CHF"]})


def test_a_cross_is_converted_by_the_venues_own_rate(open_desk):
    desk = open_desk(markets_of("EUR/GBP", "GBP/USD"), data={"instruments": ["EUR/GBP"]})
    desk.after_close(60)
    desk.after_close(61)
    (held,) = desk.status.positions
    pound = desk.server.markets["GBP/USD"].close[61]
    assert held.value == pytest.approx(held.units * held.close * pound)
    assert held.units != 0


def test_a_model_of_several_series_reads_the_other_instruments(open_desk):
    markets = markets_of("EUR/USD", "GBP/USD")
    desk = open_desk(markets, model={"method": "multivariate"})
    desk.after_close(60)
    last = rows_of(desk.database, "bars")[-1]
    assert np.frombuffer(last.others).tolist() == [markets["EUR/USD"].close[60]]
    assert desk.filled_after == [60, 60]


def test_the_adaptive_preset_trades_live(open_desk):
    desk = open_desk({"EUR/USD": drifting_market(720).bars}, start=False)
    desk.settings = Settings.from_tables(load_tables("adaptive", ["costs.profile=raw"], {}))
    desk.server.now, desk.server.spread = int(desk.times[700]), 0.00002
    desk.start()
    for row in range(700, 715):
        desk.after_close(row)
    assert {fill.units > 0 for fill in desk.fills} == {True, False}
    assert "expected move" in desk.status.positions[0].why


def test_after_downtime_it_closes_what_is_overdue_at_todays_price(open_desk):
    desk = open_desk(rule={"hold": 3})
    desk.after_close(60)
    desk.stop()
    desk.start()
    desk.after_close(70, seconds=2400)
    bars = desk.server.markets["EUR/USD"]
    opened, closed = desk.fills
    assert (closed.units, closed.moment) == (-opened.units, desk.server.now)
    assert closed.price == pytest.approx(bars.open[71])
    assert desk.closes[-11:] == bars.close[60:71].tolist()
    assert "too late" in desk.status.positions[0].why
    assert desk.exported.summary.orders == 2


@pytest.mark.parametrize("bars", [0, 1, 6])
def test_a_young_live_account_can_be_exported(open_desk, entropip, tmp_path, bars):
    desk = open_desk(markets_of("EUR/USD", "BTC/USD"))
    for row in range(60, 60 + bars):
        desk.after_close(row)
    summary = entropip("export", "--db", desk.database, "--out", "files", "--json").json
    assert (summary["orders"], summary["final_equity"]) == (2 * bars, desk.status.equity)
    assert "on live prices" in (tmp_path / "files" / "report.html").read_text("utf-8")


def test_a_short_outage_still_trades_the_newest_bar_alone(open_desk):
    desk = open_desk()
    desk.after_close(64, seconds=60)
    assert desk.filled_after == [64]
    assert [row.stake != 0 for row in rows_of(desk.database, "forecasts")] == [False] * 5 + [True]


def test_an_outage_longer_than_the_venues_memory_leaves_a_hole(open_desk):
    desk = open_desk(markets_of("EUR/USD", count=800))
    desk.after_close(60)
    desk.after_close(790)
    assert "10 candles are missing" in desk.notices
    assert desk.filled_after == [60, 790]


def test_a_model_that_needs_more_history_waits_for_it(open_desk):
    desk = open_desk(model={"window": 62})
    assert "needs 63 bars" in desk.notices
    for row in range(60, 64):
        desk.after_close(row)
    assert desk.filled_after == [62, 63]


def test_a_file_gives_the_history_that_the_venue_lacks(open_desk, tmp_path):
    bars = random_market(count=200).bars
    file = write_bars(tmp_path / "EURUSD.csv", bars[:120])
    desk = open_desk({"EUR/USD": bars[100:]}, model={"window": 150}, data={"files": [str(file)]})
    desk.after_close(60)
    assert desk.closes == pytest.approx(bars.close[:161].tolist(), rel=1e-12)
    assert desk.filled_after == [60]


def test_a_file_that_ends_far_from_the_venues_prices_is_not_joined_to_them(open_desk, tmp_path):
    file = write_bars(tmp_path / "EURUSD.csv", random_market(price=1.4, start="2014-01-01").bars)
    desk = open_desk(model={"window": 150}, data={"files": [str(file)]})
    desk.after_close(60)
    assert (len(desk.closes), desk.fills) == (61, [])
    assert "--data is not used" in desk.notices


def test_a_wide_spread_keeps_a_guarded_account_out(open_desk):
    desk = open_desk(guards={"max_spread_bp": 5})
    desk.server.spread = 0.002
    desk.after_close(60)
    assert desk.fills == []
    assert "max_spread_bp" in desk.status.positions[0].why
    desk.server.spread = 0.0002
    desk.after_close(61)
    assert desk.filled_after == [61]


def test_pause_lets_positions_run_out_and_resume_trades_again(open_desk):
    desk = open_desk(rule={"hold": 2})
    desk.after_close(60)
    desk.command("pause")
    desk.stop()
    desk.start()
    for row in (61, 62, 63):
        desk.after_close(row)
    assert desk.filled_after == [60, 62]
    assert (desk.status.paused, desk.status.positions[0].units) == (True, 0)
    desk.command("resume")
    desk.after_close(64)
    assert desk.filled_after == [60, 62, 64]
    assert any("obeyed pause" in note for note in desk.exported.replay.notes)


def test_flatten_closes_at_once_and_stays_flat(open_desk):
    desk = open_desk(rule={"hold": 5})
    desk.after_close(60)
    desk.after_close(60, seconds=3000)
    desk.command("flatten")
    assert desk.status.positions[0].units == 0
    assert desk.fills[-1].moment == desk.server.now
    desk.after_close(61)
    assert desk.filled_after == [60, 60]
    assert [order.cause for order in rows_of(desk.database, "orders")] == ["rule", "flatten"]


def test_a_drawdown_stop_alerts_and_resume_lifts_it(open_desk):
    desk = open_desk(guards={"max_drawdown": 0.0001}, costs={"commission_bp": 50})
    for row in (60, 61, 62):
        desk.after_close(row)
    assert desk.filled_after == [60, 61]
    assert "max_drawdown" in desk.alerts.sent[-1]
    desk.command("resume")
    assert desk.status.halted == ""
    desk.after_close(63)
    assert desk.filled_after == [60, 61, 63]


def test_an_instrument_that_lags_does_not_hold_up_the_others(open_desk):
    markets = markets_of("EUR/USD", "GBP/USD")
    desk = open_desk(markets)
    pound = markets["GBP/USD"]
    desk.server.markets["GBP/USD"] = pound[:60]
    desk.after_close(60)
    assert desk.fills == []
    desk.after_close(60, seconds=90)
    assert [fill.instrument for fill in desk.fills] == [0]
    assert "GBP/USD has no usable candle" in desk.status.health.message
    desk.server.markets["GBP/USD"] = pound
    desk.after_close(61)
    assert [fill.instrument for fill in desk.fills] == [0, 0, 1]
    assert desk.closes[-3:] == pound.close[59:62].tolist()
    assert desk.exported.summary.orders == 3


def test_bars_of_another_length(open_desk):
    bars = random_market(count=100, timeframe=HOUR // 4).bars
    desk = open_desk({"EUR/USD": bars}, data={"timeframe": "15m"})
    desk.after_close(60)
    assert (desk.status.timeframe, desk.filled_after) == ("15m", [60])


def test_a_live_order_waits_out_its_delay(open_desk):
    desk = open_desk(execution={"delay": "10m"})
    desk.after_close(60, seconds=599)
    assert (desk.fills, desk.status.positions[0].waiting_units != 0) == ([], True)
    desk.after_close(60, seconds=601)
    assert [fill.moment for fill in desk.fills] == [desk.server.now]


def stop_of(desk):
    """The stop-loss of the position that bar 60 opens, and which way it lies from the price."""
    desk.after_close(60)
    (held,) = desk.status.positions
    return held.exits["stop_loss"], -np.sign(held.units)


def test_a_live_stop_fills_at_the_quote_that_passes_it_even_after_a_restart(open_desk):
    desk = open_desk(rule={"hold": 5, "stop_loss_pips": 80})
    level, away = stop_of(desk)
    desk.stop()
    desk.start()
    desk.after_close(60, seconds=100)
    assert len(desk.fills) == 1
    desk.server.quotes["EUR/USD"] = (level + away * 0.001,) * 2
    desk.after_close(60, seconds=200)
    assert desk.fills[-1].price == pytest.approx(level + away * 0.001)
    assert (desk.status.positions[0].units, desk.status.positions[0].exits) == (0, {})


def test_a_candle_fills_a_stop_that_its_wick_reached_between_polls(open_desk):
    desk = open_desk(rule={"hold": 5, "stop_loss_pips": 80})
    level, away = stop_of(desk)
    bars = desk.server.markets["EUR/USD"]
    # The wick of bar 61 may have come before the entry, but that of bar 62 cannot.
    (bars.high if away > 0 else bars.low)[61:63] = level + away * 0.001
    for row in (61, 62):
        desk.after_close(row)
        causes = {order.cause for order in rows_of(desk.database, "orders") if order.filled}
        assert ("stop_loss" in causes) == (row == 62)


def test_flatten_cancels_the_exits(open_desk):
    desk = open_desk(rule={"hold": 5, "stop_loss_pips": 80})
    stop_of(desk)
    desk.command("flatten")
    statuses = [(order.cause, order.status) for order in rows_of(desk.database, "orders")]
    assert statuses == [("rule", "filled"), ("stop_loss", "cancelled"), ("flatten", "filled")]


def test_a_cross_is_converted_through_a_third_currency_that_the_venue_lists(open_desk):
    markets = markets_of("EUR/GBP", "GBP/USD", "USD/CHF")
    desk = open_desk(markets, data={"instruments": ["EUR/GBP"]}, account={"currency": "CHF"})
    desk.after_close(60)
    desk.after_close(61)
    (held,) = desk.status.positions
    rate = markets["GBP/USD"].close[61] * markets["USD/CHF"].close[61]
    assert held.value == pytest.approx(held.units * held.close * rate)
    assert held.units != 0


def test_a_strategy_trades_live_as_in_its_backtest_through_a_restart(open_desk):
    markets, strategy = markets_of("EUR/USD", count=92), {"class": zoo.Reversing, "slow": 8}
    desk = open_desk(markets, strategy=strategy | {"fast": 2}, account={"capital": 1e4})
    for row in range(60, 91):
        desk.after_close(row)
        if row == 75:
            desk.stop()
            desk.start()
    period = {"from": iso(desk.times[60]), "to": iso(desk.times[90])}
    same = Settings.from_tables({"strategy": strategy | {"fast": 2}, "data": period})
    tested = backtest(same, [Market(Instrument.parse("EUR/USD"), markets["EUR/USD"])])
    expected = tested.order_table()[["time", "units"]]
    assert len(expected) > 2
    assert desk.exported.order_table()[["time", "units"]][: len(expected)].equals(expected)
