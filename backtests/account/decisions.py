"""What the account does at a close: value itself, apply the guards, and set its targets."""

import numpy as np

from backtests.account.bookkeeping import finance, revalue
from backtests.account.records import Record
from forecasting.arrays import Floats, Records
from forecasting.compiled import inlined
from strategies.guards import Limits, Reason, has_jumped, has_lost, only_shrinking

_NONE, _LEVERAGE, _POSITION = int(Reason.NONE), int(Reason.LEVERAGE), int(Reason.POSITION)
_SPREAD, _JUMP, _STALE = int(Reason.SPREAD), int(Reason.JUMP), int(Reason.STALE)
_DAILY_LOSS, _DRAWDOWN = int(Reason.DAILY_LOSS), int(Reason.DRAWDOWN)
_RUIN, _PAUSED = int(Reason.RUIN), int(Reason.PAUSED)


@inlined
def close_bar(
    ledger: Record, positions: Records, limits: Limits, day: int, tape: Records, step: int
) -> None:
    """Value the account at the closes of `tape[step]`, and stop it if a limit is reached."""
    if day != ledger.day:
        ledger.day, ledger.day_equity = day, ledger.equity
        if ledger.stop == _DAILY_LOSS:
            ledger.stop = _NONE
    doubtful = False
    for k in range(len(positions)):
        position: Record = positions[k]
        quote: Record = tape[step, k]
        if quote.present:
            position.stale = position.stale + 1 if quote.close == position.mark else 0
            position.reason = _STALE if position.stale >= limits.stale_bars else _NONE
            if has_jumped(quote.close, position.mark, limits.jump):
                position.reason, doubtful = _JUMP, True
            position.mark, position.rate = quote.close, quote.close_rate
            finance(ledger, position, quote.nights_during)
    equity = revalue(ledger, positions)
    if equity <= 0:
        ledger.stop = _RUIN
    elif ledger.stop != _RUIN and not doubtful:
        # One bad price must not set a false peak or trip a loss limit.
        ledger.peak = max(ledger.peak, equity)
        if has_lost(equity, ledger.peak, limits.drawdown):
            ledger.stop = _DRAWDOWN
        elif ledger.stop == _NONE and has_lost(equity, ledger.day_equity, limits.daily_loss):
            ledger.stop = _DAILY_LOSS


@inlined
def decide(
    ledger: Record,
    positions: Records,
    held: Floats,
    limits: Limits,
    tape: Records,
    stakes: Floats,
    slacks: Floats,
    risks: Floats,
    step: int,
) -> None:
    """Set the target of each instrument that has a bar at `step`, from that bar's signal."""
    scale = ledger.equity / ledger.capital if ledger.compounds else 1.0
    free, needed = ledger.equity, 0.0
    for k in range(len(positions)):
        position: Record = positions[k]
        quote: Record = tape[step, k]
        price = position.mark * position.rate
        if quote.present:
            blocked = ledger.stop or ledger.paused or position.reason
            signal = 0.0 if blocked else scale * stakes[step, k] / price
            hold(position, held, k, signal)
            if position.reason == _NONE:
                slack = 0.0 if blocked else scale * slacks[step, k]
                _aim(position, limits, price, slack, quote.next_spread)
            if ledger.paused and position.reason == _NONE:
                position.reason = _PAUSED
        # A stop also reaches a shut market's waiting order, but not one that has just filled.
        if ledger.stop and not quote.underway and (ledger.stop == _RUIN or _is_sound(position)):
            position.target, position.reason = 0.0, ledger.stop
        margin = abs(position.target) * price * max(position.margin, risks[step, k])
        if _can_trade(position, quote):
            needed += margin
        else:
            free -= margin
    for k in range(len(positions)):
        position = positions[k]
        if _can_trade(position, tape[step, k]):
            if needed > free and position.target != 0:
                position.target *= max(free, 0.0) / needed
                position.reason = _LEVERAGE
            if position.lot_step > 0:
                steps = np.floor(abs(position.target) / position.lot_step + 1e-9)
                position.target = np.sign(position.target) * steps * position.lot_step + 0.0


@inlined
def _can_trade(position: Record, quote: Record) -> bool:
    return bool(quote.present) and _is_sound(position)


@inlined
def _is_sound(position: Record) -> bool:
    return bool(position.reason != _JUMP and position.reason != _STALE)


@inlined
def hold(position: Record, held: Floats, k: int, units: float) -> None:
    """Add a signal's units to those held, in place of the oldest."""
    oldest = held[k, position.cursor]
    held[k, position.cursor] = units
    position.cursor = position.cursor + 1 if position.cursor + 1 < held.shape[1] else 0
    position.live += int(units != 0) - int(oldest != 0)
    # Starting afresh whenever it can keeps rounding from piling up in the running sum.
    if position.live == int(units != 0):
        position.wanted = units
    else:
        position.wanted += units - oldest


@inlined
def _aim(position: Record, limits: Limits, price: float, slack: float, spread: float) -> None:
    target = position.wanted
    if slack > 0:
        target = min(max(position.units, target - slack / price), target + slack / price)
    if abs(target) * price > limits.position:
        target, position.reason = np.sign(target) * limits.position / price, _POSITION
    if spread > limits.spread * position.mark and target != only_shrinking(target, position.units):
        target, position.reason = only_shrinking(target, position.units), _SPREAD
    position.target = target
