import logging
import random
import traceback
from collections import Counter
from contextlib import closing, suppress

import numpy as np
import pytest

from backtests.clock import HOUR, MINUTE, SECOND
from backtests.data.bars import Bars
from bot.brokers import ccxt_dialects
from bot.brokers.ccxt_client import CcxtClient
from bot.brokers.interface import Accepted, Cashflow, Ended, NotSent, Refused, Traded
from bot.store.documents import Ticket
from bot.venues import Retries, VenueError
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument
from tests.bot.brokers.spot_stand_ins import KEY, SECRET, BinanceAccount, KrakenAccount

TIMES = 1_700_002_800 * SECOND + HOUR * np.arange(400)
BITCOIN = Bars.from_closes(TIMES, 60_000 + 900 * np.sin(np.arange(400) / 3), HOUR)
ETHER = Bars.from_closes(TIMES, np.full(400, 3000.0), HOUR)
BNB = Bars.from_closes(TIMES, np.full(400, 500.0), HOUR)
BTC, ETH = "BTC/USDT", "ETH/USDT"
only_binance = pytest.mark.parametrize("server", [BinanceAccount], indirect=True)
only_kraken = pytest.mark.parametrize("server", [KrakenAccount], indirect=True)


class Books:
    """What a broker keeps, from the client's events alone."""

    def __init__(self, server, client):
        self.server, self.client = server, client
        self.info = client.account([Instrument.parse(BTC), Instrument.parse(ETH)])
        self.cash, self.cursor = self.info.balance, self.info.cursor
        self.units, self.tickets, self.count = [server.position(BTC), server.position(ETH)], {}, 0

    def ticket(self, units, k=0, **fields):
        self.count += 1
        if "kind" not in fields:
            price = self.server.quote((BTC, ETH)[k])[0]
            fields = {"bound": price * (1.01 if units > 0 else 0.99)} | fields
        fields = {"id": f"t{self.count}", "time": int(self.server.now)} | fields
        ticket = Ticket(order=self.count, k=k, units=units, **fields)
        self.tickets[ticket.id] = ticket
        return ticket

    def send(self, units, k=0, **fields):
        self.client.submit(ticket := self.ticket(units, k, **fields))
        return ticket

    def sync(self, thorough=True):
        activity = self.client.activity(self.cursor, [*self.tickets.values()], thorough=thorough)
        self.cursor, self.snapshot = activity.cursor, activity.snapshot
        for event in activity.events:
            if isinstance(event, Accepted):
                self.tickets[event.ticket].venue_id = event.venue_id
            elif isinstance(event, Ended):
                del self.tickets[event.ticket]
            elif isinstance(event, Cashflow):
                self.cash += event.amount
            else:
                self.cash += event.cash
                self.units[event.k] += event.units - event.base_fee
                if event.ticket:
                    self.tickets[event.ticket].filled += event.units
        return activity.events

    def wait(self, span):
        self.server.now += span
        self.client._session._is_clock_right = False

    def check(self):
        theirs = [self.server.balance, self.server.position(BTC), self.server.position(ETH)]
        assert [self.cash, *self.units] == pytest.approx(theirs, rel=1e-12, abs=1e-10)
        assert [self.snapshot.balance, *(one.long for one in self.snapshot.holdings)] == theirs


@pytest.fixture(params=[BinanceAccount, KrakenAccount])
def server(request, monkeypatch):
    markets = {BTC: BITCOIN, ETH: ETHER, "BNB/USDT": BNB, "ETH/BTC": BNB}
    with request.param(markets, now=TIMES[10]) as server:
        server.spread = 2.0
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture
def books(server):
    with closing(server.client()) as client:
        yield Books(server, client)


def kinds(events):
    return [type(event) for event in events]


def orders_sent(server):
    return [fields for _, fields in server.requests if {"quantity", "volume"} & fields.keys()]


def once(fault):
    faults = [fault]
    return lambda _: faults.pop() if faults else None


def test_an_untested_venue_is_refused_by_name():
    with pytest.raises(InputError, match="'bybit' is untested"):
        CcxtClient("bybit", None, real_money=True)


@only_kraken
def test_kraken_has_no_practice(server):
    with pytest.raises(InputError, match=r"no test network.*--real-money"):
        server.client(real_money=False)


@only_binance
@pytest.mark.parametrize(
    ("real_money", "host"), [(False, "testnet.binance.vision"), (True, "api.binance.com")]
)
def test_orders_and_prices_are_on_the_same_network(server, real_money, host):
    client = CcxtClient("Binance", None, real_money=real_money)
    assert host in client._session._client.urls["api"]["private"]
    assert host in client.venue._client.urls["api"]["public"]


@only_binance
@pytest.mark.parametrize(
    ("url", "words"),
    [("https://api1.binance.com", "needs --real-money"), ("http://proxy.invalid", "https")],
)
def test_an_address_that_is_not_safe_is_refused_before_any_request(server, url, words):
    with pytest.raises(InputError, match=words):
        CcxtClient("binance", url, real_money=False)


@pytest.mark.parametrize("part", ["KEY", "SECRET"])
@pytest.mark.parametrize("value", ["", "d3Jvbmcga2V5", "d3Jv\nbmcga2V5é"])
def test_a_bad_key_is_named_and_not_shown(server, monkeypatch, part, value):
    name = f"ENTROPIP_{server.exchange.upper()}_{part}"
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=name) as caught, closing(server.client()) as client:
        client.account([Instrument.parse(BTC)])
    assert "d3Jv" not in str(caught.value)


def test_no_key_is_in_a_log_or_an_error(server, books, caplog):
    caplog.set_level(logging.DEBUG)
    echo = (400, {"code": -1100, "msg": f"{KEY} {SECRET}"})
    texts = []
    for fault in ("lost_reply", "5xx_before", "429", echo):
        server.on_order = server.on_read = lambda _, fault=fault: fault
        for request in (lambda: books.send(0.01), books.sync):
            with pytest.raises(VenueError) as caught:
                request()
            texts += traceback.format_exception(caught.value)
    assert "signature=" not in "".join(texts)
    assert not any(secret in "".join(texts) + caplog.text for secret in (KEY, SECRET))


def test_opening_an_account_sends_no_order_and_skips_its_past(server):
    server.trade_by_hand(BTC, 0.5)
    with closing(server.client()) as client:
        books = Books(server, client)
        assert (books.info.currency, books.info.balance) == ("USD", server.balance)
        assert books.sync() == []
        books.check()
    assert not orders_sent(server)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ((BTC, "ETH/BTC"), "against one currency"),
        ((BTC, "BTC/USD"), "different coins"),
        (("BTC/USDT:USDT",), "only spot"),
        (("SOL/USDT",), "does not list"),
    ],
)
def test_instruments_that_make_no_spot_account(books, names, words):
    with pytest.raises(InputError, match=words):
        books.client.account([Instrument.parse(name) for name in names])


@pytest.mark.parametrize("fee_in", ["quote", "base", "third", "received"])
def test_a_round_trip_is_booked_with_fees_in_any_coin(server, books, fee_in):
    server.fee_in = fee_in
    server.deposit(1e6, server.third_coin)
    for units in (0.5, -0.25):
        before = server.holding(server.third_coin)
        books.send(units)
        accepted, *trades, ended = books.sync()
        assert (type(accepted), ended.outcome) == (Accepted, "filled")
        assert sum(trade.units for trade in trades) == units
        assert sum(trade.closed for trade in trades) == min(units, 0)
        price = server.quote(BTC)[units > 0]
        assert [trade.price for trade in trades] == pytest.approx([price] * 2, abs=0.1)
        fee = sum(trade.fee for trade in trades)
        assert fee == pytest.approx(abs(units) * price * float(server.fee_rate), rel=1e-4)
        paid = (before - server.holding(server.third_coin)) * float(server.third_price())
        assert sum(trade.outside_fee for trade in trades) == pytest.approx(paid)
        assert bool(paid) == (fee_in == "third")
        books.check()


@only_kraken
def test_a_key_without_the_ledger_still_trades(server, books):
    server.forbidden = ["Ledgers"]
    books.send(0.5)
    assert Cashflow not in kinds(books.sync())
    books.check()


@pytest.mark.parametrize("units", [0.1, -0.1])
def test_a_market_order_takes_no_price_beyond_its_bound(server, books, units):
    server.trade_by_hand(BTC, 1)
    books.sync()
    server.quotes[BTC] = (59_000.0, 61_000.0)
    books.send(units, bound=60_999.999 if units > 0 else 59_000.001)
    _, ended = books.sync()
    assert (ended.outcome, "bound" in ended.reason) == ("cancelled", True)
    assert (server.filled, server.working) == ({}, [])


def test_a_partial_fill_is_told_before_the_end(server, books):
    server.on_order = once("partial")
    books.send(0.4)
    _, trade, ended = books.sync()
    assert (trade.units, ended.outcome) == (0.2, "cancelled")
    books.check()


def test_a_limit_order_fills_in_parts_and_each_is_told_once(server, books):
    server.on_order = once("partial")
    ticket = books.send(0.4, kind="limit", price=62_000)
    assert kinds(books.sync()) == [Accepted, Traded]
    assert books.snapshot.orders == {ticket.venue_id: 0}
    server.requests.clear()
    assert books.sync(thorough=False) == []
    assert all("penOrders" in path for path, _ in server.requests)
    server.now += HOUR
    assert kinds(books.sync(thorough=False)) == [Traded, Ended]
    assert (ticket.filled, books.snapshot.orders, books.sync()) == (0.4, {}, [])
    books.check()


@only_kraken
def test_kraken_ends_an_order_when_it_expires(server, books):
    books.send(0.1, kind="limit", price=30_000, expires=int(server.now) + HOUR)
    server.now += 2 * HOUR
    assert books.sync()[-1].outcome == "expired"


def test_sizes_are_cut_to_the_venues_steps_and_limits(server, books):
    step, tradable = float(server.step), books.client.tradable
    assert tradable(0, 0.3 - 0.1, 60_000) == 0.2
    assert tradable(0, -(0.2 + 0.99 * step), 60_000) == -0.2
    assert tradable(0, float(server.smallest) * 0.99, 1e9) == 0
    # Worth enough before it is cut, and not after.
    assert tradable(0, 0.001 + step / 2, float(server.least_value) / (0.001 + step / 4)) == 0
    assert books.client.largest(0) == (9000 if server.exchange == "binance" else np.inf)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"units": 1e-9}, "smallest size"),
        ({"units": 0.001, "kind": "limit", "price": 1.0}, "smallest value"),
        ({"units": 0.1, "kind": "stop", "price": 70_000}, "Only market and limit"),
    ],
)
def test_an_order_that_cannot_be_taken_is_not_sent(server, books, fields, words):
    with pytest.raises(Refused, match=words):
        books.send(**fields)
    assert not orders_sent(server)


def test_a_spot_account_cannot_go_short(books):
    with pytest.raises(Refused, match="cannot go short"):
        books.send(-0.1)


@pytest.mark.parametrize(
    ("fault", "error", "is_taken"),
    [
        ("lost_request", VenueError, False),
        ("5xx_before", VenueError, False),
        ("lost_reply", VenueError, True),
        ("5xx_after", VenueError, True),
        ((200, {}), VenueError, False),
        ((400, {"code": -1007, "msg": "Execution status unknown."}), VenueError, False),
        ((200, {"error": ["EService:Unavailable"]}), VenueError, False),
        ((200, {"error": ["ENew:Never seen"]}), VenueError, False),
        ("429", NotSent, False),
        ("halted", NotSent, False),
        ("reject", Refused, False),
    ],
)
def test_an_order_goes_out_once_and_its_fate_is_found(server, books, fault, error, is_taken):
    server.on_order = once(fault)
    with pytest.raises(VenueError) as caught:
        books.send(0.1)
    assert (caught.type, len(orders_sent(server))) == (error, 1)
    assert kinds(books.sync()) == [Accepted, Traded, Traded, Ended] * is_taken
    books.check()


def test_a_time_out_leaves_the_outcome_unknown(server, books):
    server.on_order, server.late_seconds = once("late_reply"), 30
    books.client._session._client.timeout = 100
    with pytest.raises(VenueError, match="RequestTimeout") as caught:
        books.send(0.1)
    books.client._session._client.timeout = 10_000
    assert (caught.type, books.sync()[-1].outcome) == (VenueError, "filled")


def test_a_second_copy_of_a_working_order_is_not_taken_for_a_refusal(books):
    ticket = books.send(0.1, kind="limit", price=30_000)
    with pytest.raises(VenueError) as caught:
        books.client.submit(ticket)
    assert caught.type is VenueError


@pytest.mark.parametrize("by", ["nobody", "us", "hand"])
def test_an_order_is_found_by_our_id_whether_open_or_cancelled(server, books, by):
    ticket = books.send(0.1, kind="limit", price=30_000)
    if by == "us":
        books.client.cancel(ticket)
    elif by == "hand":
        server.cancel_by_hand(ticket.id)
    assert kinds(books.sync()) == [Accepted, Ended][: 1 + (by != "nobody")]
    books.client.cancel(ticket)
    books.client.cancel(ticket)
    assert server.working == []


@pytest.mark.parametrize("fault", ["5xx_before", (200, {}), (200, {"error": [], "result": {}})])
def test_a_failed_look_up_is_never_taken_for_no_order(server, books, fault):
    books.send(0.1)
    server.on_read = lambda path: fault if path.endswith(("/order", "ClosedOrders")) else None
    with pytest.raises(VenueError):
        books.sync()


@pytest.mark.parametrize("reads", range(1, 8))
def test_a_late_request_is_ours_whenever_it_arrives(server, books, reads):
    server.on_order, server.late_seconds = once("late_request"), 30
    with pytest.raises(VenueError):
        books.send(0.1)
    counted = iter(range(1, 1000))

    def on_step(_):
        server.now += MINUTE * (next(counted) == reads)

    server.on_step, events = on_step, []
    while books.tickets:
        events += books.sync()
        assert not books.snapshot or books.snapshot.balance == pytest.approx(books.cash, abs=1e-6)
    assert kinds(events) == [Accepted, Traded, Traded, Ended]
    assert {event.ticket for event in events} == {"t1"}


def test_an_order_does_not_end_before_the_history_has_its_fills(server, books):
    books.send(0.4)
    server.hidden_trades = 1
    assert (kinds(books.sync()), books.snapshot) == ([Accepted, Traded], None)
    server.hidden_trades = 0
    assert kinds(books.sync()) == [Traded, Ended]
    books.check()


def test_a_fill_that_the_history_never_shows_is_taken_from_its_order(server, books):
    server.fee_in = "quote"
    ticket = books.send(0.4)
    server.hidden_trades = 1
    books.wait(HOUR)
    assert kinds(books.sync()) == [Accepted, Traded, Traded, Ended, Cashflow]
    assert ticket.filled == 0.4
    books.check()


def test_an_order_that_is_missing_for_a_moment_has_not_ended(server, books):
    books.send(0.1, kind="limit", price=server.quote(BTC)[0] - 10)
    books.sync()
    server.quotes[BTC], server.hidden_trades = (50_000.0, 50_002.0), 1
    server.now += SECOND
    server.on_read = lambda path: (
        server.error("no order") if path.endswith(("/order", "QueryOrders")) else None
    )
    assert (books.sync(), books.snapshot) == ([], None)
    server.on_read, server.hidden_trades = lambda path: None, 0
    assert books.sync()[-1].outcome == "filled"


def test_what_happened_while_we_were_away_is_told_once(server, books, monkeypatch):
    monkeypatch.setattr(ccxt_dialects.Binance, "page", 25)
    for turn in range(3):
        for n in range(40):
            server.trade_by_hand((BTC, ETH)[n % 2], 0.002 * (n + 1))
            server.now += SECOND * (n % 7 == 3) * turn
        server.deposit(250.5)
        resting = server.order_by_hand(ETH, 1)
        same = books.client.activity(books.cursor, [], thorough=False)
        *trades, deposit = events = books.sync(thorough=False)
        assert events == same.events
        assert (len(trades), {trade.ticket for trade in trades}) == (80, {""})
        assert [trade.time for trade in trades] == sorted(trade.time for trade in trades)
        assert (deposit.amount, books.snapshot.orders[resting]) == (250.5, 1)
        books.check()


def test_fills_that_arrive_between_pages_are_neither_skipped_nor_repeated(server, books):
    for _ in range(60):
        server.trade_by_hand(BTC, 0.002)
    server.on_step = lambda _: server.trade_by_hand(BTC, 0.004)
    events = books.sync()
    assert books.snapshot is None
    server.on_step = lambda _: None
    events += books.sync()
    assert kinds(events) == [Traded] * len(server.ledger.trades)
    books.check()


def test_an_adopted_order_is_followed_by_the_venues_id(server, books):
    name = server.order_by_hand(BTC, 0.1)
    ticket = books.ticket(0.1, kind="limit", id=f"#{name}", venue_id=name)
    books.client.cancel(ticket)
    assert [event.outcome for event in books.sync()] == ["cancelled"]


@only_binance
def test_a_wiped_test_network_does_not_hide_later_fills(server, books):
    for _ in range(3):
        books.send(0.1)
    books.send(0.1, kind="limit", price=30_000)
    books.sync()
    server.ledger, server.now = type(server.ledger)(server), server.now + HOUR
    server.deposit(10_000)
    books.send(0.01)
    assert kinds(books.sync()) == [Accepted, Traded, Traded, Ended]
    books.wait(HOUR)
    assert kinds(books.sync()) == [Ended, Cashflow]
    assert books.cash == pytest.approx(server.balance)


def test_requests_go_by_the_venues_clock(server, books):
    server.checks_time = True
    server.now += HOUR
    with pytest.raises(NotSent):
        books.client.submit(ticket := books.ticket(0.1))
    server.on_read = lambda _: setattr(server, "checks_time", False)
    books.client.submit(ticket)
    assert books.sync()[-1].outcome == "filled"


def test_the_venue_drops_a_request_that_comes_after_the_time_out(server, books):
    server.on_order, server.late_seconds = once("late_request"), 30
    with pytest.raises(VenueError):
        books.send(0.1)
    server.checks_time = True
    server.now += MINUTE
    assert (server.taken, server.in_flight) == ([], 0)


@only_kraken
def test_reads_keep_to_the_venues_pace_and_orders_never_wait(server):
    waits = []
    with closing(server.client(retries=Retries(sleep=waits.append), rate_limit=True)) as client:
        client.venue._client.enableRateLimit = False
        books = Books(server, client)
        assert not waits
        for _ in range(10):
            books.sync()
        assert waits[-1] > 30
        waits.clear()
        books.send(0.1)
        assert not waits


@only_binance
def test_nothing_is_sent_while_the_venue_asks_for_a_pause(server):
    server.on_order, server.retry_after = once("429"), 120
    with closing(server.client(rate_limit=True)) as client:
        client.venue._client.enableRateLimit = False
        books = Books(server, client)
        for _ in range(2):
            with pytest.raises(NotSent) as caught:
                books.send(0.1)
            assert caught.value.wait > 60
    assert len(orders_sent(server)) == 1


def test_the_books_match_after_a_run_of_faults(server, books):
    rng = random.Random(5)
    lost = ["lost_request", "lost_reply", "5xx_before", "5xx_after", "429"]
    server.on_order = lambda _: rng.choice([*lost, "partial", "reject", "halted", None, None])
    server.on_read = server.on_cancel = lambda _: rng.choice([*lost, *[None] * 40])
    told = Counter()
    for _ in range(60):
        server.fee_in = rng.choice(["quote", "base", "received"])
        k, units = rng.randrange(2), rng.randint(-40, 60) / 1000 or 0.01
        limit = {"kind": "limit", "price": server.quote((BTC, ETH)[k])[0] * rng.uniform(0.99, 1.01)}
        with suppress(VenueError):
            books.send(units, k, **rng.choice([limit, {}]))
        if rng.random() < 0.2:
            server.deposit(rng.randint(-50, 50))
            books.client.cancel(rng.choice([*books.tickets.values()]))
        server.now += rng.choice([0, SECOND, HOUR])
        for event in books.sync():
            if isinstance(event, Traded):
                told[event.ticket] += event.units
        books.tickets = {name: one for name, one in books.tickets.items() if one.venue_id}
        books.check()
    assert len(told) > 10
    assert dict(told) == pytest.approx(server.filled)
