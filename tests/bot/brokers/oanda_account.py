"""A loopback OANDA account that keeps its own books, written from the v20 specification alone.

with OandaAccount(now="2024-01-10T12:30", hedging=True) as account:
    os.environ.update(account.environment)
    account.on_order = lambda client_id: "lost_reply"
    entropip trade --exchange oanda --api-url {account.url}
    account.now += HOUR        # stops, expiries and financing happen on the way
"""

import itertools
import json
import re
import threading
import time
from contextlib import contextmanager
from decimal import Decimal

from backtests.clock import MINUTE, SECOND
from tests.bot.brokers import oanda_checks as checks
from tests.bot.brokers.oanda_endpoints import Endpoints
from tests.bot.brokers.oanda_ledger import Ledger
from tests.bot.brokers.oanda_orders import Orders
from tests.bot.venues.oanda_stand_in import ACCOUNT_ID, LEVELS, Handler, OandaStandIn, Refusal
from tests.bot.venues.stand_ins import PAGE

FAULTS = (
    *("lost_request", "lost_reply", "5xx_before", "5xx_after", "late_reply", "late_request"),
    *("429", "partial", "reject", "halted"),
)
_ROUTE = re.compile(r"/v3/accounts/([^/]+)/(?!instruments$|pricing$)(.+)")


class OandaAccount(OandaStandIn):
    """Instruments may be named EUR/USD or EUR_USD. `commission` is for 100,000 units.

    `on_order` (closes of positions too) and `on_cancel` get the client's id or None. `on_read` gets
    the path of a read of the books; for prices, use `fail`. Each returns None or a fault:

    - lost_request, 5xx_before, 429: nothing is booked.
    - lost_reply, 5xx_after: it is booked.
    - late_reply: it is booked, and answered after `late_seconds`.
    - late_request: the connection drops, and it is booked after `late_seconds` by the wall's
      clock or by this one's, whichever is first. Until then it counts in `in_flight`.
    - partial: an IOC order gets half, a FOK order nothing, and a resting order is unharmed.
    - reject: status 400. halted: the market is shut for this order.

    `on_step` hears "received", "booked" and "replied" of each write, and "read" ahead of the
    reply to each read. Hooks run in the server's threads, outside the lock on the books.
    """

    late_seconds, retry_after = 0.2, 0
    # A share of the price, against market and stop orders.
    slippage = 0.0
    charges_financing = True
    # Resting orders are checked this often. A quarter of a candle gives just its high and low.
    tick = 15 * MINUTE
    # Whether the price passes every level between two ticks. If not, orders fill at a tick's quote.
    continuous = True
    # The most transactions in one reply.
    page = 1000
    # The specification does not say whether the rest of a partly filled IOC order gets a cancel.
    cancels_remainder = True

    def __init__(
        self,
        names=tuple(LEVELS),
        now=None,
        *,
        balance=100_000,
        currency="USD",
        hedging=False,
        real_clock=False,
        commission=0,
        **options,
    ):
        self.real_clock, self._lock, self._orders = real_clock, threading.RLock(), None
        super().__init__([_own(name) for name in names], now, **options)
        self._server.RequestHandlerClass = _Handler
        if real_clock:
            # Five seconds move as an hour does, or the spread would dwarf every candle.
            self.pace, self.tick = 720, 5 * SECOND // 4
        if commission:
            terms = {"commission": str(commission), "unitsTraded": "100000"}
            for entry in self.listed.values():
                entry["commission"] = terms | {"minimumCommission": "0"}
        self.on_order = self.on_cancel = self.on_read = self.on_step = lambda _: None
        self.posts, self.candles_served = [], []
        self._violations, self._checked, self._late = [], 0, []
        self._statuses = itertools.cycle((500, 502, 503, 504))
        self._ledger = Ledger(self, currency, hedging)
        self._ledger.deposit(Decimal(str(balance)))
        self._orders = Orders(self._ledger, self)
        self._endpoints = Endpoints(self._orders)

    @property
    def now(self):
        return time.time_ns() if self.real_clock else self._now

    @now.setter
    def now(self, moment):
        with self._lock:
            self._now = int(moment)
            if self._orders:
                self._catch_up()

    @property
    def environment(self):
        return {"ENTROPIP_OANDA_TOKEN": self.token, "ENTROPIP_OANDA_ACCOUNT": ACCOUNT_ID}

    @property
    def balance(self):
        with self._books():
            return self._ledger.balance

    def sides(self, name):
        """The long units, and the short units as a negative number."""
        with self._books():
            return self._ledger.sides(_own(name))

    def position(self, name):
        with self._books():
            return sum(self._ledger.sides(_own(name)))

    @property
    def taken(self):
        """The client id of every order that was created, even if it was cancelled at once."""
        with self._books():
            return list(self._orders.taken)

    @property
    def filled(self):
        with self._books():
            return dict(self._orders.filled)

    @property
    def working(self):
        """The client id of each pending order, or the account's own id if it has none."""
        with self._books():
            return [order.client_id or order.id for order in self._orders.pending.values()]

    @property
    def transactions(self):
        with self._books():
            return list(self._ledger.transactions)

    @property
    def in_flight(self):
        return len(self._late)

    @property
    def violations(self):
        """What broke the specification, in a request or in our own transactions."""
        with self._books():
            for transaction in self._ledger.transactions[self._checked :]:
                self._violations += checks.violations_of(transaction, "{}Transaction")
            self._checked = len(self._ledger.transactions)
            return list(self._violations)

    def deposit(self, amount):
        with self._books():
            self._ledger.deposit(Decimal(str(amount)))

    def trade_by_hand(self, name, units, **fields):
        """A market order with no client id. Gives the order's id."""
        return self._by_hand("orderFillTransaction", name, units, type="MARKET", **fields)

    def order_by_hand(self, name, units, price=None, type="LIMIT", **fields):
        """By default, a limit so far off that it rests. Gives the order's id."""
        with self._books():
            far = self._ledger.mid(_own(name)) * Decimal("0.5" if units > 0 else "2")
            price = self._ledger.rounded(_own(name), far if price is None else Decimal(str(price)))
        fields |= {"type": type, "price": f"{price:f}"}
        return self._by_hand("orderCreateTransaction", name, units, **fields)

    def cancel_by_hand(self, name):
        """By a client id, or by the account's own."""
        with self._books():
            is_clients = self._orders.find(f"@{name}") is not None
            status, reply = self._endpoints.cancel(f"@{name}" if is_clients else name)
        assert status == 200, reply

    def close_out(self):
        """Close every position as a margin close-out does, whatever the margin."""
        with self._books():
            self._orders.close_out()

    def set_off(self):
        """Fill the oldest resting order, as a spike to its price does."""
        with self._books():
            self._orders.set_off(next(iter(self._orders.pending.values())))

    def spare_effort(self):
        """Work out no margin, which is most of the time that an order takes."""
        self._ledger.must_close_out, self._ledger.can_afford = lambda: False, lambda *_: True

    def is_in_week(self, times):
        return True if self.real_clock else super().is_in_week(times)

    def answer(self, path, query):
        reply = super().answer(path, query)
        if path.endswith("/instruments"):
            reply["lastTransactionID"] = self._ledger.last_id
        if "prices" in reply and query.get("includeHomeConversions", "").lower() == "true":
            with self._books():
                names = query["instruments"].split(",")
                reply["homeConversions"] = self._endpoints.conversions(names)
        return reply

    def _by_hand(self, wanted, name, units, **fields):
        order = {"instrument": _own(name), "units": f"{Decimal(str(units)).normalize():f}"}
        with self._books():
            _, reply = self._endpoints.create({"order": order | fields})
        assert wanted in reply, reply
        return reply["orderCreateTransaction"]["id"]

    @contextmanager
    def _books(self):
        with self._lock:
            self._catch_up()
            yield

    def _catch_up(self):
        now = int(self.now)
        for late in [late for late in self._late if late[0] <= now]:
            self._orders.advance(max(late[0], self._ledger.time))
            self._late.remove(late)
            late[1]()
        self._orders.advance(now)

    def _book_late(self, book):
        def arrive():
            with self._books():
                if late in self._late:
                    self._late.remove(late)
                    book()

        with self._lock:
            late = (int(self.now + self.late_seconds * SECOND), book)
            self._late.append(late)
        timer = threading.Timer(self.late_seconds, arrive)
        timer.daemon = True
        timer.start()


def _own(name):
    return name.replace("/", "_")


class _Handler(Handler):
    def do_POST(self):
        length = int(self.headers.get("Content-Length", 0))
        text, arrived = self.rfile.read(length), time.perf_counter()
        if len(text) < length:
            return  # The client was killed between the headers and the body.
        try:
            self.body = json.loads(text)
        except ValueError:
            self.body = None
        if self.command == "POST":
            self.server.stand_in.posts.append((arrived, self.body))
        self.do_GET()

    do_PUT = do_POST

    def write(self, message):
        if "/candles" in self.path:
            self.server.stand_in.candles_served.append(time.perf_counter())
        super().write(message)

    def serve(self, path, query, fault):
        account, found = self.server.stand_in, _ROUTE.fullmatch(path)
        try:
            if not found and self.command == "GET":
                super().serve(path, query, fault)
            elif not found or found[1] not in account.accounts:
                raise Refusal(400, "Invalid value specified for 'accountID'")
            elif self.command == "GET":
                self._read(account, path, found[2], query)
            else:
                self._write(account, found[2])
        except Refusal:
            raise
        except Exception as error:
            # To the client this looks like a lost reply, which it is meant to survive.
            account._violations.append(f"The stand-in or a hook failed on {path}: {error!r}")
            raise

    def _read(self, account, path, route, query):
        fault = account.on_read(path)
        if fault == "late_request":
            account._closing.wait(account.late_seconds)
        if not self._is_stopped(account, fault):
            with account._books():
                reply = account._endpoints.read(route, query)
            account.on_step("read")
            self._deliver(account, fault, reply)

    def _write(self, account, route):
        body, endpoints, request = self.body, account._endpoints, f"{self.command} {route}"
        if request == "POST orders":
            self._check(account, checks.order_violations(body))
            fault = account.on_order(checks.client_id_of(body["order"]))
            action, arguments = endpoints.create, [body]
        elif found := re.fullmatch(r"PUT positions/(\w+)/close", request):
            self._check(account, checks.close_violations(body))
            named = body.get("longClientExtensions") or body.get("shortClientExtensions", {})
            fault = account.on_order(named.get("id"))
            action, arguments = endpoints.close, [found[1], body]
        elif found := re.fullmatch(r"PUT orders/([^/]+)/cancel", request):
            order = account._orders.find(found[1])
            fault = account.on_cancel(order and order.client_id)
            action, arguments = endpoints.cancel, [found[1]]
        else:
            account._violations.append(f"The stand-in does not serve {request}")
            raise Refusal(404, "Unrecognized endpoint")
        account.on_step("received")
        if fault == "late_request":
            account._book_late(lambda: action(*arguments))
            self.close_connection = True
        elif not self._is_stopped(account, fault):
            with account._books():
                reply = action(*arguments, fault)
            account.on_step("booked")
            self._deliver(account, fault, reply)
            account.on_step("replied")

    def _check(self, account, violations):
        if self.headers.get_content_type() != "application/json":
            violations.append("The Content-Type is not application/json")
        if violations:
            account._violations += violations
            raise Refusal(400, f"Invalid value specified: {violations[0]}")

    def _is_stopped(self, account, fault):
        """Act out a fault that keeps the request from the books."""
        assert fault is None or fault in FAULTS, f"{fault!r} is no fault's name"
        if fault == "lost_request":
            self.close_connection = True
        elif fault == "5xx_before":
            self._break(account)
        elif fault == "429":
            self.reply(429, {"errorMessage": "Rate limit violation. Allowed rate: 120 a second"})
        return fault in ("lost_request", "5xx_before", "429")

    def _deliver(self, account, fault, reply):
        if fault == "late_reply":
            account._closing.wait(account.late_seconds)
        if fault == "lost_reply":
            self.close_connection = True
        elif fault == "5xx_after":
            self._break(account)
        else:
            self.reply(*reply)

    def _break(self, account):
        status = next(account._statuses)
        self.reply(status, {"errorMessage": "Internal server error"} if status == 500 else PAGE)
