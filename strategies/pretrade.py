"""The guards between a strategy's own orders and the broker."""

import numpy as np

from forecasting.clock import NEVER
from forecasting.compiled import inlined
from strategies.execution import order_id
from strategies.guards import Reason, only_shrinking
from strategies.orders.blotter import append, is_live
from strategies.orders.order import OrderType
from strategies.orders.requests import Request
from strategies.portfolio.accounting import ROUNDING, units_after
from strategies.records import Record
from strategies.steps import TraderState


@inlined
def place(
    state: TraderState, request: Request, step: int, time: int, is_late: bool
) -> tuple[int, float, int]:
    """Add as much of the order to the blotter as is allowed. Returns a `Placement`'s fields."""
    k = request.instrument
    target: Record = state.targets[k]
    policy: Record = state.policy[0]
    risk: Record = state.risk[0]
    number, before = order_id(target, step, k), _committed(state, request)
    units, reason = _allowed(state, request, before, is_late)
    if units != 0:
        order = append(state.orders, state.counts, k, number, time, units)
        order.type, order.by_bars = request.type, 1
        order.parent, order.oco = request.parent, request.oco or number
        order.limit_price, order.stop_price = request.limit_price, request.stop_price
        order.trail, order.trail_share = request.trail, request.trail_share
        order.offset = request.offset
        # A bar that is under way opened before this close, so its prices are not to be had.
        latency = max(policy.latency, policy.timeframe * target.underway)
        order.active_from, order.expires = max(time + latency, request.active_from), request.expires
        if request.type == OrderType.MARKET.value:
            after = units_after(before, units)
            lapses = policy.life and only_shrinking(after, before) != after
            order.expires = time + policy.life if lapses else NEVER
            order.max_spread = risk.max_spread
    return number, units, reason


@inlined
def _allowed(
    state: TraderState, request: Request, before: float, is_late: bool
) -> tuple[float, int]:
    """An order that only shrinks the position passes every limit on size."""
    k, units, reason = request.instrument, request.units, Reason.NONE.value
    position: Record = state.positions[k]
    target: Record = state.targets[k]
    risk: Record = state.risk[0]
    price = position.mark * position.rate
    if risk.stop:
        return 0.0, risk.stop
    if price == 0:
        return 0.0, Reason.NO_PRICE.value
    if target.reason and request.type == OrderType.MARKET.value:
        return 0.0, target.reason
    after = units_after(before, units)
    shrunk = only_shrinking(after, before)
    if shrunk != after and (risk.paused or is_late or target.reason):
        reason = target.reason or (Reason.PAUSED.value if risk.paused else Reason.LATE.value)
        units = shrunk - before
    elif shrunk != after and abs(after) * price > risk.max_position:
        largest = max(risk.max_position / price, np.sign(after) * before)
        units, reason = np.sign(after) * largest - before, Reason.POSITION.value
    if units != 0 and units_after(before, units) != 0:
        size = _rounded(target, abs(units))
        reason = reason if size else Reason.TOO_SMALL.value
        units = np.sign(units) * size
    after = units_after(before, units)
    grows = only_shrinking(after, before) != after
    if grows and abs(after) * price * position.margin > _free_margin(state, k):
        return 0.0, Reason.LEVERAGE.value
    return units, reason


@inlined
def _rounded(target: Record, size: float) -> float:
    if target.lot_step > 0:
        size = np.floor(size / target.lot_step + ROUNDING) * target.lot_step
    return size if size >= target.min_size * (1 - ROUNDING) else 0.0


@inlined
def _committed(state: TraderState, request: Request) -> float:
    """The position if the market orders fill, and all resting ones on the request's side.

    Neighbours that cancel each other count once. A child counts on its parent instead.
    """
    k, group, counted = request.instrument, 0, 0.0
    position: Record = state.positions[k]
    units: float = position.units
    for row in range(state.counts[k]):
        order: Record = state.orders[k, row]
        remaining = order.units - order.filled
        is_sure = order.type == OrderType.MARKET.value or order.id == request.parent
        if not is_live(order) or order.oco == request.oco != 0:
            continue
        if is_sure and not order.parent:
            units = units_after(units, remaining)
        elif remaining * request.units > 0 and not order.parent and not request.parent:
            counted = counted if order.oco == group else 0.0
            if abs(remaining) > abs(counted):
                units = units_after(units, remaining - counted)
                group, counted = order.oco, remaining
    return units


@inlined
def _free_margin(state: TraderState, k: int) -> float:
    """The equity that the other instruments leave, once their market orders have filled."""
    account: Record = state.account[0]
    free: float = account.equity * (1 + ROUNDING)
    for other in range(len(state.positions)):
        position: Record = state.positions[other]
        units = position.units
        for row in range(state.counts[other]):
            order: Record = state.orders[other, row]
            if order.type == OrderType.MARKET.value and is_live(order) and not order.parent:
                units += order.units - order.filled
        if other != k:
            free -= abs(units) * position.mark * position.rate * position.margin
    return free
