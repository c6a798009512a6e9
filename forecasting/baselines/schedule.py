"""When a model is refitted. That depends on a value's place alone, never on how work is split."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from forecasting.arrays import Ints
from forecasting.series import Series


def last_fits(series: Series, start: int, first_fit: Ints | int, refit: Ints | int) -> Ints:
    """For each row from `start` on, the last row that its model was fitted on.

    Fits come at `first_fit` and every `refit` values after it. Before that they come whenever
    the history has grown by about a tenth.

    >>> np.unique(last_fits(Series(np.zeros(1000)), 600, first_fit=700, refit=250))
    array([576, 640, 700, 950])
    """
    rows = np.arange(start, len(series))
    fits = _scheduled(rows + series.first, first_fit, refit) - series.first
    # A slice that lacks most of the values of its fit is treated as a history of its own.
    own = _scheduled(rows, first_fit, refit)
    return np.where(fits >= np.clip(own // 2, 1, 100), fits, own)


def runs(*columns: Ints) -> Iterator[tuple[int, int]]:
    """The beginning and end of each stretch of rows over which no column changes."""
    changed = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return pairwise([0, *(np.flatnonzero(changed) + 1).tolist(), len(columns[0])])


def _scheduled(places: Ints, first_fit: Ints | int, refit: Ints | int) -> Ints:
    digits = np.frexp(places)[1].astype(np.int64)
    early = places - places % np.minimum(2 ** np.maximum(digits - 4, 0), refit)
    return np.where(places >= first_fit, places - (places - first_fit) % refit, early)
