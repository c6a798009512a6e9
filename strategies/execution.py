"""From targets to orders, and the `[execution]` table."""

import re

from pydantic import Field, field_validator

from forecasting.arrays import Ints, Records
from forecasting.clock import DAY, HOUR, MINUTE, SECOND
from forecasting.compiled import borrowing, inlined
from forecasting.settings import Frozen
from strategies.orders.blotter import append, is_live, on_tick
from strategies.orders.order import Cause, OrderStatus, OrderType
from strategies.portfolio.accounting import ROUNDING, units_after
from strategies.records import Record

# The most orders that one close places in an instrument: an entry and its three exits.
ORDERS_A_CLOSE = 4
# So many orders of one instrument may be on their way at once.
MAX_DELAY_BARS = 1000
_MAX_DELAY = 30 * DAY
_UNITS = {"ms": 10**6, "s": SECOND, "sec": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}
_DURATION = re.compile(rf"(\d{{1,10}}(?:\.\d{{1,9}})?) ?({'|'.join(_UNITS)})")


class ExecutionSettings(Frozen):
    """`delay` runs from a bar's close to its order's arrival at the broker.

    `default_size` is the units of a strategy's order that has neither a size nor a sizer.

    >>> ExecutionSettings(delay="1.5m").delay_nanoseconds
    90000000000
    """

    delay: str = "0s"
    default_size: float = Field(default=1, gt=0, le=1e15)

    @field_validator("delay", mode="before")
    @classmethod
    def _with_a_unit(cls, delay: object) -> str:
        text = "0s" if delay in (0, "0") else str(delay).strip().lower()
        if not _DURATION.fullmatch(text) or _nanoseconds(text) > _MAX_DELAY:
            raise ValueError("write it with its unit, like 500ms, 60s, 15m or 1h, up to 30d")
        return text

    @property
    def delay_nanoseconds(self) -> int:
        return _nanoseconds(self.delay)


def _nanoseconds(text: str) -> int:
    ((number, unit),) = _DURATION.findall(text)
    return round(float(number) * _UNITS[unit])


@inlined
def order_id(target: Record, step: int, k: int) -> int:
    """In threes of digits: the bar's number, the instrument's, and a count within that bar."""
    target.placed += 1
    number: int = ((step + 1) * 1000 + k) * 1000 + target.placed
    return number


@inlined
def expected_units(orders: Records, counts: Ints, k: int, units: float) -> float:
    """The position once the market orders under way have filled.

    If the spread guard has held one back, it is out of date, and all of them are cancelled.
    """
    expected = units
    for place in range(counts[k]):
        order: Record = orders[k, place]
        if order.type == OrderType.MARKET.value and is_live(order):
            if order.held:
                cancel_market_orders(orders, counts, k)
                return units
            expected = units_after(expected, order.units - order.filled)
    return expected


@inlined
def cancel_market_orders(orders: Records, counts: Ints, k: int) -> None:
    """With the exits that wait for them."""
    parent = 0
    for place in range(counts[k]):
        order: Record = orders[k, place]
        if is_live(order) and order.type == OrderType.MARKET.value:
            order.status, parent = OrderStatus.PENDING_CANCEL.value, order.id
        elif is_live(order) and parent and order.parent == parent:
            order.status = OrderStatus.PENDING_CANCEL.value


@inlined
def units_to_order(target: Record, price: float, capital: float) -> float:
    """Nothing for dust or for less than the smallest size, unless it closes the position."""
    dust = ROUNDING * max(capital / price, abs(target.units))
    if abs(target.units) <= dust:
        target.units = 0.0
    units: float = target.units - target.expected
    if target.units != 0 and abs(units) <= max(dust, target.min_size * (1 - ROUNDING)):
        target.units = target.expected
        return 0.0
    return units


@borrowing
def place_exits(
    orders: Records, counts: Ints, k: int, target: Record, position: Record, step: int, time: int
) -> None:
    """Bracket the order that opens a position, or else a position that has no exits."""
    side, parent = (1.0 if target.units > 0 else -1.0), 0
    if target.units * target.expected <= 0:
        entry: Record = orders[k, counts[k] - 1]
        parent = entry.id
    elif position.units * side <= 0 or _has_exits(orders, counts, k, side):
        return
    for cause, kind, distance, share in (
        (Cause.STOP_LOSS.value, OrderType.STOP.value, target.stop_loss, target.stop_loss_share),
        (
            Cause.TRAILING_STOP.value,
            OrderType.TRAILING_STOP.value,
            target.trailing_stop,
            target.trailing_stop_share,
        ),
        (
            Cause.TAKE_PROFIT.value,
            OrderType.LIMIT.value,
            target.take_profit,
            target.take_profit_share,
        ),
    ):
        distance += share * position.mark
        if distance > 0:
            order = append(orders, counts, k, order_id(target, step, k), time, -target.units)
            order.type, order.cause, order.parent, order.closes_position = kind, cause, parent, 1
            if kind == OrderType.TRAILING_STOP.value:
                order.trail = distance
            else:
                order.offset = distance
                if not parent:
                    anchor(order, position.entry, target.tick)


@inlined
def anchor(order: Record, price: float, tick: float) -> None:
    """Set an exit's price at its offset from the price at which the position was entered."""
    away = order.offset if order.units > 0 else -order.offset
    if order.type == OrderType.LIMIT.value:
        order.limit_price = on_tick(price - away, tick)
    else:
        order.stop_price = on_tick(price + away, tick)


@inlined
def _has_exits(orders: Records, counts: Ints, k: int, side: float) -> bool:
    for place in range(counts[k]):
        order: Record = orders[k, place]
        if order.closes_position and is_live(order) and order.units * side < 0:
            return True
    return False
