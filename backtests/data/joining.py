"""Related series beside a main one, each value from when it was known."""

from dataclasses import replace

import numpy as np

from backtests.clock import LONG_WEEKEND, iso
from backtests.data.bars import usual_step
from forecasting.arrays import Ints
from forecasting.errors import InputError
from forecasting.series import Series

# A related series has ended once it is silent for this many of its steps and a long weekend.
_SILENT_STEPS = 3


def with_others(series: Series, others: list[Series]) -> Series:
    """The series with each other's latest value beside it, from when all have begun.

    A time names a period's start, and a value is known only at its end. So a longer period's
    value appears once that period is over, and never looks ahead.
    """
    if not others:
        return series
    if series.times is None or any(other.times is None for other in others):
        if any(len(other) != len(series) for other in others):
            raise InputError("Series without times can be joined only if their lengths are equal.")
        return replace(series, others=np.column_stack([other.values for other in others]))
    rows = [np.searchsorted(_known_at(other), _known_at(series), "right") - 1 for other in others]
    begin = max(int(np.searchsorted(latest, 0)) for latest in rows)
    if begin == len(series):
        raise InputError("The related series begin after the main one ends.")
    columns = [other.values[latest[begin:]] for other, latest in zip(others, rows, strict=True)]
    return replace(series[begin:], others=np.column_stack(columns), first=0)


def overlap_notes(series: Series, others: list[Series]) -> list[str]:
    """What `with_others` leaves out or fills in, where the others cover less time."""
    timed = [other for other in others if other.times is not None]
    if series.times is None or not len(series) or not timed:
        return []
    notes, known = [], _known_at(series)
    begin = int(np.searchsorted(known, max(_known_at(other)[0] for other in timed)))
    if begin:
        notes.append(f"The first {begin:,} values are not used: a related series begins later.")
    for other in timed:
        assert other.times is not None
        last = int(other.times[-1])
        if series.times[-1] - last > _SILENT_STEPS * usual_step(other.times) + LONG_WEEKEND:
            notes.append(f"A related series ends at {iso(last)}. Its last value stands after that.")
    return notes


def _known_at(series: Series) -> Ints:
    assert series.times is not None
    return series.times + usual_step(series.times)
