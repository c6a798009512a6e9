"""The positions worth keeping, given the expected gains of the coming bars and the costs.

The plan maximises the sum over the bars of gain·x − aversion·x²/2 − fee·|x| − cost·|Δx|, and ends
flat. Its first step has a closed form: move to the nearest point of a band, or stay if inside it.
"""

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import compiled


@compiled
def no_trade_band(gains: Floats, aversion: float, cost: float, fee: float) -> tuple[float, float]:
    """The band's lower and upper edge. Gains, the cost and the fee are shares of the position.

    >>> no_trade_band(np.array([5.0]), 1.0, 1.0, 0.0)
    (3.0, 5.0)
    """
    return _edge(gains, 1.0, cost, fee) / aversion, 0.0 - _edge(gains, -1.0, cost, fee) / aversion


@compiled
def _edge(gains: Floats, direction: float, cost: float, fee: float) -> float:
    """How far a trade in `direction` pays, times the aversion."""
    opening = _break_even(gains, direction, cost, fee, cost)
    if opening > 0:
        return opening
    # Short of zero the trade closes a position, which saves its fees and its last exit.
    return min(0.0, _break_even(gains, direction, cost, -fee, -cost))


@compiled
def _break_even(gains: Floats, direction: float, cost: float, fee: float, last: float) -> float:
    """One more unit pays if it earns its round trip by some bar, and waiting is never better."""
    best, unless_waiting, total = -np.inf, np.inf, 0.0
    for bar in range(len(gains)):
        total += direction * gains[bar] - fee
        leaving = cost if bar + 1 < len(gains) else last
        best = max(best, min(unless_waiting, (total - cost - leaving) / (bar + 1)))
        unless_waiting = min(unless_waiting, total / (bar + 1))
    return float(best)
