"""From a rule's signals to the position that each instrument should have."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import inlined
from strategies.guards import Reason
from strategies.portfolio.accounting import ROUNDING
from strategies.records import Record, layout

# One instrument's way from signals to orders.
# - Its terms, and each exit's distance in price or as a share of it.
# - `wanted` sums the `live` signals still held, of which `cursor` is the oldest one's place.
# - `expected` is the position once the orders under way have filled, and `units` is the target.
# - `reason` is the guard that shaped it, and `stale` counts the closes that did not move.
# - `exited` says that an exit has filled since the last close, and `placed` counts its orders.
# - `underway` is that of the panel's last row.
# - Of the `aimed` targets, `too_small` rounded to nothing; `largest` is the largest of those.
TARGET = layout(
    "lot_step min_size tick stop_loss stop_loss_share take_profit take_profit_share trailing_stop "
    "trailing_stop_share wanted expected units largest",
    small="has_exits live cursor reason stale exited placed aimed too_small underway",
)


class Stakes(NamedTuple):
    """What the trader reads of `Signals`: a row a step, and a column an instrument."""

    stake: Floats
    band: Floats
    risk: Floats


@inlined
def has_stakes(stakes: Stakes, row: int, count: int) -> bool:
    found = False
    for k in range(count):
        found |= stakes.stake[row, k] != 0
    return found


@inlined
def hold(target: Record, held: Floats, k: int, units: float) -> None:
    """Add a signal's units to those held, in place of the oldest."""
    oldest = held[k, target.cursor]
    held[k, target.cursor] = units
    target.cursor = target.cursor + 1 if target.cursor + 1 < held.shape[1] else 0
    target.live += int(units != 0) - int(oldest != 0)
    # Starting afresh whenever it can keeps rounding from piling up in the running sum.
    if target.live == int(units != 0):
        target.wanted = units
    else:
        target.wanted += units - oldest


@inlined
def drop_signals(target: Record, held: Floats, k: int) -> None:
    for place in range(held.shape[1]):
        held[k, place] = 0.0
    target.wanted, target.live = 0.0, 0


@inlined
def aim(target: Record, price: float, band: float, max_position: float) -> None:
    """Go to the nearest edge of the no-trade band around what the signals want."""
    units = target.wanted
    if band > 0:
        units = min(max(target.expected, units - band / price), units + band / price)
    if abs(units) * price > max_position:
        units, target.reason = np.sign(units) * max_position / price, Reason.POSITION.value
    target.units = units


@inlined
def round_to_size(target: Record) -> None:
    """Towards zero, to a size that the broker takes."""
    exact = size = abs(target.units)
    if target.lot_step > 0:
        size = np.floor(size / target.lot_step + ROUNDING) * target.lot_step
    target.aimed += 1
    if size == 0 or size < target.min_size * (1 - ROUNDING):
        target.too_small += 1
        target.largest = max(target.largest, exact)
        target.units, target.reason = 0.0, Reason.TOO_SMALL.value
    else:
        target.units = np.sign(target.units) * size
