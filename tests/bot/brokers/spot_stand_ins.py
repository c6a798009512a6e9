"""Loopback spot accounts that the real ccxt trades on, as on Binance and on Kraken.

with BinanceAccount({"BTC/USDT": bars}) as server:
    os.environ.update(server.environment)
    server.on_order = lambda client_id: "lost_reply"
    server.client().submit(ticket)
"""

import base64
import hashlib
import hmac
import json
import re
import threading
from bisect import bisect_left
from collections import deque
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from urllib.parse import parse_qsl, urlsplit

from backtests.clock import SECOND
from bot.brokers.ccxt_client import CcxtClient
from bot.venues import Retries
from tests.bot.brokers.spot_ledger import ZERO, Ledger, Rejected
from tests.bot.venues.stand_ins import PAGE, Binance, Handler, Kraken

KEY = "Xq3vB8nT1kLw6ZsR0dYh5JmC9pGe2UaF7oIx4VtN"
SECRET = base64.b64encode(hashlib.sha512(b"stand-in").digest()).decode()
_MILLISECOND = SECOND // 1000


class SpotAccount:
    """An account on top of a stand-in for prices. It starts with `balance` of the quote currency.

    `on_order` and `on_cancel` get the client's id, and `on_read` the path. Each returns None or:
        lost_request, lost_reply: The connection is closed before, or after, the booking.
        5xx_before, 5xx_after: The same, with HTTP 503.
        late_request: It is closed, and the booking follows after `late_seconds`, by the wall's
            clock or by this one's. Until then it counts in `in_flight`.
        late_reply: The reply follows the booking after `late_seconds`.
        429, reject, halted: It is turned down.
        A status and JSON: It is the reply, and nothing is booked.
        partial: A half fills. The rest of a limit order fills when the time has moved.
    `on_step` gets "received", "booked" and "replied" for an order or a cancel, and "read" before
    the reply to any other signed request.

    `fee_in` is "quote", "base", "third" (give the account some `third_coin`) or "received". With
    `checks_time`, a request's time must fit `now`. The newest `hidden_trades` are not yet listed.
    """

    fee_rate, tick, step = Decimal("0.001"), Decimal("0.01"), Decimal("0.00001")
    smallest, largest, least_value = Decimal("0.00001"), Decimal(9000), Decimal(5)
    checks_time, hidden_trades, late_seconds, retry_after = False, 0, 0.3, 0

    def __init__(self, markets, now=None, balance=100_000, fee_in=None):
        super().__init__(markets, now)
        self._server.RequestHandlerClass = _Handler
        self.requests, self.lock = deque(maxlen=20_000), threading.RLock()
        self.ledger, self.fee_in = Ledger(self), fee_in or self.fee_in
        self.currency = next(iter(self.markets)).partition("/")[2]
        self.ledger.coins[self.currency] = Decimal(str(balance))
        self.on_order = self.on_cancel = self.on_read = self.on_step = lambda _: None
        prefix = f"ENTROPIP_{self.exchange.upper()}"
        self.environment = {f"{prefix}_KEY": KEY, f"{prefix}_SECRET": SECRET}
        self._late = []
        self._names = {self._pair(name): name for name in self.markets}

    def client(self, **options):
        """A real client for this server that never waits. It reads the key from the environment."""
        quick = {"retries": Retries(sleep=lambda seconds: None), "rate_limit": False}
        options = {"real_money": self.exchange == "kraken", **quick, **options}
        client = CcxtClient(self.exchange, self.url, **options)
        client.venue.clock = lambda: int(self.now)
        return client

    @property
    def balance(self):
        return self.holding(self.currency)

    @property
    def taken(self):
        with self._books():
            return list(self.ledger.taken)

    @property
    def filled(self):
        with self._books():
            return {name: float(units) for name, units in self.ledger.filled.items()}

    @property
    def working(self):
        """The client ids of the open orders."""
        with self._books():
            return [order.client_id for order in self.ledger.open.values()]

    @property
    def in_flight(self):
        return len(self._late)

    def position(self, name):
        return self.holding(re.split("[/_]", name)[0])

    def holding(self, coin):
        with self._books():
            return float(self.ledger.coins[coin])

    def deposit(self, amount, coin=None):
        with self._books():
            self.ledger.coins[coin or self.currency] += Decimal(str(amount))

    def trade_by_hand(self, name, units):
        """A market order. Gives the venue's id for it."""
        return self._by_hand(name, units, None, "IOC")

    def order_by_hand(self, name, units, price=None):
        """By default, a limit so far off that it rests."""
        price = price or round(self.quote(name)[0] * (0.5 if units > 0 else 2))
        return self._by_hand(name, units, Decimal(str(price)), "GTC")

    def cancel_by_hand(self, client_id):
        with self._books():
            self.ledger.end(self.ledger.latest[client_id], "cancelled")

    def third_price(self):
        name = f"{self.third_coin}/{self.currency}"
        return Decimal(str(sum(self.quote(name)) / 2)) if name in self.markets else self.third_worth

    def booked(self, route, fields, fault):
        """The status and the JSON of the reply to a signed request."""
        with self._books():
            return self._answered(route, fields, fault)

    def book_late(self, route, fields):
        def arrive():
            with self.lock:
                late[0] = 0
            with self._books():
                pass

        with self.lock:
            late = [self.now + self.late_seconds * SECOND, route, fields]
            self._late.append(late)
        timer = threading.Timer(self.late_seconds, arrive)
        timer.daemon = True
        timer.start()

    @contextmanager
    def _books(self):
        with self.lock:
            self.ledger.match()
            for late in [late for late in self._late if late[0] <= self.now]:
                self._answered(*late[1:], None)
                self._late.remove(late)
            yield

    def _answered(self, route, fields, fault):
        try:
            self._check_time(fields)
            return self._reply(route, fields, fault)
        except Rejected as error:
            return self.error(error.args[0])

    def _by_hand(self, name, units, *limit):
        with self._books():
            fields = (f"web{len(self.ledger.orders)}", name, Decimal(str(units)), *limit)
            return self._id(self.ledger.place(*fields, fault="by_hand"))

    def _listed(self, trades):
        """How many of these trades the history shows."""
        last = len(self.ledger.trades) - self.hidden_trades
        return bisect_left(trades, last + 1, key=lambda trade: trade.number)

    def _name(self, pair):
        if pair not in self._names:
            raise Rejected("pair")
        return self._names[pair]

    def _cancel(self, order, fault):
        if fault in ("reject", "halted"):
            raise Rejected("halted")
        if order is None or order.status != "open":
            raise Rejected("not open")
        self.ledger.end(order, "cancelled")

    def _numbered(self, text):
        known = text.isdecimal() and 0 < int(text) <= len(self.ledger.orders)
        return self.ledger.orders[int(text) - 1] if known else None


class BinanceAccount(SpotAccount, Binance):
    """A cancel gives its order a new client id."""

    fee_in, third_coin, third_worth, cent = "received", "BNB", Decimal(600), Decimal("1e-8")
    uid, can_trade = 354937868, True
    _ERRORS = {  # noqa: RUF012
        "key": (401, -2015, "Invalid API-key, IP, or permissions for action."),
        "signature": (400, -1022, "Signature for this request is not valid."),
        "time": (400, -1021, "Timestamp for this request is outside of the recvWindow."),
        "busy": (429, -1003, "Too much request weight used."),
        "form": (400, -1102, "A mandatory parameter was not sent, was empty/null, or malformed."),
        "pair": (400, -1121, "Invalid symbol."),
        "halted": (400, -1013, "Market is closed."),
        "size": (400, -1013, "Filter failure: LOT_SIZE"),
        "price": (400, -1013, "Filter failure: PRICE_FILTER"),
        "value": (400, -1013, "Filter failure: NOTIONAL"),
        "duplicate": (400, -2010, "Duplicate order sent."),
        "funds": (400, -2010, "Account has insufficient balance for requested action."),
        "not open": (400, -2011, "Unknown order sent."),
        "no order": (400, -2013, "Order does not exist."),
    }

    def route(self, method, path):
        """Its name if the request must be signed."""
        name = path.removeprefix("/api/v3/")
        if name == "order":
            return {"POST": "place", "DELETE": "cancel", "GET": "order"}[method]
        return name if name in ("account", "openOrders", "myTrades") else None

    def client_id(self, fields):
        order = self._numbered(fields.get("orderId", ""))
        named = fields.get("origClientOrderId") or fields.get("newClientOrderId")
        return order.client_id if order else named

    def authenticate(self, path, text, headers):
        signed, _, signature = text.rpartition("&signature=")
        if headers.get("X-MBX-APIKEY") != KEY:
            raise Rejected("key")
        if signature != hmac.new(SECRET.encode(), signed.encode(), "sha256").hexdigest():
            raise Rejected("signature")

    def error(self, reason):
        status, code, message = self._ERRORS[reason]
        return status, {"code": code, "msg": message}

    def _check_time(self, fields):
        age = self.now // _MILLISECOND - int(fields["timestamp"])
        if self.checks_time and not -1000 < age <= int(fields.get("recvWindow", 5000)):
            raise Rejected("time")

    def _reply(self, route, fields, fault):
        ledger = self.ledger
        if route == "account":
            coins = [(coin, total, ledger.locked(coin)) for coin, total in ledger.coins.items()]
            rows = [
                {"asset": coin, "free": f"{total - locked:f}", "locked": f"{locked:f}"}
                for coin, total, locked in coins
                if total
            ]
            return 200, {"canTrade": self.can_trade, "balances": rows, "uid": self.uid}
        name = self._name(fields.get("symbol"))
        if route == "openOrders":
            return 200, [self._order(one) for one in ledger.open.values() if one.name == name]
        if route == "myTrades":
            return 200, [self._trade(trade) for trade in self._page(ledger.trades_in[name], fields)]
        if route == "place":
            return 200, self._order(self._place(name, fields, fault))
        order = self._numbered(fields.get("orderId", ""))
        order = order or ledger.latest.get(fields.get("origClientOrderId"))
        order = order if order and order.name == name else None
        if route == "cancel":
            self._cancel(order, fault)
            ledger.latest.pop(order.client_id, None)
            order.client_id = fields.get("newClientOrderId", f"cancel{order.number}")
            ledger.latest[order.client_id] = order
        elif order is None:
            raise Rejected("no order")
        return 200, self._order(order)

    def _place(self, name, fields, fault):
        text = " ".join(fields.get(key, "-") for key in ("side", "quantity", "type", "price"))
        number, lasting = r"\d{1,20}(\.\d{1,20})?", fields.get("timeInForce", "-")
        form = rf"(BUY|SELL) {number} (MARKET - -|LIMIT {number} (GTC|IOC)) [\w-]{{1,36}}"
        if not re.fullmatch(form, f"{text} {lasting} {fields['newClientOrderId']}"):
            raise Rejected("form")
        units = Decimal(fields["quantity"]) * (1 if fields["side"] == "BUY" else -1)
        limit = (Decimal(fields["price"]), lasting) if "price" in fields else (None, "IOC")
        return self.ledger.place(fields["newClientOrderId"], name, units, *limit, fault=fault)

    def _page(self, trades, fields):
        limit, end = min(int(fields.get("limit", 500)), 1000), self._listed(trades)
        if "fromId" not in fields:
            return trades[max(0, end - limit) : end]
        first = bisect_left(trades, int(fields["fromId"]), key=lambda trade: trade.number)
        return trades[first : min(first + limit, end)]

    def _id(self, order):
        return f"{self._pair(order.name)}-{order.number}"

    def _order(self, order):
        waiting = "PARTIALLY_FILLED" if order.filled else "NEW"
        words = {"open": waiting, "cancelled": "CANCELED"}
        return {
            "symbol": self._pair(order.name),
            "orderId": order.number,
            "clientOrderId": order.client_id,
            "price": f"{order.price or ZERO:f}",
            "origQty": f"{abs(order.units):f}",
            "executedQty": f"{abs(order.filled):f}",
            "cummulativeQuoteQty": f"{order.cost:f}",
            "status": words.get(order.status, order.status.upper()),
            "timeInForce": order.lasting,
            "type": "MARKET" if order.price is None else "LIMIT",
            "side": "BUY" if order.units > 0 else "SELL",
            "time": order.opened // _MILLISECOND,
            "updateTime": order.changed // _MILLISECOND,
        }

    def _trade(self, trade):
        return {
            "symbol": self._pair(trade.order.name),
            "id": trade.number,
            "orderId": trade.order.number,
            "price": f"{trade.price:f}",
            "qty": f"{abs(trade.units):f}",
            "quoteQty": f"{trade.cost:f}",
            "commission": f"{trade.fee:f}",
            "commissionAsset": trade.fee_coin,
            "time": trade.time // _MILLISECOND,
            "isBuyer": trade.units > 0,
        }

    def _pair_entry(self, symbol):
        sizes = {"minQty": self.smallest, "maxQty": self.largest, "stepSize": self.step}
        filters = {
            "PRICE_FILTER": {"tickSize": self.tick},
            "LOT_SIZE": sizes,
            "NOTIONAL": {"minNotional": self.least_value},
        }
        rows = [
            {"filterType": kind} | {key: f"{value:.8f}" for key, value in terms.items()}
            for kind, terms in filters.items()
        ]
        return super()._pair_entry(symbol) | {"filters": rows}


class KrakenAccount(SpotAccount, Kraken):
    """Lists come newest first, 50 at a time. A route in `forbidden` is beyond the key's rights."""

    fee_in, third_coin, third_worth, cent = "quote", "KFEE", Decimal("0.01"), Decimal("0.0001")
    fee_rate, tick, step = Decimal("0.004"), Decimal("0.1"), Decimal("1e-8")
    smallest, least_value = Decimal("0.00005"), Decimal("0.5")
    forbidden, _nonce = (), 0
    _ERRORS = {  # noqa: RUF012
        "key": "EAPI:Invalid key",
        "signature": "EAPI:Invalid signature",
        "nonce": "EAPI:Invalid nonce",
        "rights": "EGeneral:Permission denied",
        "time": "EGeneral:Invalid arguments:deadline",
        "busy": "EAPI:Rate limit exceeded",
        "form": "EGeneral:Invalid arguments",
        "route": "EGeneral:Unknown method",
        "pair": "EQuery:Unknown asset pair",
        "halted": "EService:Market in cancel_only mode",
        "size": "EOrder:Order minimum not met",
        "price": "EOrder:Tick size check failed",
        "value": "EOrder:Cost minimum not met",
        "duplicate": "EGeneral:Invalid arguments:cl_ord_id not unique",
        "funds": "EOrder:Insufficient funds",
        "not open": "EOrder:Unknown order",
        "no order": "EOrder:Invalid order",
    }

    def route(self, method, path):
        name = path.partition("/0/private/")[2] or None
        return {"AddOrder": "place", "CancelOrder": "cancel"}.get(name, name)

    def client_id(self, fields):
        order = self._by_id(fields.get("txid", ""))
        return order.client_id if order else fields.get("cl_ord_id")

    def authenticate(self, path, text, headers):
        nonce = dict(parse_qsl(text)).get("nonce", "0")
        message = path.encode() + hashlib.sha256((nonce + text).encode()).digest()
        signature = hmac.digest(base64.b64decode(SECRET), message, "sha512")
        if headers.get("API-Key") != KEY:
            raise Rejected("key")
        if headers.get("API-Sign") != base64.b64encode(signature).decode():
            raise Rejected("signature")
        with self.lock:
            if int(nonce) <= self._nonce:
                raise Rejected("nonce")
            self._nonce = int(nonce)

    def error(self, reason):
        return 200, {"error": [self._ERRORS[reason]]}

    def _check_time(self, fields):
        if self.checks_time and "deadline" in fields:
            left = datetime.fromisoformat(fields["deadline"]).timestamp() - self.now / SECOND
            if not 2 <= left <= 60:
                raise Rejected("time")

    def _reply(self, route, fields, fault):
        if route in self.forbidden:
            raise Rejected("rights")
        return 200, {"error": [], "result": self._result(route, fields, fault)}

    def _result(self, route, fields, fault):
        ledger = self.ledger
        named = self._by_id(fields.get("txid", "")) or ledger.latest.get(fields.get("cl_ord_id"))
        if route == "place":
            return {"descr": {"order": ""}, "txid": [self._id(self._place(fields, fault))]}
        if route == "cancel":
            self._cancel(named, fault)
            return {"count": 1}
        if route == "BalanceEx":
            return {
                self._asset(coin): {"balance": f"{n:f}", "hold_trade": f"{ledger.locked(coin):f}"}
                for coin, n in ledger.coins.items()
            }
        if route == "OpenOrders":
            return {"open": dict(map(self._order, ledger.open.values()))}
        if route == "QueryOrders":
            if named is None:
                raise Rejected("no order")
            return dict([self._order(named)])
        if route == "ClosedOrders":
            ended = ledger.ended
            if "cl_ord_id" in fields:
                ended = [named] if named and named.status != "open" else []
            return self._page("closed", range(len(ended)), fields, lambda n: self._order(ended[n]))
        start = float(fields.get("start", 0)) * SECOND
        first = bisect_left(ledger.trades, start + 1, key=lambda trade: trade.time)
        end = self._listed(ledger.trades)
        if route == "TradesHistory":
            return self._page("trades", range(first, end), fields, self._trade)
        if route == "Ledgers":
            return self._page("ledger", range(3 * first, 3 * end), fields, self._entry)
        raise Rejected("route")

    def _place(self, fields, fault):
        text = " ".join(fields.get(key, "-") for key in ("type", "volume", "ordertype", "price"))
        number, lasting = r"\d+(\.\d+)?", fields.get("timeinforce", "GTC")
        form = rf"(buy|sell) {number} (market -|limit {number}) (GTC -|IOC -|GTD \d+) [!-~]{{1,18}}"
        expiry, client_id = fields.get("expiretm", "-"), fields.get("cl_ord_id", "none")
        if not re.fullmatch(form, f"{text} {lasting} {expiry} {client_id}"):
            raise Rejected("form")
        units = Decimal(fields["volume"]) * (1 if fields["type"] == "buy" else -1)
        limit = (Decimal(fields["price"]), lasting) if "price" in fields else (None, "IOC")
        name, expires = self._name(fields.get("pair")), None if expiry == "-" else int(expiry)
        ends = expires and expires * SECOND
        return self.ledger.place(client_id, name, units, *limit, ends, fault=fault)

    @staticmethod
    def _page(key, numbers, fields, entry):
        page = numbers[::-1][int(fields.get("ofs", 0)) :][:50]
        return {key: dict(map(entry, page)), "count": len(numbers)}

    def _id(self, order):
        return f"OSTAND-{order.number}"

    def _by_id(self, text):
        return self._numbered(text.removeprefix("OSTAND-"))

    def _order(self, order):
        is_cut = order.status == "expired" and order.lasting == "IOC"
        status = {"filled": "closed", "cancelled": "canceled"}.get(order.status, order.status)
        description = {
            "pair": self._pair_entry(order.name)["altname"],
            "type": "buy" if order.units > 0 else "sell",
            "ordertype": "market" if order.price is None else "limit",
            "price": f"{order.price or ZERO:f}",
        }
        return self._id(order), {
            **({} if order.is_by_hand else {"cl_ord_id": order.client_id}),
            **({} if order.status == "open" else {"closetm": order.changed / SECOND}),
            "status": "canceled" if is_cut else status,
            "reason": "User requested" if order.status == "cancelled" else None,
            "opentm": order.opened / SECOND,
            "descr": description,
            "vol": f"{abs(order.units):f}",
            "vol_exec": f"{abs(order.filled):f}",
            "cost": f"{order.cost:f}",
        }

    def _trade(self, place):
        """Its fee is stated in the quote currency, whatever it was taken in."""
        trade = self.ledger.trades[place]
        return _unordered("T", trade.number), {
            "ordertxid": self._id(trade.order),
            "pair": self._pair(trade.order.name),
            "time": trade.time / SECOND,
            "type": "buy" if trade.units > 0 else "sell",
            "price": f"{trade.price:f}",
            "cost": f"{trade.cost:f}",
            "fee": f"{trade.fee_value:f}",
            "vol": f"{abs(trade.units):f}",
            "margin": "0.00000",
        }

    def _entry(self, place):
        """Three for each trade: of its base, of its quote and of fee credits."""
        trade = self.ledger.trades[place // 3]
        coin = (*trade.order.name.split("/"), self.third_coin)[place % 3]
        amount = (trade.units, -trade.cost.copy_sign(trade.units), ZERO)[place % 3]
        return _unordered("L", place), {
            "refid": _unordered("T", trade.number),
            "time": trade.time / SECOND,
            "type": "trade",
            "asset": self._asset(coin),
            "amount": f"{amount:f}",
            "fee": f"{trade.fee if coin == trade.fee_coin else ZERO:f}",
        }

    def _pair_entry(self, symbol):
        return super()._pair_entry(symbol) | {
            "pair_decimals": -self.tick.adjusted(),
            "lot_decimals": -self.step.adjusted(),
            "ordermin": f"{self.smallest:f}",
            "costmin": f"{self.least_value:f}",
        }


def _unordered(letter, number):
    return f"{letter}{number * 2654435761 % 2**32:08X}"


class _Handler(Handler):
    protocol_version, disable_nagle_algorithm, wbufsize = "HTTP/1.1", True, -1

    def do_GET(self):
        server, address = self.server.stand_in, urlsplit(self.path)
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        text = address.query + body.decode()
        if server._closing.is_set() or len(body) < length:
            self.close_connection = True
        elif route := server.route(self.command, address.path):
            self._signed(server, route, address.path, text)
        else:
            super().do_GET()

    do_POST = do_DELETE = do_GET

    def _signed(self, server, route, path, text):
        fields = dict(parse_qsl(text))
        server.requests.append((path, fields))
        server.before(path)
        try:
            server.authenticate(path, text, self.headers)
        except Rejected as error:
            return self._json(*server.error(error.args[0]))
        hook = {"place": server.on_order, "cancel": server.on_cancel}.get(route)
        step = server.on_step if hook else lambda _: None
        step("received")
        fault = hook(server.client_id(fields)) if hook else server.on_read(path)
        if str(fault) == "429":
            return self._json(*server.error("busy"))
        if isinstance(fault, tuple):
            return self._json(*fault)
        if fault in ("lost_request", "5xx_before"):
            return self._break(fault)
        if fault == "late_request":
            server.book_late(route, fields)
            return self._break(fault)
        reply = server.booked(route, fields, fault)
        server.on_step("booked" if hook else "read")
        if fault in ("lost_reply", "5xx_after"):
            return self._break(fault)
        if fault == "late_reply":
            server._closing.wait(server.late_seconds)
        self._json(*reply)
        return step("replied")

    def _break(self, fault):
        if fault.startswith("5xx"):
            self._send(503, "text/html", PAGE)
        else:
            self.close_connection = True

    def _json(self, status, content):
        self._send(status, "application/json", json.dumps(content).encode())
