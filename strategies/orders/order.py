"""An order, and the states that it goes through."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Self

from forecasting.clock import NEVER
from strategies.records import Record, layout


class OrderType(IntEnum):
    MARKET = 0
    MARKET_ON_CLOSE = 1
    LIMIT = 2
    STOP = 3
    STOP_LIMIT = 4
    TRAILING_STOP = 5


class OrderStatus(IntEnum):
    """An order works while its status is below `FILLED`. No broker has seen a `NEW` one."""

    NEW = 0
    ACCEPTED = 1
    TRIGGERED = 2
    PARTIALLY_FILLED = 3
    PENDING_CANCEL = 4
    FILLED = 5
    CANCELLED = 6
    EXPIRED = 7
    REJECTED = 8


class Cause(IntEnum):
    """Why an order was placed. From `STOP_LOSS` on, its fill overrules the signals still held.

    The last three stand for fills at a venue that no order of ours led to.
    """

    RULE = 0
    FLATTEN = 1
    STOP_LOSS = 2
    TAKE_PROFIT = 3
    TRAILING_STOP = 4
    MARGIN_CLOSEOUT = 5
    BY_HAND = 6
    ADOPTED = 7


_NEXT = {
    "NEW": "ACCEPTED PENDING_CANCEL",
    "ACCEPTED": "TRIGGERED PARTIALLY_FILLED PENDING_CANCEL FILLED CANCELLED EXPIRED",
    "TRIGGERED": "PARTIALLY_FILLED PENDING_CANCEL FILLED CANCELLED EXPIRED",
    "PARTIALLY_FILLED": "PENDING_CANCEL FILLED CANCELLED EXPIRED",
    "PENDING_CANCEL": "FILLED CANCELLED EXPIRED REJECTED",
}


def can_become(status: OrderStatus, later: OrderStatus) -> bool:
    """Whether an order can get from one to the other. A report may skip the states between.

    >>> can_become(OrderStatus.NEW, OrderStatus.FILLED)
    True
    >>> can_become(OrderStatus.CANCELLED, OrderStatus.FILLED)
    False
    """
    steps = _NEXT.get(status.name, "").split()
    return status == later or any(can_become(OrderStatus[step], later) for step in steps)


ORDER = layout(
    "units filled limit_price stop_price trail trail_share offset max_spread",
    "id time active_from expires parent oco",
    "instrument type status cause closes_position held by_bars fresh",
)


@dataclass(frozen=True)
class Order:
    """Times are UTC nanoseconds. A price or a distance of 0 is one that is not set.

    Args:
        id: Follows from the bar and the instrument, so a repeated decision repeats it.
        instrument: Its place in the account's list.
        time: The start of the bar at whose close it was placed.
        units: Positive buys, and negative sells.
        filled: The part of `units` that has been traded.
        trail: How far a trailing stop follows the best price. Or else `trail_share` of that price.
        parent: The order whose fill brings this one to life, as in a bracket.
        offset: Sets the stop or limit price at this distance from the parent's fill.
        oco: Of the orders that share this number, the first to end cancels the others.
        closes_position: It trades the whole position, whatever its size by then, and cancels
            the instrument's other orders. It ends with that position.
        active_from: When it reaches the broker. No earlier price fills it. A market-on-close
            order fills at the first close from then on.
        max_spread: As a share of the price. While the spread is wider, a market order only
            shrinks the position, and the rest of it is `held`.
        by_bars: It keeps backtrader's conventions. It comes to life with the bar after its
            parent's, trails by closes, and expires as a bar begins. Of two that one bar reaches
            alike, the older fills. A stop-limit order may trail too, with its limit at
            `offset` below its stop.
    """

    id: int
    instrument: int
    time: int
    units: float
    type: OrderType = OrderType.MARKET
    status: OrderStatus = OrderStatus.NEW
    cause: Cause = Cause.RULE
    filled: float = 0.0
    limit_price: float = 0.0
    stop_price: float = 0.0
    trail: float = 0.0
    parent: int = 0
    offset: float = 0.0
    oco: int = 0
    closes_position: bool = False
    active_from: int = 0
    expires: int = NEVER
    max_spread: float = 0.0
    held: bool = False
    trail_share: float = 0.0
    by_bars: bool = False

    @property
    def is_working(self) -> bool:
        return self.status < OrderStatus.FILLED

    @property
    def remaining(self) -> float:
        return self.units - self.filled

    @classmethod
    def of(cls, record: Record) -> Self:
        values = dict(zip(ORDER.names or (), record.item(), strict=True))
        return cls(*(kind(values[name]) for name, kind in _KINDS.items()))

    def record(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name, 0) for name in ORDER.names or ())


_KINDS: dict[str, Any] = {field.name: field.type for field in fields(Order)}
