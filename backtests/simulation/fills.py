"""What one fill costs, and what it does to the instrument's other orders."""

from forecasting.arrays import Records
from forecasting.clock import NEVER
from forecasting.compiled import borrowing, inlined
from strategies.execution import anchor
from strategies.guards import only_shrinking
from strategies.orders.blotter import is_live
from strategies.orders.order import OrderStatus, OrderType
from strategies.portfolio.accounting import units_after
from strategies.records import Record, layout

# The broker's side of one instrument.
# - Its fees: shares of the value, money for a unit, and the least for an order.
# - The client's position, and the last price and rate, at which a swap is valued. The swaps
#   since the last fill have `accrued`.
# - `is_inverse` where the account's currency is the base, so that the rate follows the price.
# - The price being matched: its `time` and `moment`, and its `middle`, `spread` and `rate`.
LISTING = layout(
    "commission commission_per_unit least_commission slippage tick units last_price last_rate "
    "accrued middle spread rate",
    "time moment next_swap",
    "is_inverse closes_only",
)


@inlined
def fillable_units(order: Record, listing: Record) -> float:
    """All that remains, unless the order follows the position or the spread guard holds it."""
    units: float = order.units - order.filled
    if order.closes_position:
        return -listing.units if listing.units * units < 0 else 0.0
    is_guarded = order.max_spread > 0 and order.type == OrderType.MARKET.value
    if is_guarded and listing.spread > order.max_spread * listing.middle:
        after = units_after(listing.units, units)
        allowed = only_shrinking(after, listing.units)
        if allowed != after:
            order.held = 1
            shrinking: float = allowed - listing.units
            return shrinking
    order.held = 0
    return units


@inlined
def record_fill(fill: Record, order: Record, listing: Record, units: float) -> None:
    """The fee model: half the spread, commission and slippage, in the account's currency."""
    size = abs(units) * listing.rate
    fill.order_id, fill.instrument, fill.cause = order.id, order.instrument, order.cause
    fill.time, fill.moment = listing.time, listing.moment
    fill.units, fill.price = units, listing.middle
    fill.spread, fill.rate = listing.spread, listing.rate
    commission = size * listing.middle * listing.commission
    commission += abs(units) * listing.commission_per_unit
    fill.commission = commission if order.filled else max(commission, listing.least_commission)
    fill.spread_cost = size * listing.spread / 2
    fill.slippage = size * listing.middle * listing.slippage
    fill.swap, listing.accrued = listing.accrued, 0.0
    listing.units = units_after(listing.units, units)
    if order.closes_position:
        order.units = units
    order.filled = order.filled + units if order.held else order.units
    order.status = OrderStatus.PARTIALLY_FILLED.value if order.held else OrderStatus.FILLED.value


@borrowing
def after_fill(orders: Records, count: int, order: Record, listing: Record) -> None:
    """Cancel the orders that the fill has made void, and bring its children to life."""
    is_whole = order.status == OrderStatus.FILLED.value
    for place in range(count):
        other: Record = orders[place]
        if not is_live(other) or other.id == order.id:
            continue
        if other.parent == order.id:
            if is_whole:
                _activate(other, order, listing)
        elif (
            order.closes_position
            or (order.oco and other.oco == order.oco)
            or (_is_active_exit(other) and other.units * listing.units >= 0)
        ):
            end(orders, count, other, OrderStatus.CANCELLED.value)


@borrowing
def end(orders: Records, count: int, order: Record, status: int) -> None:
    """End an order unfilled, with those that wait for it and those that share its group."""
    order.status = status
    _cancel_children(orders, count, order.id)
    for place in range(count if order.oco else 0):
        other: Record = orders[place]
        if other.oco == order.oco and other.status < OrderStatus.FILLED.value:
            other.status = OrderStatus.CANCELLED.value
            _cancel_children(orders, count, other.id)


@inlined
def _cancel_children(orders: Records, count: int, parent: int) -> None:
    for place in range(count):
        child: Record = orders[place]
        if child.parent == parent and child.status < OrderStatus.FILLED.value:
            child.status = OrderStatus.CANCELLED.value


@inlined
def _is_active_exit(order: Record) -> bool:
    return bool(order.closes_position and order.active_from != NEVER)


@inlined
def _activate(child: Record, parent: Record, listing: Record) -> None:
    child.active_from = listing.moment + child.by_bars
    # Only after a stop entry is a bar's extreme on the far side sure to lie ahead.
    is_limit = parent.type == OrderType.LIMIT.value or parent.type == OrderType.STOP_LIMIT.value
    child.fresh = is_limit or listing.closes_only != 0
    if child.offset > 0 and not child.by_bars:
        half = listing.spread / 2 if parent.units > 0 else -listing.spread / 2
        anchor(child, listing.middle + half, listing.tick)
