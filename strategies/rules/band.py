"""The positions worth keeping, given the expected gains of the coming bars and the costs.

The plan maximises the sum over the bars of (gain + carry)·x − aversion·x²/2 − fee·|x| − cost·|Δx|,
and ends flat. Its first step has a closed form: move to the nearest point of a band, or stay if
inside it.
"""

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import compiled, inlined


@compiled
def no_trade_band(
    gains: Floats, aversion: float, costs: Floats, fee: float, carry: float
) -> tuple[float, float]:
    """The band's lower and upper edge. All rates are shares of the position.

    `costs` are those of an order before each bar and, last, of one after them all.

    >>> no_trade_band(np.array([5.0]), 1.0, np.ones(2), 0.0, 0.0)
    (3.0, 5.0)
    """
    buying, selling = _edge(gains, 1.0, costs, fee, carry), _edge(gains, -1.0, costs, fee, carry)
    return buying / aversion, 0.0 - selling / aversion


@inlined
def _edge(gains: Floats, direction: float, costs: Floats, fee: float, carry: float) -> float:
    """How far a trade in `direction` pays, times the aversion."""
    opening = _break_even(gains, direction, costs, fee - direction * carry, costs[-1])
    if opening > 0:
        return opening
    # Short of zero the trade closes a position, which saves its fees and its last exit.
    return min(0.0, _break_even(gains, direction, costs, -fee - direction * carry, -costs[-1]))


@inlined
def _break_even(gains: Floats, direction: float, costs: Floats, fee: float, last: float) -> float:
    """One more unit pays if it earns its round trip by some bar, and waiting is never better."""
    best, unless_waiting, total = -np.inf, np.inf, -costs[0]
    for bar in range(len(gains)):
        total += direction * gains[bar] - fee
        leaving = costs[bar + 1] if bar + 1 < len(gains) else last
        best = max(best, min(unless_waiting, (total - leaving) / (bar + 1)))
        unless_waiting = min(unless_waiting, (total + costs[bar + 1]) / (bar + 1))
    return float(best)
