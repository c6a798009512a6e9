"""What the trader does with a fill and at a close. Every engine and the daemon run this code."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Ints, Records
from forecasting.clock import DAY, NEVER
from forecasting.compiled import inlined
from strategies.execution import (
    cancel_market_orders,
    expected_units,
    order_id,
    place_exits,
    units_to_order,
)
from strategies.guards import Reason, begin_day, check_losses, has_jumped
from strategies.orders.blotter import append, prune
from strategies.orders.order import Cause, OrderStatus
from strategies.portfolio.accounting import apply_fill, revalue
from strategies.records import Record, layout
from strategies.targets import Stakes, aim, drop_signals, hold, round_to_size

# A panel has one of these for each step and instrument. `rate` turns the quote currency into the
# account's. With no bar `present`, one that starts a little later may be `underway` by this close.
BAR = layout("close rate", small="present underway")
# From a bar's start, its order arrives after `latency` and, unless that is 0, ends after `life`.
# With `takes_orders` there is no rule: a strategy places its own orders after each close.
POLICY = layout("capital", "timeframe latency life", "compounds takes_orders")


class TraderState(NamedTuple):
    account: Records
    positions: Records
    risk: Records
    policy: Records
    targets: Records
    held: Floats
    orders: Records
    counts: Ints
    lone: tuple[int, ...]


@inlined
def width(state: TraderState) -> int:
    """The number of instruments. `lone` has an item if that is one, which the compiler then knows.

    It drops every loop over instruments, and with them a fifth of a sweep's time.
    """
    return 1 if len(state.lone) else len(state.positions)


@inlined
def on_fill(state: TraderState, fill: Record) -> None:
    apply_fill(state.account[0], state.positions[fill.instrument], fill)
    if fill.cause >= Cause.STOP_LOSS.value:
        target: Record = state.targets[fill.instrument]
        target.exited = 1


@inlined
def on_close(
    state: TraderState, panel: Records, stakes: Stakes, row: int, step: int, time: int
) -> int:
    """The steps at the close of the bars in `panel[row]`, which are the run's `step`.

    Returns the length of the blotter's longest row.
    """
    decide(state, panel, stakes, row, step, time)
    longest = 0
    for k in range(width(state)):
        target: Record = state.targets[k]
        if target.has_exits and target.units != 0:
            place_exits(state.orders, state.counts, k, target, state.positions[k], step, time)
        longest = max(longest, state.counts[k])
    return longest


@inlined
def decide(
    state: TraderState, panel: Records, stakes: Stakes, row: int, step: int, time: int
) -> None:
    """All of `on_close` but the exits."""
    _mark_to_market(state, panel, row, time)
    policy: Record = state.policy[0]
    if not policy.takes_orders:
        _set_targets(state, panel, stakes, row)
        _place_orders(state, step, time)


@inlined
def has_news(state: TraderState) -> bool:
    """Whether an order has ended, or a guard wants an open account closed."""
    risk: Record = state.risk[0]
    found = False
    for k in range(width(state)):
        position: Record = state.positions[k]
        found |= risk.stop != 0 and (position.units != 0 or state.counts[k] > 0)
        for place in range(state.counts[k]):
            order: Record = state.orders[k, place]
            found |= order.status >= OrderStatus.FILLED.value
    return found


@inlined
def is_at_rest(state: TraderState) -> bool:
    """Whether, with no order working, closes without a stake can change nothing that matters."""
    risk: Record = state.risk[0]
    at_rest: bool = risk.max_jump == np.inf and risk.max_stale_bars == np.inf
    for k in range(width(state)):
        position: Record = state.positions[k]
        target: Record = state.targets[k]
        at_rest &= position.units == 0 and target.live == 0
    return at_rest


@inlined
def _mark_to_market(state: TraderState, panel: Records, row: int, time: int) -> None:
    account: Record = state.account[0]
    risk: Record = state.risk[0]
    begin_day(risk, time // DAY, account.equity)
    doubtful = False
    for k in range(width(state)):
        position: Record = state.positions[k]
        target: Record = state.targets[k]
        bar: Record = panel[row, k]
        target.placed, target.underway = 0, bar.underway
        if bar.present:
            target.stale = target.stale + 1 if bar.close == position.mark else 0
            target.reason = Reason.STALE.value if target.stale >= risk.max_stale_bars else 0
            if has_jumped(bar.close, position.mark, risk.max_jump):
                target.reason, doubtful = Reason.JUMP.value, True
            position.mark, position.rate = bar.close, bar.rate
    revalue(account, state.positions, width(state))
    check_losses(risk, account.equity, doubtful)


@inlined
def _set_targets(state: TraderState, panel: Records, stakes: Stakes, row: int) -> None:
    account: Record = state.account[0]
    risk: Record = state.risk[0]
    policy: Record = state.policy[0]
    scale = account.equity / policy.capital if policy.compounds else 1.0
    free, needed = account.equity, 0.0
    for k in range(width(state)):
        position: Record = state.positions[k]
        target: Record = state.targets[k]
        bar: Record = panel[row, k]
        price = position.mark * position.rate
        prune(state.orders, state.counts, k)
        target.units = target.expected = expected_units(
            state.orders, state.counts, k, position.units
        )
        if target.exited:
            # The signals that the exit overruled must not open the position again.
            drop_signals(target, state.held, k)
            target.exited = 0
        if bar.present:
            blocked = risk.stop or risk.paused or target.reason
            hold(target, state.held, k, 0.0 if blocked else scale * stakes.stake[row, k] / price)
            if not target.reason:
                band = 0.0 if blocked else scale * stakes.band[row, k]
                aim(target, price, band, risk.max_position)
            if risk.paused and not target.reason:
                target.reason = Reason.PAUSED.value
        # A stop also reaches the order that waits for a shut market, but not one that has filled.
        if risk.stop and not bar.underway and (risk.stop == Reason.RUIN.value or _is_sound(target)):
            if not bar.present and target.expected != 0:
                cancel_market_orders(state.orders, state.counts, k)
                target.expected = position.units
            target.units, target.reason = 0.0, risk.stop
        margin = abs(target.units) * price * max(position.margin, stakes.risk[row, k])
        if bar.present and _is_sound(target):
            needed += margin
        else:
            free -= margin
    for k in range(width(state)):
        target, bar = state.targets[k], panel[row, k]
        if bar.present and _is_sound(target) and target.units != 0:
            if needed > free:
                target.units *= max(free, 0.0) / needed
                target.reason = Reason.LEVERAGE.value
            if target.lot_step > 0 or target.min_size > 0:
                round_to_size(target)


@inlined
def _place_orders(state: TraderState, step: int, time: int) -> None:
    risk: Record = state.risk[0]
    policy: Record = state.policy[0]
    for k in range(width(state)):
        position: Record = state.positions[k]
        target: Record = state.targets[k]
        if target.units != target.expected:
            units = units_to_order(target, position.mark * position.rate, policy.capital)
            if units != 0:
                number = order_id(target, step, k)
                order = append(state.orders, state.counts, k, number, time, units)
                order.active_from, order.max_spread = time + policy.latency, risk.max_spread
                order.expires = time + policy.life if policy.life else NEVER


@inlined
def _is_sound(target: Record) -> bool:
    return bool(target.reason != Reason.JUMP.value and target.reason != Reason.STALE.value)
