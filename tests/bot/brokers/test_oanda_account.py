"""The stand-in's own books, on values worked by hand. Nothing here uses our client."""

import json
import time
from contextlib import ExitStack
from decimal import Decimal
from http.client import HTTPConnection

import numpy as np
import pytest

from backtests.clock import DAY, HOUR, MINUTE, SECOND
from tests.bot.brokers.oanda_account import OandaAccount
from tests.bot.brokers.oanda_checks import violations_of
from tests.bot.venues.oanda_stand_in import ACCOUNT_ID, KEY, LEVELS, moment_of, stamp
from tests.support import at

WEDNESDAY = "2024-01-10T12:00"


class Steered(OandaAccount):
    """Each price stands at its usual level until it is moved. The spread is two pips."""

    def __init__(self, now=WEDNESDAY, **options):
        self.moves = []
        super().__init__(now=now, **options)

    def price(self, name, times):
        prices = np.full(np.shape(times), LEVELS[name])
        for moved, moment, price in self.moves:
            prices = np.where((np.asarray(times) >= moment) & (moved == name), price, prices)
        return prices

    def move(self, *prices, name="EUR_USD"):
        """One price a tick, all in one step of the clock."""
        self.moves += [(name, self.now + k * self.tick, p) for k, p in enumerate(prices, 1)]
        self.now += len(prices) * self.tick

    def ask(self, route, method="GET", body=None):
        connection = HTTPConnection(self.url.removeprefix("http://"), timeout=5)
        headers = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}
        try:
            path = f"/v3/accounts/{ACCOUNT_ID}/{route}"
            connection.request(method, path, body and json.dumps(body), headers)
            reply = connection.getresponse()
            return (json.load(reply) if reply.status < 500 else {}) | {"status": reply.status}
        except ConnectionError:
            return {"status": None}
        finally:
            connection.close()

    def send(self, units, id=None, **fields):
        order = {"type": "MARKET", "instrument": "EUR_USD", "units": str(units)} | fields
        return self.ask("orders", "POST", {"order": order | (named(id) if id else {})})

    def reasons(self, kind):
        return [one["reason"] for one in self.transactions if one["type"] == kind]


def named(id, **fields):
    return {"clientExtensions": {"id": id}} | fields


def fate(reply):
    return reply.get("errorCode") or reply.get("orderCancelTransaction", {}).get("reason")


@pytest.fixture
def open_account():
    with ExitStack() as stack:
        opened = []

        def open_one(**options):
            opened.append(stack.enter_context(Steered(**options)))
            return opened[-1]

        yield open_one
        assert [violation for account in opened for violation in account.violations] == []


@pytest.fixture
def account(open_account):
    return open_account()


def test_a_netting_account_closes_its_oldest_trades_first(open_account):
    account = open_account(commission=5)
    account.send(10_000)
    account.move(1.11)
    account.send(20_000)
    account.move(1.12)
    fill = account.send(-15_000)["orderFillTransaction"]
    # Bought at 1.1001 and 1.1101, and sold at 1.1199.
    assert [one["realizedPL"] for one in fill["tradesClosed"]] == ["198.0000"]
    assert (fill["tradeReduced"]["units"], fill["tradeReduced"]["realizedPL"]) == (
        "-5000",
        "49.0000",
    )
    assert (fill["commission"], fill["accountBalance"]) == ("0.7500", "100244.7500")
    summary = account.ask("summary")["account"]
    assert (summary["unrealizedPL"], summary["marginUsed"]) == ("147.0000", "840.0000")
    assert account.send(-20_000)["orderFillTransaction"]["tradeOpened"]["units"] == "-5000"
    assert account.sides("EUR/USD") == (0, -5000)


@pytest.mark.parametrize(
    ("hedging", "mode", "sides"),
    [
        (False, "DEFAULT", (0, -500)),
        (False, "OPEN_ONLY", (1000, 0)),
        (True, "DEFAULT", (1000, -1500)),
        (True, "REDUCE_FIRST", (0, -500)),
        (True, "REDUCE_ONLY", (0, 0)),
    ],
)
def test_how_a_sell_meets_a_long_position(open_account, hedging, mode, sides):
    account = open_account(hedging=hedging)
    account.trade_by_hand("EUR/USD", 1000)
    account.send(-1500, positionFill=mode)
    assert account.sides("EUR/USD") == sides


@pytest.mark.parametrize(
    ("currency", "name", "price", "gain"),
    [
        ("USD", "USD_JPY", 141.02, 10_000 / 141.03),
        ("USD", "EUR_GBP", 0.8402, -100 * 1.3001),
        ("EUR", "USD_CHF", 0.9102, 100 / 0.9103 / 1.1001),
    ],
)
def test_profit_is_converted_at_the_worse_side(open_account, currency, name, price, gain):
    account = open_account(currency=currency)
    account.trade_by_hand(name, 10_000)
    account.move(price, name=name)
    account.trade_by_hand(name, -10_000)
    assert account.balance - 100_000 == Decimal(f"{gain:.4f}")


def test_financing_is_tripled_on_wednesday_and_absent_at_the_weekend(account):
    account.trade_by_hand("EUR/USD", 10_000)
    account.now += 5 * DAY
    account.deposit(5.5)
    nights = [one for one in account.transactions if one["type"] == "DAILY_FINANCING"]
    assert [(one["time"][8:16], one["financing"]) for one in nights] == [
        ("10T22:00", "-3.3000"),
        ("11T22:00", "-1.1000"),
        ("12T22:00", "-1.1000"),
    ]
    assert account.balance == 100_000


def test_a_bracket_lives_out_its_life_with_nobody_connected(account):
    exits = {"stopLossOnFill": named("stop", price="1.08")}
    exits["takeProfitOnFill"] = named("take", price="1.12")
    account.send(1000, "entry", type="LIMIT", price="1.09", **exits)
    assert account.working == ["entry"]
    account.move(1.085, 1.13, 1.0)
    assert (account.taken, account.working) == (["entry", "take", "stop"], [])
    assert (account.filled, account.balance) == ({"entry": 1000, "take": -1000}, 100_030)
    assert account.reasons("ORDER_CANCEL") == ["LINKED_TRADE_CLOSED"]
    assert account.ask("orders/%40stop")["order"]["state"] == "CANCELLED"


def test_a_trailing_stop_follows_the_bid_and_slips(account):
    account.send(1000, trailingStopLossOnFill={"distance": "0.01"})
    account.slippage = 0.001
    account.move(1.1301, 1.125, 1.11)
    assert account.transactions[-1]["price"] == "1.11888"


def test_a_gap_fills_a_stop_at_the_quote_or_breaks_its_bound(open_account):
    account = open_account(now="2024-01-13T12:00")
    assert fate(account.send(1000)) == "MARKET_HALTED"
    account.send(1000, "free", type="STOP", price="1.11")
    account.send(1000, "bound", type="STOP", price="1.11", priceBound="1.115")
    until = stamp(account.now + 61 * MINUTE)
    account.send(1000, "dated", type="STOP", price="1.11", timeInForce="GTD", gtdTime=until)
    account.move(1.12)
    account.now = at("2024-01-14T23:00")
    assert account.reasons("ORDER_CANCEL")[1:] == ["TIME_IN_FORCE_EXPIRED", "BOUNDS_VIOLATION"]
    assert account.ask("orders/@dated")["order"]["cancelledTime"] == until
    assert [trade["price"] for trade in account.ask("openTrades")["trades"]] == ["1.12010"]


def test_margin_limits_an_order_and_then_closes_the_position(open_account):
    account = open_account(balance=1000)
    assert fate(account.send(18_200)) == "INSUFFICIENT_MARGIN"
    account.send(18_000)
    # At 1.072 the account is worth 494.2, and half the margin is 482.4. At 1.071, 476.2 and 482.
    account.move(1.072, 1.071, 1.0)
    assert account.reasons("ORDER_FILL")[1:] == ["MARKET_ORDER_MARGIN_CLOSEOUT"]
    assert (account.position("EUR/USD"), account.balance) == (0, Decimal("474.4"))


def test_orders_that_come_to_nothing(account):
    replies = {
        "UNITS_PRECISION_EXCEEDED": account.send(1.5),
        "UNITS_LIMIT_EXCEEDED": account.send(10**9),
        "PRICE_PRECISION_EXCEEDED": account.send(1, type="LIMIT", price="1.000001"),
        "PRICE_BOUND_PRECISION_EXCEEDED": account.send(1, priceBound="1.200001"),
        "TIME_IN_FORCE_INVALID": account.send(1, timeInForce="GTC"),
        "BOUNDS_VIOLATION": account.send(1, priceBound="1.1"),
        "STOP_LOSS_ON_FILL_LOSS": account.send(1, stopLossOnFill={"price": "1.1"}),
        "TAKE_PROFIT_ON_FILL_LOSS": account.send(-1, takeProfitOnFill={"price": "1.1"}),
        "POSITION_CLOSEOUT_FAILED": account.send(1, positionFill="REDUCE_ONLY"),
        "ORDER_DOESNT_EXIST": account.ask("orders/@none/cancel", "PUT"),
    }
    assert [fate(reply) for reply in replies.values()] == list(replies)
    assert [reply["status"] for reply in replies.values()] == [400] * 5 + [201] * 4 + [404]
    assert account.reasons("ORDER_FILL") == []


def test_only_a_pending_order_keeps_its_client_id_from_being_used_again(account):
    for _ in range(2):
        account.send(1000, "market")
        last = account.send(1000, "limit", type="LIMIT", price="1.0")
    assert fate(last) == "CLIENT_ORDER_ID_ALREADY_EXISTS"
    assert (account.taken, account.filled) == (["market", "limit", "market"], {"market": 2000})
    account.on_cancel = {"limit": "lost_request"}.get
    assert account.ask("orders/@limit/cancel", "PUT")["status"] is None
    account.cancel_by_hand("limit")
    assert fate(account.send(1000, "limit", type="LIMIT", price="1.0")) is None


@pytest.mark.parametrize(
    ("fault", "status", "units", "steps"),
    [
        (None, 201, 1000, 3),
        ("lost_request", None, 0, 1),
        ("lost_reply", None, 1000, 3),
        ("5xx_before", 500, 0, 1),
        ("5xx_after", 500, 1000, 3),
        ("late_reply", 201, 1000, 3),
        ("429", 429, 0, 1),
        ("partial", 201, 500, 3),
        ("reject", 400, 0, 3),
        ("halted", 201, 0, 3),
    ],
)
def test_what_each_fault_books(account, fault, status, units, steps):
    heard, account.late_seconds = [], 0.01
    account.on_order, account.on_step = lambda client_id: fault, heard.append
    assert account.send(1000, timeInForce="IOC")["status"] == status
    assert (account.position("EUR/USD"), len(account.posts)) == (units, 1)
    # The last step may still be under way.
    assert heard[:2] == ["received", "booked"][:steps]


def test_a_late_request_lands_after_a_look_up_has_missed_it(account):
    account.on_order, account.late_seconds = lambda client_id: "late_request", 60
    assert account.send(1000, "late")["status"] is None
    assert (account.ask("orders/@late")["status"], account.in_flight) == (404, 1)
    account.now += HOUR
    assert account.ask("orders/@late")["order"]["filledTime"] == stamp(at(WEDNESDAY) + MINUTE)


def test_transactions_come_in_pages(account):
    account.page = 3
    for _ in range(3):
        account.send(1)
    page = account.ask("transactions/sinceid?id=2")
    assert [one["id"] for one in page["transactions"]] == ["3", "4", "5"]
    assert page["lastTransactionID"] == "8"


@pytest.mark.parametrize("has_specification", [False, True])
@pytest.mark.parametrize(
    "wrong", [{"units": 5}, {"price": "1.1"}, {"stopLossOnFill": {"level": "1"}}], ids=str
)
def test_a_malformed_order_is_a_violation(request, monkeypatch, wrong, has_specification):
    if has_specification:
        request.getfixturevalue("real_data")
    else:
        monkeypatch.delenv("ENTROPIP_TEST_DATA", raising=False)
    with Steered() as account:
        order = {"type": "MARKET", "instrument": "EUR_USD", "units": "5"} | wrong
        assert account.ask("orders", "POST", {"order": order})["status"] == 400
        assert len(account.violations) == 1 + has_specification


def test_what_is_read_fits_the_specification(open_account, real_data):
    account = open_account(hedging=True)
    exits = {"stopLossOnFill": {"distance": "0.1"}, "takeProfitOnFill": {"price": "1.2"}}
    account.send(1000, "entry", trailingStopLossOnFill={"distance": "0.05"}, **exits)
    account.trade_by_hand("EUR/USD", -300)
    account.order_by_hand("USD/JPY", 100)
    orders = [*account.ask("pendingOrders")["orders"], account.ask("orders/@entry")["order"]]
    prices = account.ask("pricing?instruments=USD_JPY,DE30_EUR&includeHomeConversions=true")
    parts = {
        "{}Order": orders,
        "Trade": account.ask("openTrades")["trades"],
        "Position": account.ask("openPositions")["positions"],
        "AccountSummary": [account.ask("summary")["account"]],
        "HomeConversions": prices["homeConversions"],
    }
    assert [len(each) for each in parts.values()] == [5, 2, 1, 1, 3]
    assert [
        v for name, each in parts.items() for one in each for v in violations_of(one, name)
    ] == []
    account.close_out()
    assert (account.sides("EUR/USD"), len(account.working)) == ((0, 0), 1)


def test_on_the_real_clock_candles_come_at_the_weekend_too(monkeypatch):
    saturday = at("2024-01-13T12:00:07")
    monkeypatch.setattr(time, "time_ns", lambda: saturday)
    with OandaAccount(real_clock=True) as account:
        account.trade_by_hand("AUD/USD", 1)
        page = account.answer("/v3/instruments/AUD_USD/candles", {"count": "9"})["candles"]
    assert [moment_of(one["time"]) - saturday for one in page[-2:]] == [-7 * SECOND, -2 * SECOND]
    assert [one["complete"] for one in page[-2:]] == [True, False]
    assert len({one["mid"]["c"] for one in page}) > 5


def test_another_client_trades_against_it(open_account, monkeypatch):
    from oandapyV20 import API, V20Error, oandapyV20
    from oandapyV20.contrib import requests as forms
    from oandapyV20.endpoints import accounts, orders, positions, transactions

    account = open_account()
    addresses = {"api": account.url, "stream": account.url}
    monkeypatch.setitem(oandapyV20.TRADING_ENVIRONMENTS, "stand-in", addresses)
    with API(KEY, "stand-in") as theirs:
        theirs.client.trust_env = False
        stop = forms.StopLossDetails(1.05).data
        market = forms.MarketOrderRequest("EUR_USD", 10_000, stopLossOnFill=stop)
        theirs.request(orders.OrderCreate(ACCOUNT_ID, market.data))
        limit = forms.LimitOrderRequest("EUR_USD", -500, 1.2)
        resting = theirs.request(orders.OrderCreate(ACCOUNT_ID, limit.data))
        assert len(theirs.request(orders.OrdersPending(ACCOUNT_ID))["orders"]) == 2
        theirs.request(orders.OrderCancel(ACCOUNT_ID, resting["orderCreateTransaction"]["id"]))
        account.move(1.11)
        (held,) = theirs.request(positions.OpenPositions(ACCOUNT_ID))["positions"]
        assert (held["long"]["averagePrice"], held["unrealizedPL"]) == ("1.10010", "98.0000")
        close = positions.PositionClose(ACCOUNT_ID, "EUR_USD", {"longUnits": "ALL"})
        assert theirs.request(close)["longOrderFillTransaction"]["pl"] == "98.0000"
        with pytest.raises(V20Error, match="CLOSEOUT_POSITION_DOESNT_EXIST"):
            theirs.request(close)
        summary = theirs.request(accounts.AccountSummary(ACCOUNT_ID))["account"]
        assert (summary["balance"], summary["pendingOrderCount"]) == ("100098.0000", 0)
        since = theirs.request(transactions.TransactionsSinceID(ACCOUNT_ID, {"id": 0}))
        assert since["transactions"] == account.transactions
