"""The books of a stand-in spot account: coins, orders and fills, in exact amounts."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

ZERO = Decimal(0)


class Rejected(Exception):
    """Its argument is a reason, for each exchange to put into its own words."""


@dataclass
class Order:
    """`units` and `filled` are signed. `price` is None for a market order."""

    number: int
    client_id: str
    name: str
    units: Decimal
    price: Decimal | None
    lasting: str
    expires: int | None
    opened: int
    changed: int
    matched: int
    is_by_hand: bool
    status: str = "open"
    filled: Decimal = ZERO
    cost: Decimal = ZERO


@dataclass
class Trade:
    """`fee` is in `fee_coin`, and `fee_value` is the same in the quote currency."""

    number: int
    order: Order
    time: int
    units: Decimal
    price: Decimal
    cost: Decimal
    fee: Decimal
    fee_coin: str
    fee_value: Decimal


class Ledger:
    """`exchange` gives the time, the quotes and the terms. Nothing here is ever searched whole."""

    def __init__(self, exchange):
        self.exchange, self.coins = exchange, defaultdict(Decimal)
        self.orders, self.open, self.ended, self.latest = [], {}, [], {}
        self.trades, self.trades_in = [], defaultdict(list)
        self.taken, self.filled = [], defaultdict(Decimal)

    def place(self, client_id, name, units, price, lasting, expires=None, *, fault=None):
        """With the fault "partial", only a half of it is to be had just now."""
        terms, now, is_by_hand = self.exchange, int(self.exchange.now), fault == "by_hand"
        if not is_by_hand:
            self._check(client_id, name, units, price, fault)
        fields = (client_id, name, units, price, lasting, expires, now, now, now, is_by_hand)
        order = Order(len(self.orders) + 1, *fields)
        self.orders.append(order)
        self.open[order.number] = self.latest[client_id] = order
        if not is_by_hand:
            self.taken.append(client_id)
        offered = self._offer(order)
        if price is None or (price - offered) * units >= 0:
            half = (units / 2 / terms.step).to_integral_value() * terms.step
            # Two fills, as from two offers in the book.
            for part in [half] if fault == "partial" and half else [half, units - half]:
                self.fill(order, part, offered)
        if order.status == "open" and lasting == "IOC":
            self.end(order, "expired")
        order.matched += 1
        return order

    def fill(self, order, units, price):
        if not units:
            return
        terms, (base, quote) = self.exchange, order.name.split("/")
        cost = (abs(units) * price).quantize(terms.cent)
        value = (cost * terms.fee_rate).quantize(terms.cent)
        coin, fee = self._fee(base, quote, units, value)
        self.coins[base] += units
        self.coins[quote] -= cost.copy_sign(units)
        self.coins[coin] -= fee
        order.filled, order.cost, order.changed = (
            order.filled + units,
            order.cost + cost,
            int(terms.now),
        )
        if not order.is_by_hand:
            self.filled[order.client_id] += units
        fields = (order, order.changed, units, price, cost, fee, coin, value)
        self.trades.append(Trade(len(self.trades) + 1, *fields))
        self.trades_in[order.name].append(self.trades[-1])
        if order.filled == order.units:
            self.end(order, "filled")

    def end(self, order, status):
        order.status, order.changed = status, int(self.exchange.now)
        self.ended.append(self.open.pop(order.number))

    def match(self):
        """Resting orders fill at their price, once a later quote or a whole bar reaches it."""
        now = int(self.exchange.now)
        for order in list(self.open.values()):
            until = min(now, order.expires or now)
            if order.name not in self.exchange.suspended and self._is_reached(order, until):
                self.fill(order, order.units - order.filled, order.price)
            elif order.expires and order.expires <= now:
                self.end(order, "expired")

    def locked(self, coin):
        held = ZERO
        for order in self.open.values():
            rest, (base, quote) = order.units - order.filled, order.name.split("/")
            if coin == (quote if rest > 0 else base):
                held += rest * order.price if rest > 0 else -rest
        return held

    def _is_reached(self, order, until):
        if until < order.matched:
            return False
        bars, half = self.exchange.markets[order.name], self.exchange.spread / 2
        first = np.searchsorted(bars.times, order.matched - 1)
        whole = slice(first, np.searchsorted(bars.times, until - bars.timeframe, "right"))
        if whole.stop > first:
            order.matched = int(bars.times[whole.stop - 1]) + 2
        if order.units > 0:
            best = bars.low[whole].min(initial=np.inf) + half
        else:
            best = bars.high[whole].max(initial=0) - half
        prices = [best, float(self._offer(order))][: 1 + (until == self.exchange.now)]
        return any((float(order.price) - price) * float(order.units) >= 0 for price in prices)

    def _offer(self, order):
        return self._price(order.name, order.units)

    def _price(self, name, units):
        bid, ask = (Decimal(f"{price:.10f}") for price in self.exchange.quote(name))
        price, outwards = (ask, ROUND_CEILING) if units > 0 else (bid, ROUND_FLOOR)
        return price.quantize(self.exchange.tick, outwards)

    def _fee(self, base, quote, units, value):
        """A fee that cannot be paid in the coin asked for is taken from what was received."""
        terms, received = self.exchange, base if units > 0 else quote
        wanted = {"base": base, "quote": quote, "received": received}.get(terms.fee_in)
        fees = {
            base: (abs(units) * terms.fee_rate).quantize(Decimal("1e-8")),
            quote: value,
            terms.third_coin: (value / terms.third_price()).quantize(Decimal("1e-8")),
        }
        coin = wanted or terms.third_coin
        spent = {base: -units, quote: value / terms.fee_rate if terms.fee_rate else ZERO}
        if coin != received and self.coins[coin] - spent.get(coin, 0) < fees[coin]:
            coin = received
        return coin, fees[coin]

    def _check(self, client_id, name, units, price, fault):
        terms, (base, quote) = self.exchange, name.split("/")
        if fault == "halted" or name in terms.suspended:
            raise Rejected("halted")
        if units % terms.step or not terms.smallest <= abs(units) <= terms.largest:
            raise Rejected("size")
        if price is not None and (price % terms.tick or price <= 0):
            raise Rejected("price")
        value = abs(units) * (price or self._price(name, units))
        if value < terms.least_value:
            raise Rejected("value")
        # Among open orders only, so a market order that is sent again fills again.
        if any(order.client_id == client_id for order in self.open.values()):
            raise Rejected("duplicate")
        coin, needed = (quote, value) if units > 0 else (base, -units)
        if fault == "reject" or self.coins[coin] - self.locked(coin) < needed:
            raise Rejected("funds")
