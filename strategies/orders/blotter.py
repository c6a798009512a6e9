"""The blotter: each instrument's working orders, oldest first."""

from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from forecasting.arrays import Ints, Records
from forecasting.clock import NEVER
from forecasting.compiled import borrowing, bound, inlined
from forecasting.primitives import copy_record
from strategies.orders.order import ORDER, Order, OrderStatus
from strategies.records import Record

_FIRST_CAPACITY = 16
_STATE_FIELDS = ("id", "instrument", "status", "units", "closes_position")
_STATE = itemgetter(*map((ORDER.names or ()).index, _STATE_FIELDS))
OrderState = tuple[int, int, int, float, int]


class Blotter:
    """Instrument `k` has the first `counts[k]` of `orders[k]`. Finished ones stay until pruned."""

    def __init__(self, instruments: int) -> None:
        self.orders: Records = np.zeros((instruments, _FIRST_CAPACITY), ORDER)
        self.counts: Ints = np.zeros(instruments, np.int64)
        self._prune: Callable[[Records, Ints], None] | None = None

    def __iter__(self) -> Iterator[Order]:
        return map(Order.of, self.records())

    def records(self) -> Iterator[Record]:
        for k, count in enumerate(self.counts.tolist()):
            for place in range(count):
                yield self.orders[k, place]

    def states(self) -> list[OrderState]:
        """Far sooner than whole orders."""
        return [
            _STATE(fields)
            for k, count in enumerate(self.counts.tolist())
            if count
            for fields in self.orders[k, :count].tolist()
        ]

    def reserve(self, count: int) -> None:
        """Make room for so many orders in each instrument."""
        instruments, capacity = self.orders.shape
        if count > capacity:
            self.orders = np.hstack([self.orders, np.zeros((instruments, count), ORDER)])

    def put(self, order: Order) -> None:
        """Add it, or replace the one with its id."""
        k = order.instrument
        ids = self.orders["id"][k, : self.counts[k]].tolist()
        if order.id not in ids:
            ids.append(order.id)
            self.reserve(len(ids))
            self.counts[k] = len(ids)
        self.orders[k, ids.index(order.id)] = order.record()

    def prune(self) -> None:
        self._prune = self._prune or bound(_prune_all, self.orders, self.counts)
        self._prune(self.orders, self.counts)


@inlined
def is_live(order: Record) -> bool:
    """Whether it can still fill, as far as we know and intend."""
    return bool(order.status < OrderStatus.PENDING_CANCEL.value)


@inlined
def prune(orders: Records, counts: Ints, k: int) -> None:
    kept = 0
    for place in range(counts[k]):
        order: Record = orders[k, place]
        if order.status < OrderStatus.FILLED.value:
            if kept != place:
                copy_record(orders[k, kept], order)
            kept += 1
    counts[k] = kept


@borrowing
def _prune_all(orders: Records, counts: Ints) -> None:
    for k in range(len(counts)):
        prune(orders, counts, k)


@inlined
def append(orders: Records, counts: Ints, k: int, number: int, time: int, units: float) -> Record:
    """A new market order, for the caller to complete."""
    order: Record = orders[k, counts[k]]
    counts[k] += 1
    order.id, order.instrument, order.time, order.units = number, k, time, units
    order.filled = order.limit_price = order.stop_price = 0.0
    order.trail = order.trail_share = order.offset = order.max_spread = 0.0
    order.active_from, order.expires = time, NEVER
    order.parent = order.oco = order.type = order.status = order.cause = 0
    order.closes_position = order.held = order.by_bars = order.fresh = 0
    return order


@inlined
def on_tick(price: float, tick: float) -> float:
    """The nearest price that a broker takes."""
    return max(float(np.rint(price / tick)), 1.0) * tick if tick else max(price, 1e-300)
