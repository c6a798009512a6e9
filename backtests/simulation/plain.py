"""The engine's loop for a plain run: nothing but market orders that the next open fills.

It takes the same steps as the general loop. But it tells the compiler what cannot happen and keeps
the books in registers, which halves the time that it takes both to run and to compile.
"""

from typing import Any

import numpy as np

from backtests.simulation.matching import match_plain
from backtests.simulation.quotes import Quotes
from backtests.simulation.replay import Replay
from backtests.simulation.round_trips import Trips, keep_profit
from backtests.simulation.turns import BROKER, FULL, NEWS, TRADER
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing, inlined
from forecasting.primitives import assume, copy_record, on_stack
from strategies.guards import Reason
from strategies.orders.blotter import append
from strategies.orders.order import Cause
from strategies.portfolio.accounting import apply_financing, total_costs
from strategies.records import Record
from strategies.steps import TraderState, decide, has_news, is_at_rest, on_fill, width
from strategies.targets import Stakes, has_stakes
from strategies.trader import Trader

_LIMITS = ("max_daily_loss", "max_drawdown", "max_jump", "max_stale_bars")


def is_plain(replay: Replay, trader: Trader) -> bool:
    """With no exit, no delay and no guard but the largest position."""
    state = TraderState(*trader.arrays)
    risk, policy = state.risk[0], state.policy[0]
    return (
        not (trader.may_rest_orders or any(state.counts.tolist()))
        and not (policy["latency"] or policy["life"])
        and not (risk["max_spread"] or risk["paused"] or risk["stop"])
        and all(risk[name] == np.inf for name in _LIMITS)
        and replay.is_unbroken
    )


@borrowing
def run_plain(
    arrays: Any,
    fills: Records,
    filled: int,
    trips: Trips | None,
    curves: tuple[Floats, Floats, Floats, Floats],
    market: tuple[Records, Any, Records, Ints],
    closes: tuple[Ints, Records, Any],
    first: int,
    stop: int,
    turns: int,
) -> tuple[int, int, int]:
    """Returns the next step, the number of fills, and flags. It ends early if `fills` is full."""
    kept, (times, panel, columns) = TraderState(*arrays), closes
    equity, paid, units, _ = curves
    listings, prices, swaps, rows = market
    quotes, stakes = Quotes(*prices), Stakes(*columns)
    # With several instruments there are too many fields for the registers.
    lone = kept.lone
    state = TraderState(
        on_stack(kept.account, lone),
        on_stack(kept.positions, lone),
        on_stack(kept.risk, lone),
        on_stack(kept.policy, lone),
        on_stack(kept.targets, lone),
        kept.held,
        on_stack(kept.orders, lone),
        on_stack(kept.counts, lone),
        lone,
    )
    account: Record = state.account[0]
    own, fresh, instruments = on_stack(listings, lone), on_stack(fills, (1,)), width(state)
    if trips is not None:
        opened, done = on_stack(trips[0], lone), on_stack(trips[1], (1,))
    _rule_out(state.risk[0], state.policy[0], state.targets[0], state.orders, state.counts)
    widths = (rows.shape[1], panel.shape[1], units.shape[1], stakes.stake.shape[1])
    assume(widths == (instruments, instruments, instruments, instruments))
    assume((stakes.band.shape[1] == instruments) & (stakes.risk.shape[1] == instruments))
    step = first
    while step < stop and filled + instruments <= len(fills):
        assume(step >= 0)
        assume(filled >= 0)
        assume(state.risk[0].stop != Reason.DAILY_LOSS.value)
        if turns & BROKER:
            for k in range(instruments):
                order: Record = state.orders[k, 0]
                order.filled, count = 0.0, state.counts[k]
                begin, end = rows[step, k], rows[step + 1, k]
                charge = match_plain(own[k], order, count, quotes, swaps, begin, end, fresh, 0)
                if count:
                    fill: Record = fresh[0]
                    fill.step, fill.instrument, fill.cause = step, k, Cause.RULE.value
                    on_fill(state, fill)
                    if trips is None:
                        copy_record(fills[filled], fill)
                    else:
                        keep_profit(opened[k], fill, done[0], trips[2], trips[3])
                    filled += 1
                if charge:
                    apply_financing(account, charge)
        if turns & TRADER:
            for k in range(instruments):
                state.counts[k] = 0
                assume(panel[step, k].present == 1)
            decide(state, panel, stakes, step, step, times[step])
            equity[step], paid[step] = account.equity, total_costs(account)
            resting = is_at_rest(state)
            for k in range(instruments):
                units[step, k] = state.positions[k].units
                resting &= state.counts[k] == 0
            # The last step is always taken, which leaves the state as if none had been skipped.
            while resting and step + 2 < stop and not has_stakes(stakes, step + 1, instruments):
                step += 1
                assume(step > 0)
                equity[step], paid[step] = account.equity, total_costs(account)
                for k in range(instruments):
                    units[step, k] = 0.0
        step += 1
    # What no later step reads is not kept, and so never worked out.
    kept.risk[0].stop, kept.counts[0] = state.risk[0].stop, state.counts[0]
    copy_record(kept.account[0], account)
    copy_record(kept.positions[0], state.positions[0])
    copy_record(kept.targets[0], state.targets[0])
    copy_record(kept.orders[0, 0], state.orders[0, 0])
    if trips is not None:
        rest, trade = trips[0][0], opened[0]
        rest.gross, rest.costs = trade.gross, trade.costs
        rest.held, rest.basis = trade.held, trade.basis
    stored, listing = listings[0], own[0]
    stored.units, stored.accrued, stored.next_swap = (
        listing.units,
        listing.accrued,
        listing.next_swap,
    )
    stored.last_price, stored.last_rate = listing.last_price, listing.last_rate
    return step, filled, FULL * (filled + instruments > len(fills)) | NEWS * has_news(kept)


@inlined
def _rule_out(risk: Record, policy: Record, target: Record, orders: Records, counts: Ints) -> None:
    """Set what `is_plain` found to be so already: as constants, these drop code."""
    risk.max_daily_loss = risk.max_drawdown = risk.max_jump = risk.max_stale_bars = np.inf
    risk.max_spread = risk.paused = policy.latency = policy.life = policy.takes_orders = 0
    target.exited = 0
    order: Record = orders[0, 0]
    count, status, counts[0] = counts[0], order.status, 0
    append(orders, counts, 0, order.id, order.time, order.units)
    counts[0], order.status = count, status
