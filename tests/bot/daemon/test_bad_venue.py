"""No order is doubled or made on bad data, whatever the venue answers."""

import json
from dataclasses import replace

import numpy as np
import pytest

from backtests.clock import HOUR, MINUTE, SECOND
from backtests.data.bars import Bars
from backtests.settings import Settings
from bot.daemon.live import clock, feed
from strategies.instruments.instrument import Instrument
from tests.bot.daemon.accounts import rows_of
from tests.bot.venues.stand_ins import BinanceFutures, Kraken, Upbit
from tests.support import random_market

PAIR = "EUR/USD"
COLUMNS = ("times", "open", "high", "low", "close")


def change(desk, rows, **factors):
    """Multiply some of the venue's prices."""
    bars = desk.server.markets[PAIR]
    columns = {name: getattr(bars, name).copy() for name in factors}
    for name, factor in factors.items():
        columns[name][rows] *= factor
    desk.server.markets[PAIR] = replace(bars, **columns)


def every_price(factor):
    return dict.fromkeys(COLUMNS[1:], factor)


def rewrite_candles(desk, rewrite):
    honest = desk.server.candles
    desk.server.candles = lambda symbol, since=0, newest=None: [
        row for row in rewrite(honest(symbol)) if row[0] >= since
    ]


@pytest.mark.parametrize("path", ["Time", "OHLC", "Ticker"])
@pytest.mark.parametrize(
    "fault",
    ["404", "429", "500", "503", "524", "html", "reset", {"error": ["EService:Unavailable"]}, {}],
    ids=str,
)
def test_a_failing_request_delays_the_order_and_never_doubles_it(open_desk, fault, path):
    desk = open_desk()
    desk.server.fail(*[fault] * 100, path=path)
    desk.after_close(60)
    assert desk.fills == []
    desk.server.faults.clear()
    desk.after_close(60, seconds=20)
    desk.poll()
    assert desk.filled_after == [60]


@pytest.mark.parametrize(("back_after", "filled_after"), [((60, 600), [60]), ((61, 2400), [])])
def test_an_order_left_waiting_fills_once_or_lapses(
    open_desk, monkeypatch, back_after, filled_after
):
    monkeypatch.setattr(feed, "_QUOTE_LIFE", 0)
    desk = open_desk()
    desk.server.fail("ok", *["503"] * 100, path="Ticker")
    desk.after_close(60)
    assert (desk.fills, desk.status.positions[0].waiting_units != 0) == ([], True)
    desk.stop()
    desk.server.faults.clear()
    desk.start()
    desk.after_close(*back_after)
    desk.poll()
    assert (desk.filled_after, desk.status.positions[0].waiting_units) == (filled_after, 0)


def test_time_outs(open_desk):
    desk = open_desk(timeout=1.0)
    desk.server.fail("timeout", path="OHLC")
    desk.server.fail("timeout", path="Ticker")
    desk.after_close(60)
    desk.poll()
    assert (desk.server.faults, desk.filled_after) == ([], [60])


def test_replies_recorded_from_kraken(open_desk, real_data):
    candles, ticker = (
        json.loads((real_data / "exchange" / f"kraken_{name}.json").read_text("utf-8"))
        for name in ("ohlc", "ticker")
    )
    rows = next(iter(candles["result"].values()))
    prices = next(iter(ticker["result"].values()))
    last = float(rows[-2][4])
    prices["b"][0], prices["a"][0] = str(last - 0.05), str(last + 0.05)
    desk = open_desk({"BTC/USD": random_market(count=70).bars}, start=False)
    desk.settings = Settings.from_tables({"data": {"timeframe": "1m"}, "rule": {"threshold": 0}})
    usual = desk.server.answer
    recorded = {"OHLC": rows, "Ticker": prices}
    desk.server.answer = lambda path, query: (
        {"error": [], "result": {"XXBTZUSD": recorded[name]}}
        if (name := path.rpartition("/")[2]) in recorded
        else usual(path, query)
    )
    desk.server.now = (rows[-1][0] - 30) * SECOND
    desk.start()
    desk.poll()
    desk.server.now = (rows[-1][0] + 5) * SECOND
    desk.poll()
    assert desk.closes == [float(row[4]) for row in rows[:-1]]
    assert [fill.price for fill in desk.fills] == [pytest.approx(last)]


def test_an_outage_is_alerted_once_and_so_is_its_end(open_desk):
    desk = open_desk()
    desk.server.fail(*["502"] * 100)
    desk.poll(5)
    assert not desk.status.health.healthy
    assert desk.status.health.feed_errors == 5
    desk.server.faults.clear()
    desk.poll()
    failing, mended = desk.alerts.sent
    assert "HTTP 502" in failing
    assert "sound again" in mended
    assert desk.status.health.healthy


def test_a_venue_that_is_down_at_the_start_is_waited_for(open_desk):
    desk = open_desk(start=False)
    desk.server.fail(*["503"] * 7)
    desk.start()
    desk.after_close(60)
    assert "Trying again" in desk.alerts.sent[0]
    assert desk.filled_after == [60]


def test_repeated_and_shuffled_candles_count_once(open_desk):
    desk = open_desk()
    rewrite_candles(desk, lambda rows: [*rows[::-1], *rows])
    for row in (60, 60, 61, 61):
        desk.after_close(row)
    assert desk.filled_after == [60, 61]
    assert desk.closes[-3:] == desk.server.markets[PAIR].close[59:62].tolist()


def test_a_revised_candle_makes_no_second_order(open_desk):
    desk = open_desk()
    desk.after_close(60)
    first = desk.closes[-1]
    change(desk, 60, close=1.002, high=1.002)
    desk.poll()
    desk.after_close(61)
    assert (desk.filled_after, desk.closes[-2]) == ([60, 61], first)
    assert "was revised" in desk.notices


def test_an_unfinished_candle_is_dropped_by_its_time_and_not_its_place(open_desk):
    desk = open_desk()
    desk.after_close(60, seconds=-0.5)
    assert desk.closes[-1] == desk.server.markets[PAIR].close[59]
    rewrite_candles(desk, lambda rows: rows[:-1])
    desk.after_close(60)
    assert (desk.closes[-1], desk.filled_after) == (desk.server.markets[PAIR].close[60], [60])


@pytest.mark.parametrize("with_unfinished", [True, False])
def test_frozen_candles_give_no_trade_and_an_alert(open_desk, with_unfinished):
    desk = open_desk()
    desk.after_close(60, seconds=-0.001)
    frozen = desk.server.candles(PAIR)[: None if with_unfinished else -1]
    rewrite_candles(desk, lambda rows: frozen)
    for row in (60, 61, 62):
        desk.after_close(row, seconds=90)
    assert desk.fills == []
    assert ["stale" in text for text in desk.alerts.sent] == [True]
    assert not desk.status.health.feed_ok


def test_a_new_account_says_that_the_venues_candles_are_old(open_desk):
    desk = open_desk(start=False)
    desk.server.now += 200 * HOUR
    desk.start()
    desk.server.now += 2 * MINUTE
    desk.poll()
    assert "kraken gives none from the last" in desk.status.health.message


def test_a_frozen_clock_is_an_alert_too(open_desk, monkeypatch):
    desk = open_desk()
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", 0)
    desk.poll(3)
    assert "clock stands" in desk.alerts.sent[0]


@pytest.mark.parametrize("fault", ["404", {"error": ["EGeneral:Unknown method"]}], ids=str)
def test_without_a_route_for_the_time_this_machines_clock_serves(open_desk, fault):
    desk = open_desk(start=False)
    desk.server.fail(*[fault] * 100, path="Time")
    desk.start()
    desk.after_close(60)
    assert (desk.filled_after, desk.status.health.feed_errors) == ([60], 0)


def test_a_time_that_the_candles_disprove_gives_way_to_this_machines_clock(open_desk):
    desk = open_desk(start=False)
    old = {"error": [], "result": {"unixtime": int(desk.times[3] // SECOND)}}
    desk.server.fail(*[old] * 100, path="Time")
    for row in (60, 65):
        desk.start()
        desk.after_close(row)
        desk.stop()
    assert desk.filled_after == [60, 65]


@pytest.mark.parametrize("error", [HOUR, 50 * HOUR, -HOUR])
def test_a_wrong_clock_on_this_machine_is_not_followed(error):
    with Kraken({PAIR: random_market(count=100).bars}) as server, server.venue() as venue:
        server.now -= 60 * HOUR - 30 * MINUTE
        venue.clock = lambda: int(server.now + error)
        assert clock.VenueClock(venue, Instrument.parse(PAIR), HOUR).read() == server.now


def test_a_candle_that_closes_while_it_catches_up_is_not_late(open_desk):
    desk = open_desk()
    readings = iter([desk.times[64] + MINUTE, desk.times[65] + 5 * MINUTE])

    def advance(path):
        if path.endswith("Time"):
            desk.server.now = int(next(readings, desk.server.now))

    desk.server.before = advance
    desk.poll()
    assert (desk.closes[-1], desk.alerts.sent) == (desk.server.markets[PAIR].close[63], [])


def test_a_first_candle_out_of_step_does_not_spoil_the_others(open_desk):
    desk = open_desk(start=False)
    rewrite_candles(desk, lambda rows: [[rows[20][0] - 7, *rows[20][1:]], *rows[20:]])
    desk.start()
    desk.after_close(60)
    assert desk.closes == desk.server.markets[PAIR].close[20:61].tolist()


def test_many_dropped_candles_are_counted_and_not_listed(open_desk):
    desk = open_desk(start=False)
    change(desk, slice(20, 40), high=100)
    desk.start()
    desk.poll(2)
    assert desk.notices.count("is dropped") == 3
    assert "20 candles of one answer" in desk.notices


def test_a_missing_candle_is_noted_and_never_made_up(open_desk):
    desk = open_desk()
    bars = desk.server.markets[PAIR]
    kept = {name: np.delete(getattr(bars, name), 61) for name in COLUMNS}
    desk.server.markets[PAIR] = replace(bars, **kept)
    for row in (60, 61, 62):
        desk.after_close(row)
    assert desk.filled_after == [60, 62]
    assert desk.closes[-2:] == bars.close[[60, 62]].tolist()
    assert "1 candle is missing" in desk.notices


@pytest.mark.parametrize(
    "factors",
    [
        every_price(10),
        every_price(0.001),
        {"close": 0},
        {"close": -1},
        {"close": np.nan},
        {"high": 100},
        {"high": 0.99, "low": 1.01},
    ],
    ids=str,
)
def test_an_absurd_candle_reaches_neither_the_model_nor_the_account(open_desk, factors):
    desk = open_desk()
    sound = desk.server.markets[PAIR].close
    desk.after_close(60)
    change(desk, 61, **factors)
    for row in (61, 62):
        desk.after_close(row)
    assert desk.closes[-2:] == sound[[60, 62]].tolist()
    assert desk.filled_after == [60, 62]
    assert all(990 < row.equity < 1010 for row in rows_of(desk.database, "equity"))


def test_an_absurd_candle_in_the_warm_up_is_left_out(open_desk):
    desk = open_desk(start=False)
    change(desk, 50, **every_price(1000))
    desk.start()
    desk.poll()
    assert max(desk.closes) < 2
    assert "is dropped" in desk.notices


def test_a_real_crash_counts_once_later_candles_confirm_it(open_desk):
    desk = open_desk()
    desk.after_close(60)
    change(desk, slice(61, None), **every_price(0.8))
    for row in (61, 62):
        desk.after_close(row)
    assert min(desk.closes) > 1
    desk.after_close(63)
    assert desk.closes[-3:] == desk.server.markets[PAIR].close[61:64].tolist()
    assert desk.filled_after == [60, 63]


def test_flatten_gets_out_during_a_real_crash(open_desk):
    desk = open_desk(costs={"profile": "none"})
    desk.server.spread = 0
    desk.after_close(60)
    change(desk, slice(61, None), **every_price(0.8))
    desk.after_close(61)
    desk.command("flatten")
    opened, closed = desk.fills
    assert (closed.units, closed.price) == (-opened.units, desk.server.markets[PAIR].open[62])
    desk.after_close(63)
    profit = opened.units * (closed.price - opened.price)
    assert (len(desk.fills), desk.status.net_profit) == (2, pytest.approx(profit))
    assert desk.exported.summary.orders == 2


@pytest.mark.parametrize(("candles", "quote"), [(1, 0.8), (0.6, 0.8), (10, 10), (0.1, 0.1)])
def test_flatten_waits_at_a_price_that_no_trade_shows_or_no_crash_explains(
    open_desk, candles, quote
):
    desk = open_desk()
    desk.after_close(60)
    desk.server.quotes[PAIR] = (desk.closes[-1] * quote,) * 2
    change(desk, slice(61, None), **every_price(candles))
    desk.command("flatten")
    assert len(desk.fills) == 1
    desk.server.quotes[PAIR] = (desk.closes[-1],) * 2
    desk.poll()
    assert desk.status.positions[0].units == 0


@pytest.mark.parametrize("quote", [(11.0, 11.1), (1.11, 1.09), (0, 1.1), (1.1, 500)], ids=str)
def test_nothing_fills_at_an_absurd_quote(open_desk, quote):
    desk = open_desk()
    desk.server.quotes[PAIR] = quote
    desk.after_close(60)
    desk.after_close(60, seconds=2000)
    desk.server.quotes.clear()
    desk.poll()
    assert desk.fills == []
    desk.after_close(61)
    assert desk.filled_after == [61]


def test_a_pair_that_is_suspended_at_the_start_trades_once_it_is_back(open_desk):
    desk = open_desk(start=False)
    desk.server.suspended = {PAIR}
    desk.start()
    desk.after_close(60)
    desk.poll(2)
    assert (desk.fills, "suspended" in desk.alerts.sent[0]) == ([], True)
    desk.server.suspended = set()
    desk.after_close(61)
    assert desk.filled_after == [61]


def test_flatten_closes_a_pair_that_was_suspended_at_the_restart(open_desk):
    desk = open_desk()
    desk.after_close(60)
    desk.stop()
    desk.server.suspended = {PAIR}
    desk.start()
    desk.command("flatten")
    assert desk.status.positions[0].units != 0
    desk.server.suspended = set()
    desk.after_close(60, seconds=600)
    assert desk.status.positions[0].units == 0


def thin_desk(open_desk, quiet, **groups):
    """On a venue that has no candle for the rows in `quiet`."""
    desk = open_desk(venue=Upbit, start=False, **groups)
    bars = desk.server.markets[PAIR]
    kept = {name: np.delete(getattr(bars, name), quiet) for name in COLUMNS}
    desk.server.markets[PAIR] = replace(bars, **kept)
    desk.start()
    desk.poll()
    return desk, bars.close.tolist()


def test_a_bar_without_a_trade_closes_by_the_clock(open_desk):
    desk, closes = thin_desk(open_desk, [55, 56, 61, 62, 63])
    for row in range(60, 65):
        desk.after_close(row, seconds=-0.001)
        desk.after_close(row)
        assert len(desk.closes) - desk.closes.index(closes[60]) == row - 59
        desk.after_close(row, seconds=900)
    assert desk.closes[-11:] == [closes[row] for row in (54, 54, 54, 57, 58, 59, *[60] * 4, 64)]
    assert desk.filled_after[:2] == [60, 61]
    assert (desk.alerts.sent, "missing" in desk.notices) == ([], False)


def test_candles_that_stop_while_trades_go_on_are_not_taken_for_quiet(open_desk):
    desk, closes = thin_desk(open_desk, range(60, 100))
    desk.server.last[PAIR] = closes[59] * 1.002
    for row in (60, 61):
        desk.after_close(row, seconds=90)
    assert (desk.fills, desk.closes[-2:]) == ([], closes[58:60])
    assert "stale" in desk.alerts.sent[0]


def test_a_quiet_of_more_than_a_day_is_an_alert(open_desk):
    desk, _ = thin_desk(open_desk, range(60, 100))
    for row in (70, 80):
        desk.after_close(row, seconds=90)
    assert desk.status.health.feed_ok
    desk.after_close(90, seconds=90)
    assert not desk.status.health.feed_ok


def test_quiet_bars_do_not_confirm_an_absurd_candle(open_desk):
    desk, _ = thin_desk(open_desk, range(62, 66))
    change(desk, 61, **every_price(10))
    for row in (60, 65, 66):
        desk.after_close(row)
    assert max(desk.closes) < 2


@pytest.mark.parametrize(
    ("venue", "named", "other"),
    [
        (Kraken, "BTC/USDT", "BTC/USD"),
        (Kraken, "BTC/USD", "BTC/USDT"),
        (BinanceFutures, "BTC/USDT:USDT", "BTC/USDC:USDC"),
    ],
)
def test_it_trades_the_pair_that_was_named(open_desk, venue, named, other):
    bars = random_market(count=100).bars
    dearer = replace(bars, **{name: 1.01 * getattr(bars, name) for name in COLUMNS[1:]})
    desk = open_desk({named: bars, other: dearer}, venue, data={"instruments": [named]})
    desk.after_close(60)
    assert (desk.closes[-1], desk.filled_after) == (bars.close[60], [60])


def test_a_stablecoin_as_the_base_converts_a_euro_account(open_desk):
    bars = random_market(count=100).bars
    rates = Bars.from_closes(bars.times, np.full(100, 0.9), HOUR)
    groups = {"data": {"instruments": ["BTC/USD"]}, "account": {"currency": "EUR"}}
    desk = open_desk({"BTC/USD": bars, "USDT/EUR": rates}, **groups)
    for row in (60, 61):
        desk.after_close(row)
    (held,) = desk.status.positions
    assert held.value == pytest.approx(held.units * held.close * 0.9)
    assert held.units != 0
    assert sum(path.endswith("AssetPairs") for path, _ in desk.server.requests) <= 2
