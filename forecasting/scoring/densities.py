"""Scores of a whole density that are finite for any outcome, and so need no tail rule."""

import numpy as np

from forecasting.arrays import Bools, Floats
from forecasting.compiled import compiled
from forecasting.density import Densities
from forecasting.scoring.tail_rule import ROUNDING


def crps(densities: Densities, outcomes: Floats) -> Floats:
    """The exact continuous ranked probability score, in the series' units; lower is better.

    >>> certain = Densities(np.zeros(1), np.zeros((1, 2)), np.ones((1, 1)))
    >>> crps(certain, np.array([-3.0]))
    array([3.])
    """
    return _crps(densities.offsets, densities.probabilities, outcomes - densities.origin)


def pit(densities: Densities, outcomes: Floats) -> Floats:
    """The probability below each outcome, with half of an atom there. Even if calibrated."""
    tolerance = _tolerance(densities, outcomes)
    return (densities.cdf(outcomes - tolerance) + densities.cdf(outcomes + tolerance)) / 2


def covered(densities: Densities, outcomes: Floats, coverage: float) -> Bools:
    """Whether each outcome lies in the central interval of that probability, ends included."""
    tolerance = _tolerance(densities, outcomes)
    low, high = densities.quantile((1 - coverage) / 2), densities.quantile((1 + coverage) / 2)
    return (low - tolerance <= outcomes) & (outcomes <= high + tolerance)


def outside(densities: Densities, outcomes: Floats) -> Bools:
    """Whether each outcome lies beyond the ends of its density."""
    tolerance, changes = _tolerance(densities, outcomes), outcomes - densities.origin
    low, high = densities.offsets[:, 0], densities.offsets[:, -1]
    beyond: Bools = (changes < low - tolerance) | (changes > high + tolerance)
    return beyond


def _tolerance(densities: Densities, outcomes: Floats) -> Floats:
    sizes: Floats = np.abs(densities.origin) + np.abs(outcomes)
    return ROUNDING * sizes + np.finfo(np.float64).tiny


@compiled
def _crps(offsets: Floats, probabilities: Floats, changes: Floats) -> Floats:
    """The integral of (F − step at the outcome)², where F is straight within each bin."""
    rows, bins = probabilities.shape
    scores = np.empty(rows)
    for row in range(rows):
        change, below = changes[row], 0.0
        total = max(offsets[row, 0] - change, 0.0) + max(change - offsets[row, bins], 0.0)
        for k in range(bins):
            left, right = offsets[row, k], offsets[row, k + 1]
            above = below + probabilities[row, k]
            if right > left:
                cut = min(max(change, left), right)
                at_cut = below + probabilities[row, k] * (cut - left) / (right - left)
                total += (cut - left) * _mean_square(below, at_cut)
                total += (right - cut) * _mean_square(1 - at_cut, 1 - above)
            below = above
        scores[row] = total
    return scores


@compiled
def _mean_square(first: float, last: float) -> float:
    return (first * first + first * last + last * last) / 3
