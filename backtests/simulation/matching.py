"""The fill model: which orders a bar or a tick fills, and at which prices.

The path within a bar is unknown, so doubt goes against the trader. Stops come before limits, and
an order that came to life within the bar is filled at a limit only if the close reaches it.
"""

from typing import NamedTuple

from backtests.simulation.fills import after_fill, end, fillable_units, record_fill
from backtests.simulation.quotes import Quotes
from forecasting.arrays import Ints, Records
from forecasting.clock import NEVER
from forecasting.compiled import borrowing, inlined
from forecasting.primitives import assume
from strategies.orders.blotter import is_live, on_tick
from strategies.orders.order import OrderStatus, OrderType
from strategies.records import Record

# A bid that is worked out from a middle and a spread may be off in its last digits.
_TOUCH = 1e-12


class _Bar(NamedTuple):
    """The middles, and how far the bid and the ask went each way."""

    open: float
    high: float
    low: float
    close: float
    open_spread: float
    close_spread: float
    open_rate: float
    bid_high: float
    bid_low: float
    ask_high: float
    ask_low: float


@inlined
def match(
    listing: Record,
    blotter: Records,
    counts: Ints,
    k: int,
    quotes: Quotes,
    swaps: Records,
    first: int,
    stop: int,
    fills: Records,
    filled: int,
    is_past: bool,
) -> tuple[int, float]:
    """Run instrument `k`'s orders through rows `first` to `stop`, adding to `fills[:filled]`.

    Returns the new number of fills, and the swaps charged. Prices that `is_past` fill only the
    orders that rested at the broker.
    """
    orders, count, charge = blotter[k], counts[k], 0.0
    swap: Record = swaps[listing.next_swap]
    if stop > first and swap.time > quotes.end[stop - 1]:
        is_plain = count == 1 and not is_past and _is_plain(orders[0], quotes.start[first])
        if is_plain or count == 0:
            match_plain(listing, orders[0], count, quotes, swaps, first, stop, fills, filled)
            return filled + count, 0.0
    working = count > 0 and _receive(orders, count)
    for row in range(first, stop):
        swap = swaps[listing.next_swap]
        if not working and swap.time > quotes.end[stop - 1]:
            break
        if swap.time <= quotes.start[row]:
            # A rollover at the very open comes before its fills.
            if row > first:
                _note_close(listing, quotes, row - 1)
            charge += _roll_over(listing, swaps, quotes.start[row])
        if working:
            _move_to_open(listing, quotes, row)
            filled, working = _match_price(listing, orders, count, fills, filled, 0, is_past)
        if listing.closes_only:
            # Here a stop fills at the close, so it has been held through the bar.
            charge += _roll_over_within(listing, swaps, quotes, row)
        if working and quotes.end[row] > quotes.start[row]:
            bar = _bar_of(quotes, row, listing.closes_only)
            filled = _match_range(listing, orders, count, bar, fills, filled)
            _expire(orders, count, quotes.end[row])
        if working and _any_wants_close(orders, count):
            close = (quotes.end[row], quotes.close[row], quotes.close_spread[row])
            filled = _match_close(
                listing, orders, count, close, quotes.close_rate[row], fills, filled
            )
        charge += _roll_over_within(listing, swaps, quotes, row)
    if stop > first:
        _note_close(listing, quotes, stop - 1)
    return filled, charge


@inlined
def match_plain(
    listing: Record,
    order: Record,
    count: int,
    quotes: Quotes,
    swaps: Records,
    first: int,
    stop: int,
    fills: Records,
    filled: int,
) -> float:
    """`match` for the usual bar: no order, or one that its open fills whole. Returns the swaps."""
    assume(first >= 0)
    assume(stop > 0)
    assume(listing.next_swap >= 0)
    swap: Record = swaps[listing.next_swap]
    rolls_over, charge = swap.time <= quotes.end[stop - 1], 0.0
    if rolls_over:
        charge += _roll_over(listing, swaps, quotes.start[first])
    if count:
        _move_to_open(listing, quotes, first)
        record_fill(fills[filled], order, listing, order.units)
    if rolls_over:
        for row in range(first, stop):
            charge += _roll_over(listing, swaps, quotes.start[row])
            _note_close(listing, quotes, row)
            charge += _roll_over(listing, swaps, quotes.end[row] - 1)
    _note_close(listing, quotes, stop - 1)
    return charge


@inlined
def _is_plain(order: Record, moment: int) -> bool:
    """A new market order that the price of this moment fills whole."""
    is_new = (order.type == OrderType.MARKET.value) & (order.status == OrderStatus.NEW.value)
    is_free = (order.parent == 0) & (order.max_spread == 0) & (order.closes_position == 0)
    return bool(is_new & is_free & (order.active_from <= moment) & (order.expires == NEVER))


@inlined
def _move_to_open(listing: Record, quotes: Quotes, row: int) -> None:
    listing.time, listing.moment = quotes.time[row], quotes.start[row]
    listing.middle, listing.spread = quotes.open[row], quotes.open_spread[row]
    listing.rate = quotes.open_rate[row]


@inlined
def _note_close(listing: Record, quotes: Quotes, row: int) -> None:
    listing.last_price, listing.last_rate = quotes.close[row], quotes.close_rate[row]


@inlined
def _receive(orders: Records, count: int) -> bool:
    """Accept new orders and cancellations. Returns whether any order works."""
    working = False
    for place in range(count):
        order: Record = orders[place]
        if order.status == OrderStatus.NEW.value:
            order.status = OrderStatus.ACCEPTED.value
            if order.parent:
                order.active_from = NEVER
        elif order.status == OrderStatus.PENDING_CANCEL.value:
            end(orders, count, order, OrderStatus.CANCELLED.value)
        working |= is_live(order)
    return working


@inlined
def _roll_over_within(listing: Record, swaps: Records, quotes: Quotes, row: int) -> float:
    swap: Record = swaps[listing.next_swap]
    if swap.time >= quotes.end[row]:
        return 0.0
    _note_close(listing, quotes, row)
    return _roll_over(listing, swaps, quotes.end[row] - 1)


@inlined
def _roll_over(listing: Record, swaps: Records, until: int) -> float:
    charge = 0.0
    swap: Record = swaps[listing.next_swap]
    while swap.time <= until:
        if listing.units > 0:
            earned = listing.last_price * swap.long_share + swap.long_price
        else:
            earned = listing.last_price * swap.short_share + swap.short_price
        charge -= abs(listing.units) * earned * listing.last_rate
        listing.next_swap += 1
        swap = swaps[listing.next_swap]
    listing.accrued += charge
    return charge


@inlined
def _expire(orders: Records, count: int, time: int) -> None:
    for place in range(count):
        order: Record = orders[place]
        if order.expires <= time and is_live(order) and not order.by_bars:
            end(orders, count, order, OrderStatus.EXPIRED.value)


@inlined
def _match_price(
    listing: Record,
    orders: Records,
    count: int,
    fills: Records,
    filled: int,
    reached: int,
    is_past: bool,
) -> tuple[int, bool]:
    """Match at the listing's price: all orders, or else the one `reached` and its children.

    Returns the new number of fills, and whether any order may still work.
    """
    working = False
    for place in range(count):
        order: Record = orders[place]
        if order.expires <= (listing.time if order.by_bars else listing.moment) and is_live(order):
            end(orders, count, order, OrderStatus.EXPIRED.value)
        if not is_live(order):
            continue
        if not reached:
            order.fresh = 0
        is_due = order.active_from <= listing.moment
        if is_due and (not reached or order.id == reached or order.parent == reached):
            if order.type == OrderType.MARKET.value:
                trades = not is_past
            elif order.type == OrderType.MARKET_ON_CLOSE.value:
                trades = order.id == reached
            else:
                trades = _is_marketable(order, listing, order.id == reached)
            units = fillable_units(order, listing) if trades else 0.0
            if units != 0:
                record_fill(fills[filled], order, listing, units)
                filled += 1
                if count > 1:
                    after_fill(orders, count, order, listing)
            elif trades and not order.held:
                end(orders, count, order, OrderStatus.CANCELLED.value)
        working |= is_live(order)
    return filled, working


@borrowing
def _is_marketable(order: Record, listing: Record, is_reached: bool) -> bool:
    """Buys go by the ask, and sells by the bid. It also moves a trailing stop, and arms a limit."""
    side = 1.0 if order.units > 0 else -1.0
    price, touch = listing.middle + side * listing.spread / 2, _touch(order, listing)
    if not _is_stop(order):
        return is_reached or _is_beyond(order.limit_price, price, side, touch)
    if order.type == OrderType.TRAILING_STOP.value and not is_reached and not order.by_bars:
        _trail(order, listing, price)
    if not is_reached and not _is_beyond(price, order.stop_price, side, touch):
        return False
    if order.type != OrderType.STOP_LIMIT.value:
        return True
    order.status, order.fresh = OrderStatus.TRIGGERED.value, is_reached
    order.active_from = listing.moment
    return _is_beyond(order.limit_price, price, side, touch)


@inlined
def _is_stop(order: Record) -> bool:
    return bool(order.type >= OrderType.STOP.value and order.status != OrderStatus.TRIGGERED.value)


@inlined
def _touch(order: Record, listing: Record) -> float:
    """With no spread, prices are the file's own, and backtrader compares those exactly."""
    return 0.0 if order.by_bars and listing.spread == 0 else _TOUCH


@inlined
def _is_beyond(price: float, level: float, side: float, touch: float) -> bool:
    """At or above it for a side of 1, and at or below for −1."""
    return side * (price - level) >= -touch * level


@inlined
def _trail(order: Record, listing: Record, price: float) -> bool:
    side = 1.0 if order.units > 0 else -1.0
    level = on_tick(price + side * order.trail, listing.tick)
    moves = bool(order.stop_price == 0 or side * (level - order.stop_price) < 0)
    if moves:
        # Prices that a live feed reports late must not be held against the new level.
        order.stop_price, order.active_from = level, listing.moment
    return moves


@inlined
def _bar_of(quotes: Quotes, row: int, closes_only: bool) -> _Bar:
    opening, close = quotes.open[row], quotes.close[row]
    first, last = quotes.open_spread[row] / 2, quotes.close_spread[row] / 2
    high, low = max(opening, close), min(opening, close)
    bid_high, bid_low = max(opening - first, close - last), min(opening - first, close - last)
    ask_high, ask_low = max(opening + first, close + last), min(opening + first, close + last)
    if not closes_only:
        top, bottom = quotes.high[row], quotes.low[row]
        upper, lower = quotes.high_spread[row] / 2, quotes.low_spread[row] / 2
        high, low = max(high, top), min(low, bottom)
        bid_high, bid_low = max(bid_high, top - upper), min(bid_low, bottom - lower)
        ask_high, ask_low = max(ask_high, top + upper), min(ask_low, bottom + lower)
    rate = quotes.open_rate[row]
    return _Bar(
        opening, high, low, close, 2 * first, 2 * last, rate, bid_high, bid_low, ask_high, ask_low
    )


@borrowing
def _match_range(
    listing: Record, orders: Records, count: int, bar: _Bar, fills: Records, filled: int
) -> int:
    """Fill what the bar's range reaches. Then move trailing stops, which only its close can."""
    by_close = False
    while True:
        place = _next_reached(listing, orders, count, bar, by_close)
        if place >= 0:
            order: Record = orders[place]
            _move_to(listing, order, bar)
            filled, _ = _match_price(listing, orders, count, fills, filled, order.id, False)
        elif by_close or not _trail_by_range(listing, orders, count, bar):
            return filled
        else:
            by_close = True


@inlined
def _next_reached(listing: Record, orders: Records, count: int, bar: _Bar, by_close: bool) -> int:
    """The place of the stop nearest to the open, or else of the nearest limit, or else −1."""
    found, found_stop, nearest = -1, False, 0.0
    for place in range(count):
        order: Record = orders[place]
        rests = order.type >= OrderType.LIMIT.value and order.active_from <= listing.moment
        if not (rests and is_live(order)):
            continue
        side, is_stop = (1.0 if order.units > 0 else -1.0), _is_stop(order)
        if by_close or (listing.closes_only if is_stop else order.fresh):
            price = bar.close + side * bar.close_spread / 2
        elif is_stop:
            price = bar.ask_high if side > 0 else bar.bid_low
        else:
            price = bar.ask_low if side > 0 else bar.bid_high
        level = order.stop_price if is_stop else order.limit_price
        if _is_beyond(price, level, side if is_stop else -side, _touch(order, listing)):
            distance = 0.0 if order.by_bars else abs(level - bar.open)
            if found < 0 or is_stop > found_stop or (is_stop == found_stop and distance < nearest):
                found, found_stop, nearest = place, is_stop, distance
    return found


@inlined
def _move_to(listing: Record, order: Record, bar: _Bar) -> None:
    """Set the listing's price to where the bar reaches the order."""
    side = 1.0 if order.units > 0 else -1.0
    if listing.closes_only and _is_stop(order):
        # No price is known between two closes, so the stop gets the one that passed it.
        listing.middle, listing.spread = bar.close, bar.close_spread
    else:
        level = order.stop_price if _is_stop(order) else order.limit_price
        middle = min(max(level - side * bar.open_spread / 2, bar.low), bar.high)
        # A child may fill at once on the other side, which must be one that was quoted too.
        low, high = (bar.bid_low, bar.bid_high) if side > 0 else (bar.ask_low, bar.ask_high)
        other = min(max(2 * middle - level, low), high)
        listing.spread = max(side * (level - other), 0.0)
        listing.middle = level - side * listing.spread / 2
    listing.rate = 1 / listing.middle if listing.is_inverse else bar.open_rate


@inlined
def _trail_by_range(listing: Record, orders: Records, count: int, bar: _Bar) -> bool:
    moved = False
    for place in range(count):
        order: Record = orders[place]
        trails = order.type == OrderType.TRAILING_STOP.value and order.active_from <= listing.moment
        if trails and is_live(order) and not order.by_bars:
            if order.units > 0:
                best = bar.close + bar.close_spread / 2 if order.fresh else bar.ask_low
            else:
                best = bar.close - bar.close_spread / 2 if order.fresh else bar.bid_high
            moved |= _trail(order, listing, best)
    return moved


@inlined
def _any_wants_close(orders: Records, count: int) -> bool:
    found = False
    for place in range(count):
        order: Record = orders[place]
        found |= order.by_bars != 0 or order.type == OrderType.MARKET_ON_CLOSE.value
    return found


@borrowing
def _match_close(
    listing: Record,
    orders: Records,
    count: int,
    close: tuple[int, float, float],
    rate: float,
    fills: Records,
    filled: int,
) -> int:
    """At a `close` of time, middle and spread: fill orders that wait for one, and trail by it."""
    begin = listing.moment
    listing.moment, listing.middle, listing.spread = close
    listing.rate = rate
    for place in range(count):
        order: Record = orders[place]
        if not is_live(order):
            continue
        if order.type == OrderType.MARKET_ON_CLOSE.value and order.active_from <= listing.moment:
            filled, _ = _match_price(listing, orders, count, fills, filled, order.id, False)
        elif order.by_bars and _is_stop(order) and order.active_from <= begin:
            _trail_by_close(order, listing)
    return filled


@inlined
def _trail_by_close(order: Record, listing: Record) -> None:
    side = 1.0 if order.units > 0 else -1.0
    price = listing.middle + side * listing.spread / 2
    distance = order.trail or price * order.trail_share
    level = price + side * distance
    if distance and side * (level - order.stop_price) < 0:
        if order.type == OrderType.STOP_LIMIT.value:
            order.limit_price = level - order.offset
        order.stop_price, order.active_from = level, listing.moment
