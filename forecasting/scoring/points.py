"""Scores of point forecasts."""

import numpy as np

from forecasting.arrays import Floats

# A forecast change below this share of the last value is no change but for rounding.
_NO_CALL = 1e-12


def smape(points: Floats, outcomes: Floats) -> Floats:
    """Each symmetric absolute error in percent, from 0 to 200, as in the M3 competition.

    >>> smape(np.array([3.0, 0.0]), np.array([1.0, 0.0]))
    array([100.,   0.])
    """
    size = np.abs(points) + np.abs(outcomes)
    errors: Floats = 200 * np.abs(points - outcomes) / np.where(size > 0, size, 1.0)
    return errors


def hits(points: Floats, outcomes: Floats, origins: Floats) -> Floats:
    """1 for the right direction and 0 for the wrong one; NaN where either is no change.

    >>> hits(np.array([6.0, 6.0, 5.0]), np.array([7.0, 4.0, 7.0]), np.full(3, 5.0))
    array([ 1.,  0., nan])
    """
    called, moved = points - origins, outcomes - origins
    decided = (np.abs(called) > _NO_CALL * (np.abs(origins) + np.abs(moved))) & (moved != 0)
    return np.where(decided, (called > 0) == (moved > 0), np.nan)
