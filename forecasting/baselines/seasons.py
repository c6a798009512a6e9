"""What the times of a series say about its spacing and its season."""

from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from forecasting.arrays import Bools, Ints
from forecasting.clock import DAY
from forecasting.series import Series

GAPS_SEEN = 16
LONGEST_SEASON = 1_440
_UNKNOWN = 2**62

Period = Annotated[int, Field(ge=1, le=100_000)] | Literal["auto"]


def spacings(series: Series, start: int) -> Ints:
    """For each row from `start` on, the shortest of the latest gaps between times."""
    if series.times is None:
        return np.full(len(series) - start, _UNKNOWN)
    shortest: Ints = _latest_gaps(series.times, start, _UNKNOWN).min(axis=1)
    return np.maximum(shortest, 1)


def seasons(series: Series, start: int) -> Ints:
    """For each row from `start` on, the values in a day, a week or a year; 1 if none fits.

    >>> from forecasting.clock import HOUR
    >>> seasons(Series(np.zeros(3), HOUR * np.arange(3)), 2)
    array([24])
    """
    if series.times is None:
        return np.ones(len(series) - start, np.int64)
    spacing = spacings(series, start)
    days = np.round(spacing / DAY)
    weekends = (_latest_gaps(series.times, start, 0) > 2.5 * DAY).sum(axis=1)
    choices: list[tuple[Bools, Ints | int]] = [
        ((DAY % spacing == 0) & (days == 0) & (DAY // spacing <= LONGEST_SEASON), DAY // spacing),
        ((days == 1) & (weekends >= 2), 5),
        (days == 1, 7),
        (days == 7, 52),
        ((days >= 26) & (days <= 31), 12),
        ((days >= 87) & (days <= 92), 4),
    ]
    return np.select([when for when, _ in choices], [season for _, season in choices], 1)


def _latest_gaps(times: Ints, start: int, missing: int) -> Ints:
    gaps = np.diff(times[max(0, start - GAPS_SEEN) :])
    padded = np.pad(gaps, (max(0, GAPS_SEEN - start), 0), constant_values=missing)
    return sliding_window_view(padded, GAPS_SEEN)
