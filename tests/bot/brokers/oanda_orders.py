"""The life of orders in a stand-in OANDA account, from their creation to a fill or a cancel."""

from dataclasses import dataclass, field
from decimal import Decimal

from backtests.clock import DAY, HOUR
from tests.bot.brokers.oanda_checks import ON_FILL, client_id_of
from tests.bot.brokers.oanda_ledger import ZERO, Trade, sign
from tests.bot.venues.oanda_stand_in import DAYS, local, moment_of

# These wait for a better price and never get a worse one. The other kinds are stops.
_LIMITS = ("LIMIT", "TAKE_PROFIT")


@dataclass(eq=False)
class Order:
    id: str
    type: str
    name: str
    time: int
    fields: dict
    trade: Trade | None = None
    level: Decimal | None = None
    expires: int | None = None
    state: str = "PENDING"
    outcome: dict = field(default_factory=dict)
    # Whether the market was open at the last tick, and short of the level.
    is_approached: bool = False

    @property
    def client_id(self):
        return client_id_of(self.fields)

    @property
    def units(self):
        return -self.trade.units if self.trade else Decimal(self.fields["units"])


class Orders:
    """`terms` has the account's switches, such as `slippage`. `pending` holds orders by id."""

    def __init__(self, ledger, terms):
        self.ledger, self.terms = ledger, terms
        self.pending, self.taken, self.filled, self._known = {}, [], {}, {}

    def find(self, specifier):
        """By its id, or the latest with the client id that follows an @."""
        return self._known.get(specifier)

    def is_pending(self, client_id):
        order = self.find(f"@{client_id}")
        return order is not None and order.state == "PENDING"

    def place(self, kind, fields, fault=None):
        """Create an order that has passed the checks, and fill it if it can be filled now."""
        order = self._create(kind, fields["instrument"], fields)
        is_open = self.ledger.is_open and fault != "halted"
        if kind == "MARKET" and not is_open:
            self.cancel(order, "MARKET_HALTED")
        elif is_open and (kind == "MARKET" or self._overshoot(order) >= 0):
            self._execute(order, is_thin=fault == "partial" and self._is_immediate(order))
        elif self._is_immediate(order):
            self.cancel(order, "TIME_IN_FORCE_EXPIRED")
        else:
            order.is_approached = is_open
        return order

    def cancel(self, order, reason):
        named = {"orderID": order.id, "clientOrderID": order.client_id}
        cancel = self.ledger.record("ORDER_CANCEL", reason=reason, **named)
        if self.pending.pop(order.id, None):
            order.state = "CANCELLED"
            order.outcome = {"cancellingTransactionID": cancel["id"]}
            order.outcome["cancelledTime"] = cancel["time"]

    def close_out(self):
        """Close every position, as when the margin has run out."""
        self.ledger.begin()
        fields = {"timeInForce": "FOK", "positionFill": "REDUCE_ONLY", "reason": "MARGIN_CLOSEOUT"}
        fields["marginCloseout"] = {"reason": "MARGIN_CHECK_VIOLATION"}
        for name in self.ledger.names:
            for units in filter(None, self.ledger.sides(name)):
                closing = fields | {"instrument": name, "units": f"{-units:f}"}
                self._execute(self._create("MARKET", name, closing))

    def set_off(self, order):
        self.ledger.begin()
        self._execute(order)

    def advance(self, until):
        """Live through every tick up to then. A clock that is put back undoes nothing."""
        ledger = self.ledger
        while True:
            is_busy = (self.pending or ledger.trades) and until > ledger.time
            moment = min(until, self._next_event()) if is_busy else until
            ledger.move_to(moment)
            self._trigger()
            for order in [o for o in self.pending.values() if o.expires and o.expires <= moment]:
                ledger.begin()
                self.cancel(order, "TIME_IN_FORCE_EXPIRED")
            if is_busy and moment % HOUR == 0:
                self._roll_over(int(local(moment)))
            if ledger.is_open and ledger.must_close_out():
                self.close_out()
            if moment == until:
                return

    def _next_event(self):
        now = self.ledger.time
        moments = [(now // step + 1) * step for step in (self.terms.tick, HOUR)]
        moments += [order.expires for order in self.pending.values() if order.expires]
        moments += [edge for halt in self.ledger.market.halts for edge in halt]
        return int(min(moment for moment in moments if moment > now))

    def _roll_over(self, clock):
        if clock % DAY != 17 * HOUR:
            return
        if self.terms.charges_financing:
            self.ledger.finance(DAYS[(clock // DAY + 3) % 7])
        for order in [o for o in self.pending.values() if o.fields["timeInForce"] == "GFD"]:
            self.ledger.begin()
            self.cancel(order, "TIME_IN_FORCE_EXPIRED")

    def _trigger(self):
        ledger = self.ledger
        while ledger.is_open and self.pending:
            # The level that the price has left furthest behind is the one that it met first.
            order = max(self.pending.values(), key=self._overshoot)
            if self._overshoot(order) < 0:
                break
            self.set_off(order)
        for order in self.pending.values():
            order.is_approached = ledger.is_open
            if order.type == "TRAILING_STOP_LOSS" and ledger.is_open:
                tighter = max if order.trade.units > 0 else min
                order.level = tighter(order.level, self._trailed(order, self._watched(order)))

    def _watched(self, order):
        bid, ask = self.ledger.quote(order.name)
        own, other = (ask, bid) if order.units > 0 else (bid, ask)
        prices = {"DEFAULT": own, "INVERSE": other, "BID": bid, "ASK": ask, "MID": (bid + ask) / 2}
        return prices[order.fields["triggerCondition"]]

    def _overshoot(self, order):
        """How far the price is past the order's level. Negative while it is short of it."""
        past = sign(order.units) * (self._watched(order) - order.level)
        return -past if order.type in _LIMITS else past

    @staticmethod
    def _trailed(order, price):
        return price + sign(order.units) * Decimal(order.fields["distance"])

    @staticmethod
    def _is_immediate(order):
        return order.fields["timeInForce"] in ("FOK", "IOC")

    def _create(self, kind, name, fields, trade=None):
        number = self.ledger.record(f"{kind}_ORDER", **fields)["id"]
        order = Order(number, kind, name, self.ledger.time, fields, trade)
        if "price" in fields:
            order.level = Decimal(fields["price"])
        if fields["timeInForce"] == "GTD":
            order.expires = moment_of(fields["gtdTime"])
        self.pending[number] = self._known[number] = order
        if order.client_id is not None:
            self._known[f"@{order.client_id}"] = order
            self.taken.append(order.client_id)
        return order

    def _execute(self, order, is_thin=False):
        ledger, units = self.ledger, order.units
        side, price = sign(units), ledger.price_for(order.name, units)
        between_ticks = order.is_approached and self.terms.continuous
        if between_ticks:
            price += order.level - self._watched(order)
        if order.type not in _LIMITS:
            price *= 1 + side * Decimal(str(self.terms.slippage))
        price = ledger.rounded(order.name, price)
        mode = order.fields.get("positionFill", "REDUCE_ONLY")
        if mode == "DEFAULT":
            mode = "OPEN_ONLY" if ledger.hedging else "REDUCE_FIRST"
        against = [order.trade] if order.trade else ledger.held(order.name, -side)
        if mode == "OPEN_ONLY" and ledger.hedging:
            against = []
        reducible = sum((abs(trade.units) for trade in against), ZERO)
        size = min(abs(units), reducible) if mode == "REDUCE_ONLY" else abs(units)
        if is_thin:
            step = Decimal(10) ** -ledger.market.entry(order.name)["tradeUnitsPrecision"]
            size = size / 2 // step * step if order.fields["timeInForce"] == "IOC" else ZERO
        closed = side * min(size, reducible)
        opened = side * size - closed
        if (
            "priceBound" in order.fields
            and side * (price - Decimal(order.fields["priceBound"])) > 0
        ):
            refusal = "BOUNDS_VIOLATION"
        elif not size:
            # The specification names no reason for an order that finds nothing to reduce.
            refusal = "INSUFFICIENT_LIQUIDITY" if is_thin else "POSITION_CLOSEOUT_FAILED"
        elif mode == "OPEN_ONLY" and against:
            refusal = "FIFO_VIOLATION"
        elif opened and not ledger.can_afford(order.name, closed, opened):
            refusal = "INSUFFICIENT_MARGIN"
        else:
            refusal = self._fault_on_fill(order, price) if opened else None
        if refusal:
            self.cancel(order, refusal)
            return
        self._fill(order, side * size, price, against, between_ticks)
        if is_thin and self.terms.cancels_remainder:
            self.cancel(order, "INSUFFICIENT_LIQUIDITY")

    def _fault_on_fill(self, order, price):
        side, (bid, ask) = sign(order.units), self.ledger.quote(order.name)
        for key, kind in ON_FILL.items():
            if (details := order.fields.get(key)) is None:
                continue
            if self.is_pending(client_id_of(details)):
                return f"{kind}_ON_FILL_CLIENT_ORDER_ID_ALREADY_EXISTS"
            is_dated = details["timeInForce"] == "GTD"
            if is_dated and moment_of(details["gtdTime"]) <= self.ledger.time:
                return f"{kind}_ON_FILL_GTD_TIMESTAMP_IN_PAST"
            if "price" in details:
                gain = side * (Decimal(details["price"]) - price)
                if gain <= 0 if kind == "TAKE_PROFIT" else gain >= bid - ask:
                    return f"{kind}_ON_FILL_LOSS"
        return None

    def _fill(self, order, units, price, against, between_ticks):
        cause = order.fields["reason"]
        fill = self.ledger.fill(
            *(order.name, units, price, against, order.fields.get("tradeClientExtensions")),
            between_ticks=between_ticks,
            orderID=order.id,
            clientOrderID=order.client_id,
            reason=f"{order.type}_ORDER" + f"_{cause}" * cause.endswith("CLOSEOUT"),
        )
        del self.pending[order.id]
        order.state = "FILLED"
        order.outcome = {
            "fillingTransactionID": fill["id"],
            "filledTime": fill["time"],
            "tradeOpenedID": fill.get("tradeOpened", {}).get("tradeID"),
            "tradeReducedID": fill.get("tradeReduced", {}).get("tradeID"),
            "tradeClosedIDs": [one["tradeID"] for one in fill.get("tradesClosed", ())] or None,
        }
        if order.client_id is not None:
            self.filled[order.client_id] = self.filled.get(order.client_id, 0) + units
        for dependent in [one for trade in against if not trade.units for one in trade.dependents]:
            if dependent.state == "PENDING":
                self.cancel(dependent, "LINKED_TRADE_CLOSED")
        if trade := self.ledger.trades.get(fill["id"]):
            for key, kind in ON_FILL.items():
                if key in order.fields:
                    self._attach(kind, trade, order.fields[key])

    def _attach(self, kind, trade, details):
        fields = details | {"tradeID": trade.id, "orderFillTransactionID": trade.id}
        fields |= {"triggerCondition": "DEFAULT", "reason": "ON_FILL"}
        fields["clientTradeID"] = (trade.extensions or {}).get("id")
        if kind == "STOP_LOSS" and "distance" in fields:
            fields["price"] = f"{trade.price - sign(trade.units) * Decimal(fields['distance']):f}"
        order = self._create(kind, trade.name, fields, trade)
        if kind == "TRAILING_STOP_LOSS":
            bid, ask = self.ledger.quote(trade.name)
            order.level = self._trailed(order, trade.price - sign(trade.units) * (ask - bid))
        order.is_approached = True
        trade.dependents.append(order)
