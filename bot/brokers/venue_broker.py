"""Our orders at a venue: their states, and how one's end or fill bears on the others.

An order never ends while a ticket of it may still fill. Until then it is `PENDING_CANCEL`.
"""

from dataclasses import replace
from typing import Any

from bot.store.documents import Books, Ticket
from forecasting.arrays import Records
from strategies.broker import Report
from strategies.orders.order import Cause, Order, OrderStatus, OrderType
from strategies.portfolio.accounting import ROUNDING


class VenueBroker:
    """A `Broker` that only keeps track. A `Router` sends its orders, and a `Reconciler` tells it.

    `positions` are the portfolio's own, so they are always up to date.
    """

    def __init__(self, books: Books, positions: Records, timeframe: int) -> None:
        self._timeframe = timeframe
        self.orders: dict[int, Order] = {}
        self._books, self._positions = books, positions
        self._changed: dict[int, Order] = {}
        self._outcomes: dict[int, OrderStatus] = {}

    def submit(self, order: Order) -> None:
        self.orders.setdefault(order.id, order)

    def cancel(self, order: Order) -> None:
        if own := self.orders.get(order.id):
            self.orders[own.id] = replace(own, status=OrderStatus.PENDING_CANCEL)

    def poll(self) -> Report:
        changed, self._changed = self._changed, {}
        return Report(list(changed.values()))

    def position(self, k: int) -> float:
        return float(self._positions["units"][k])

    def faces_position(self, order: Order) -> bool:
        return order.units * self.position(order.instrument) < 0

    def tickets(self, order: Order) -> list[Ticket]:
        return [ticket for ticket in self._books.tickets if ticket.order == order.id]

    def has_resting_exit(self, k: int) -> bool:
        """One that is being withdrawn may still fill."""
        return any(t.k == k and t.reduce_only and t.kind != "market" for t in self._books.tickets)

    def live(self, k: int) -> list[Order]:
        """The instrument's orders that we still want, oldest first."""
        own = (order for order in self.orders.values() if order.instrument == k)
        return [order for order in own if order.status < OrderStatus.PENDING_CANCEL]

    def is_dormant(self, order: Order) -> bool:
        return order.parent in self.orders

    def change(self, order: Order, **fields: Any) -> Order:
        before = self.orders[order.id]
        if (after := replace(before, **fields)) != before:
            self.orders[order.id] = self._changed[order.id] = after
        return after

    def end(self, order: Order, outcome: OrderStatus = OrderStatus.CANCELLED) -> None:
        """As soon as none of its tickets is left."""
        if self.orders[order.id].status != OrderStatus.PENDING_CANCEL:
            self._outcomes[order.id] = outcome
            self.change(order, status=OrderStatus.PENDING_CANCEL)

    def on_accepted(self, order: Order) -> None:
        if order.status == OrderStatus.NEW:
            self.change(order, status=OrderStatus.ACCEPTED)

    def on_fill(self, order: Order, units: float) -> None:
        # An exit that has begun goes on at the market, for whatever its tickets did not cover.
        begun = OrderStatus.TRIGGERED if order.closes_position else OrderStatus.PARTIALLY_FILLED
        status = begun if order.status < OrderStatus.TRIGGERED else order.status
        self.change(order, filled=order.filled + units, status=status)
        for other in self.live(order.instrument):
            # The other exit of a bracket protects what is left, until this one is complete.
            is_rival = order.oco and other.oco == order.oco and not other.parent
            is_void = order.closes_position and other.cause != Cause.FLATTEN
            if other.id != order.id and (is_rival or is_void or self._overlooked(other, order)):
                self.end(other)

    def on_external_fill(self, k: int) -> None:
        """What was decided on the position before it no longer holds."""
        for order in self.live(k):
            if _counts_on_position(order):
                self.end(order)

    def settle(self, now: int, bar: int) -> None:
        """End the orders that have nothing more to do. `bar` is the start of the last closed one.

        A strategy hears of an expiry at the close of the bar that it came with, as in a backtest.
        """
        while order := next((o for o in self.orders.values() if self._is_over(o, now, bar)), None):
            if order.status == OrderStatus.PENDING_CANCEL:
                self._finish(order)
            else:
                self.end(
                    order, OrderStatus.EXPIRED if order.expires <= now else OrderStatus.CANCELLED
                )

    def _overlooked(self, later: Order, filled: Order) -> bool:
        """Whether `later` was decided as if the other had not filled, and so might double it.

        A rule counts on its market orders unless they are cancelled. A strategy sees only fills.
        """
        if not _counts_on_position(later) or later.time <= filled.time:
            return False
        if filled.type != OrderType.MARKET or filled.status == OrderStatus.PENDING_CANCEL:
            return True
        return filled.by_bars and filled.active_from < later.time + self._timeframe

    def _is_over(self, order: Order, now: int, bar: int) -> bool:
        if order.status == OrderStatus.PENDING_CANCEL:
            return not self.tickets(order)
        if order.expires <= (bar if order.by_bars else now):
            # One that may have filled is still counted on.
            return not any(ticket.kind == "market" for ticket in self.tickets(order))
        is_exit = order.closes_position or order.cause == Cause.FLATTEN
        if is_exit and not self.faces_position(order) and not self.is_dormant(order):
            return True
        return not order.closes_position and is_complete(order)

    def _finish(self, order: Order) -> None:
        status, units = self._outcomes.pop(order.id, OrderStatus.CANCELLED), order.units
        if order.closes_position and order.filled:
            status, units = OrderStatus.FILLED, order.filled
        elif is_complete(order):
            status = OrderStatus.FILLED
        order = self.change(order, status=status, units=units)
        del self.orders[order.id]
        is_missed = _is_plain(order) and not order.by_bars and status != OrderStatus.FILLED
        for other in self.live(order.instrument):
            if other.parent == order.id and order.filled:
                # After a partial fill, a bracket's exits shrink with it.
                share = 1.0 if is_complete(order) else order.filled / order.units
                self.on_accepted(self.change(other, units=other.units * share))
            elif other.parent == order.id or (order.oco and other.oco == order.oco):
                self.end(other)
            elif is_missed and other.id > order.id and _counts_on_position(other):
                # A rule orders the difference from what is under way, and must do so anew.
                self.end(other)


def is_complete(order: Order) -> bool:
    return abs(order.filled) >= abs(order.units) * (1 - ROUNDING)


def _counts_on_position(order: Order) -> bool:
    """Also with a ticket under way, which may turn out lost and must then not be sent again."""
    return _is_plain(order) and not order.parent


def _is_plain(order: Order) -> bool:
    return order.type == OrderType.MARKET and order.cause == Cause.RULE
