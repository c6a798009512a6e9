"""The log score, and the one rule that keeps it finite.

What is scored is a mixture: the forecast, and with weight `TAIL_WEIGHT` a Cauchy law around the
last known value whose scale is the series' typical change. An atom is spread evenly over
`ATOM_WIDTH` typical changes. The mixture integrates to 1, and is fixed before the outcome.
"""

import math

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Densities

TAIL_WEIGHT = 1e-4
ATOM_WIDTH = 0.1
HALF_LIFE = 250
# A bin narrower than this share of the value has width by rounding alone, and is an atom.
ROUNDING = 1e-14
_BEFORE_ANY_CHANGE = 1e-4
_LARGEST_LOG = 300.0


def log_score(densities: Densities, outcomes: Floats, typical: Floats) -> Floats:
    """Each row's log density at its outcome, in nats; higher is better.

    `typical` holds `typical_changes` at each row's origin.

    >>> uniform = Densities(np.zeros(1), np.array([[-1.0, 1.0]]), np.ones((1, 1)))
    >>> log_score(uniform, np.array([0.5]), np.ones(1)).round(3)
    array([-0.693])
    """
    if not len(densities) == len(outcomes) == len(typical):
        raise ValueError("Each density needs one outcome and one typical change.")
    changes = outcomes - densities.origin
    heights = _heights(
        densities.origin, densities.offsets, densities.probabilities, changes, typical
    )
    return _with_tail(heights, changes, typical)


@compiled
def typical_changes(values: Floats) -> Floats:
    """After each value, a moving average of the sizes of the changes so far that were not 0."""
    keep = 0.5 ** (1 / HALF_LIFE)
    typical = np.empty(len(values))
    total, weight = 0.0, 0.0
    for row in range(len(values)):
        if row and values[row] != values[row - 1]:
            total = keep * total + abs(values[row] - values[row - 1])
            weight = keep * weight + 1
        typical[row] = total / weight if weight else _BEFORE_ANY_CHANGE * (abs(values[row]) or 1.0)
    return typical


@compiled
def _heights(
    origin: Floats, offsets: Floats, probabilities: Floats, changes: Floats, typical: Floats
) -> Floats:
    rows, bins = probabilities.shape
    heights = np.zeros(rows)
    for row in range(rows):
        change, atom = changes[row], ATOM_WIDTH * typical[row]
        tolerance = ROUNDING * (abs(origin[row]) + abs(change))
        # Without atoms, counting finds the bin far sooner than a search, which has to branch.
        below = atoms = 0
        for k in range(bins):
            below += offsets[row, k + 1] <= change
            atoms += offsets[row, k + 1] - offsets[row, k] <= tolerance
        if (
            not atoms
            and below < bins
            and offsets[row, 0] <= change
            and probabilities[row, below] > 0
        ):
            heights[row] = probabilities[row, below] / (
                offsets[row, below + 1] - offsets[row, below]
            )
            continue
        inside, on_edge = 0.0, 0.0
        for k in range(bins):
            left, right = offsets[row, k], offsets[row, k + 1]
            if left > change + atom + tolerance:
                break
            if right - left <= tolerance:
                if abs(change - left) <= atom / 2:
                    heights[row] += probabilities[row, k] / atom
            elif left <= change < right:
                inside = probabilities[row, k] / (right - left)
            elif left - tolerance <= change <= right + tolerance:
                on_edge = max(on_edge, probabilities[row, k] / (right - left))
        # Prices on a grid often repeat a window's extreme, which is no miss.
        heights[row] += inside if inside > 0 else on_edge
    return heights


@compiled
def _with_tail(heights: Floats, changes: Floats, typical: Floats) -> Floats:
    scores = np.empty(len(heights))
    for row in range(len(heights)):
        change, scale = changes[row], typical[row]
        tail = TAIL_WEIGHT / math.pi / scale / (1 + (change / scale) ** 2)
        scores[row] = math.log((1 - TAIL_WEIGHT) * heights[row] + tail)
        if not abs(scores[row]) < _LARGEST_LOG:
            # The slower way, in logs, cannot overflow.
            tail = math.log(scale) - 2 * math.log(math.hypot(change, scale))
            own = math.log((1 - TAIL_WEIGHT) * heights[row])
            scores[row] = np.logaddexp(own, math.log(TAIL_WEIGHT / math.pi) + tail)
    return scores
