"""Paper trading on OANDA's quotes, against the loopback stand-in."""

import signal
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from backtests.clock import DAY, HOUR, MINUTE, SECOND
from bot.daemon import loop
from bot.daemon.live import clock
from bot.daemon.live.source import Source
from bot.store.address import Address
from bot.store.reader import Reader
from bot.venues import VenueError
from bot.venues.oanda import Oanda
from bot.venues.oanda_session import ACCOUNT, TOKEN
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.bot.daemon.accounts import QUICK_OPTIONS, quick, rows_of
from tests.bot.daemon.desk import Desk
from tests.bot.venues.oanda_stand_in import KEY, OandaStandIn
from tests.support import at

EURO = Instrument("EUR", "USD")
# The market shuts at 22:00 on Friday the 12th, and opens at 22:00 on the 14th.
SHUTS, OPENS = at("2024-01-12T22:00"), at("2024-01-14T22:00")


class OandaDesk(Desk):
    def __init__(self, server, database, settings):
        self.server, self.database, self.settings = self, database, settings
        self.stand_in, self._running = server, ExitStack()

    def venue(self, skip_bad):
        return closing(self.stand_in.venue())

    def poll_at(self, *moments, times=1):
        for moment in moments:
            self.stand_in.now = at(moment)
            self.poll(times)

    def assert_calm(self):
        assert (self.alerts.sent, self._feed.errors, self._feed.trouble) == ([], 0, "")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv(TOKEN, KEY)
    monkeypatch.delenv(ACCOUNT, raising=False)
    monkeypatch.setattr(loop, "_COMMAND_SECONDS", 0)
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", float("inf"))
    with OandaStandIn() as running:
        running.now = at("2024-01-10T12:30")
        yield running


@pytest.fixture
def open_desk(server, sqlite):
    with ExitStack() as stack:

        def opened(moment, names=("EUR/USD",), timeframe="1h", **groups):
            data = {"instruments": list(names), "timeframe": timeframe}
            desk = OandaDesk(server, sqlite, quick(**{"rule": {"hold": 1}, "data": data} | groups))
            stack.callback(desk.stop)
            server.now = at(moment)
            desk.start()
            desk.poll()
            return desk

        yield opened


def test_it_warms_up_on_more_than_a_page_and_fills_at_the_quote(open_desk, server):
    desk = open_desk("2024-01-10T12:30", model={"window": 5500})
    assert len(desk.closes) > 5500
    assert desk.closes[-1] == server.price("EUR_USD", at("2024-01-10T12:00"))
    desk.poll_at("2024-01-10T13:00:05")
    (fill,) = desk.fills
    assert fill.price == pytest.approx(server.price("EUR_USD", server.now))
    assert fill.cost / abs(fill.units) == pytest.approx(0.0001, rel=0.01)
    desk.assert_calm()


def test_the_defaults_that_the_account_lists_are_traded(open_desk):
    desk = open_desk("2024-01-10T12:30", names=())
    desk.poll_at("2024-01-10T13:00:05")
    assert len(desk.fills) == 3
    assert "oanda does not list BTC/USD" in desk.notices


def test_sizes_are_the_venues_and_a_cross_is_converted(open_desk, server):
    server.listed["EUR_GBP"]["tradeUnitsPrecision"] = -1
    server.listed["DE30_EUR"] |= {"tradeUnitsPrecision": 3, "minimumTradeSize": "0.001"}
    desk = open_desk("2024-01-10T12:30", names=("EUR/GBP", "DE30/EUR"))
    desk.poll_at("2024-01-10T13:00:05")
    pound, index = (abs(fill.units) for fill in desk.fills)
    assert (pound > 0, pound % 10) == (True, 0)
    assert 0 < index == pytest.approx(round(index, 3))
    desk.assert_calm()


@pytest.mark.parametrize(("name", "days"), [("EUR/USD", 3), ("USD/CAD", 1)])
def test_wednesdays_swap_is_the_venues(open_desk, name, days):
    desk = open_desk("2024-01-10T20:30", names=(name,), rule={"hold": 9})
    desk.poll_at("2024-01-10T21:00:05")
    (held,) = desk.status.positions
    desk.poll_at("2024-01-10T22:00:05", "2024-01-10T23:00:05")
    rate = -0.0365 if held.units > 0 else 0.0073
    paid = -abs(held.value) * rate * days / 365
    assert desk.exported.trading.costs.financing == pytest.approx(paid, rel=0.1)


@pytest.mark.parametrize("restarts", [False, True])
def test_it_rests_through_a_weekend(open_desk, server, restarts):
    server.listed["CORN_USD"] = server.listed["EUR_USD"] | {"name": "CORN_USD", "type": "CFD"}
    desk = open_desk("2024-01-12T20:30", names=("EUR/USD", "EUR/GBP", "CORN/USD"))
    desk.poll_at("2024-01-12T21:00:05")
    before = len(desk.fills)
    desk.poll_at(SHUTS + 5 * SECOND, SHUTS + 2 * HOUR, SHUTS + DAY, times=4)
    if restarts:
        desk.stop()
        desk.start()
    desk.poll_at(OPENS - 5 * SECOND, times=4)
    assert (len(desk.fills), desk.status.health.healthy) == (before, True)
    desk.poll_at(OPENS + SECOND, OPENS + 30 * MINUTE, OPENS + HOUR + 5 * SECOND, times=4)
    assert {fill.moment for fill in desk.fills[before:]} >= {OPENS + SECOND}
    assert rows_of(desk.database, "bars")[-1].time == OPENS
    desk.assert_calm()


@pytest.mark.parametrize(
    ("timeframe", "length"), [("1min", MINUTE), ("1h", HOUR), ("4h", 2 * HOUR), ("1d", DAY)]
)
def test_an_account_opened_on_a_saturday_trades_after_the_first_bar(open_desk, timeframe, length):
    desk = open_desk("2024-01-13T10:00", timeframe=timeframe)
    desk.poll_at("2024-01-13T11:00", OPENS + SECOND, OPENS + length - SECOND, times=4)
    assert desk.fills == []
    desk.poll_at(OPENS + length + 5 * SECOND)
    assert len(desk.fills) == 1
    desk.assert_calm()


def test_it_rests_through_a_halt(open_desk, server):
    server.halts = [(at("2024-01-10T13:20"), at("2024-01-10T17:40"))]
    desk = open_desk("2024-01-10T12:30")
    desk.poll_at(
        *(f"2024-01-10T{t}" for t in ("13:00:05", "14:00:05", "16:30", "17:39:58")), times=4
    )
    assert len(desk.fills) == 1
    desk.poll_at("2024-01-10T17:40:03", "2024-01-10T17:59", "2024-01-10T18:00:05", times=4)
    assert desk.fills[1].moment == at("2024-01-10T17:40:03")
    desk.assert_calm()


def test_an_open_market_without_candles_is_an_alert(open_desk, server):
    desk = open_desk("2024-01-10T12:30")
    server.fail(*["empty"] * 9, path="candles")
    desk.poll_at("2024-01-10T13:20")
    assert "stale" in desk.alerts.sent[0]


@pytest.mark.parametrize("fault", ["503", (401, {"errorMessage": KEY})], ids=["503", "401"])
def test_an_outage_is_told_and_outlasted(open_desk, server, fault):
    desk = open_desk("2024-01-10T12:30")
    server.fail(*[fault] * 99)
    desk.poll(3)
    assert not desk.status.health.healthy
    server.faults.clear()
    desk.poll_at("2024-01-10T13:00:05")
    assert (len(desk.fills), len(desk.alerts.sent)) == (1, 2)
    assert KEY not in f"{desk.alerts.sent} {desk.notices}"


def test_a_bar_that_closes_between_two_requests_is_traded_on(open_desk, server):
    desk = open_desk("2024-01-10T12:30")

    def pass_the_hour(path):
        if path.endswith("candles"):
            server.now = max(server.now, at("2024-01-10T13:00:00.1"))

    server.before = pass_the_hour
    desk.poll_at("2024-01-10T12:59:59.9999")
    desk.poll_at("2024-01-10T13:00:05")
    assert len(desk.fills) == 1


def test_a_crash_that_the_unfinished_candle_shows_gives_an_exit_quote(server, monkeypatch):
    usual, crash = server.price, at("2024-01-10T12:10")
    monkeypatch.setattr(server, "price", lambda n, t: usual(n, t) * np.where(t > crash, 0.8, 1))
    track = SimpleNamespace(time=at("2024-01-10T11:00"), close=float(usual("EUR_USD", crash)))
    with closing(server.venue()) as venue:
        quote = Source(venue, EURO, HOUR, print).exit_quote(track, venue.now())
    assert quote.mid < 0.85 * track.close


def test_a_fast_clock_here_does_not_count(server):
    with closing(Oanda(server.url, clock=lambda: server.now + 5 * MINUTE)) as venue:
        assert clock.VenueClock(venue, EURO, MINUTE).read() == server.now


def test_the_venues_clock_may_stand_only_while_the_market_is_shut(server, monkeypatch):
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", -1)
    server.now, own = SHUTS, [SHUTS + DAY]
    with closing(Oanda(server.url, clock=lambda: own[0])) as venue:
        venue_clock = clock.VenueClock(venue, EURO, HOUR)
        assert venue_clock.read() == SHUTS
        own[0] = OPENS + HOUR
        with pytest.raises(VenueError, match="stale"):
            venue_clock.read()


def test_the_command_trades_and_keeps_the_key_to_itself(entropip, server, sqlite):
    def go_on(path):
        if path.endswith("pricing") and len(server.requests) > 6:
            server.now += 5 * MINUTE + 3 * SECOND
        if len(server.requests) == 50:
            signal.raise_signal(signal.SIGINT)

    server.before = go_on
    feed = ("--exchange", "oanda", "--api-url", server.url, "--poll", 0.01)
    done = entropip(
        "paper", *feed, "--instrument=EUR/USD", *QUICK_OPTIONS, "--db", sqlite, "--json"
    )
    assert done.json == {"daemon": "stopped"}
    assert Reader(Address.parse(sqlite)).profile().feed == "oanda"
    assert rows_of(sqlite, "fills")
    assert entropip("export", "--db", sqlite, "--out", "files").status == 0
    assert KEY not in done.err
    assert not any(KEY.encode() in path.read_bytes() for path in Path().rglob("*.*"))


def test_the_command_refuses_a_bad_key_and_opens_no_account(entropip, server, sqlite):
    server.token = "another"
    refused = entropip("paper", "--exchange", "oanda", "--api-url", server.url, "--db", sqlite)
    assert (refused.status, KEY in refused.err) == (2, False)
    assert "does not accept the key" in refused.err
    assert entropip("status", "--db", sqlite).status == 2


def test_a_daily_account_keeps_its_end_of_day(open_desk):
    desk = open_desk("2024-01-10T12:30", timeframe="1d")
    desk.stop()
    desk.settings = quick(rule={"hold": 1}, data={"day_end": "utc"})
    with pytest.raises(InputError, match="day_end: new-york in the account, utc now"):
        desk.start()
