"""Related series beside a main one, each value from when it was known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.clock import LONG_WEEKEND, NEVER, iso
from backtests.data.bars import Bars, usual_step
from forecasting.arrays import Ints
from forecasting.errors import InputError
from forecasting.series import Series

# A related series has ended once it is silent for this many of its steps and a long weekend.
_SILENT_STEPS = 3


@dataclass(frozen=True, eq=False)
class Timed:
    """A series whose values are each known `lag` after their time, or by the next one's time."""

    series: Series
    lag: int = 0

    @classmethod
    def of(cls, bars: Bars) -> Self:
        return cls(bars.series(), bars.fixing or bars.timeframe)

    def until(self, end: int) -> Self:
        assert self.series.times is not None
        return replace(self, series=self.series[: np.count_nonzero(self.series.times <= end)])

    @property
    def known_at(self) -> Ints:
        times = self.series.times
        assert times is not None
        known: Ints = np.minimum(times + self.lag, np.append(times[1:], NEVER))
        return known

    @property
    def least_lag(self) -> int:
        """A thin market's bars look longer than they are, but none is longer than a step."""
        assert self.series.times is not None
        steps = np.diff(self.series.times)
        steps = steps[(steps > 0) & (steps < self.lag)]
        return int(steps[self.lag % steps == 0].min(initial=self.lag))


def with_others(main: Timed, others: Sequence[Timed]) -> Series:
    """The series with each other's latest value beside it, from when all have begun.

    A time names a period's start, and a value is known only at its end. So a longer period's
    value appears once that period is over, and never looks ahead.
    """
    series = main.series
    if not others:
        return series
    if series.times is None or any(other.series.times is None for other in others):
        if any(len(other.series) != len(series) for other in others):
            raise InputError("Series without times can be joined only if their lengths are equal.")
        return replace(series, others=np.column_stack([other.series.values for other in others]))
    rows = [_latest_rows(main, other) for other in others]
    begin = max(int(np.searchsorted(latest, 0)) for latest in rows)
    if begin == len(series):
        raise InputError("The related series begin after the main one ends.")
    columns = [one.series.values[latest[begin:]] for one, latest in zip(others, rows, strict=True)]
    return replace(series[begin:], others=np.column_stack(columns), first=0)


def overlap_notes(main: Timed, others: Sequence[Timed]) -> list[str]:
    """What `with_others` leaves out or fills in, where the others cover less time."""
    times, timed = main.series.times, [one for one in others if one.series.times is not None]
    if times is None or not len(times) or not timed:
        return []
    notes = []
    if begin := max(int(np.searchsorted(_latest_rows(main, other), 0)) for other in timed):
        notes.append(f"The first {begin:,} values are not used: a related series begins later.")
    for other in timed:
        assert other.series.times is not None
        last = int(other.series.times[-1])
        if times[-1] - last > _SILENT_STEPS * usual_step(other.series.times) + LONG_WEEKEND:
            notes.append(f"A related series ends at {iso(last)}. Its last value stands after that.")
    return notes


def _latest_rows(main: Timed, other: Timed) -> Ints:
    """In doubt, the main value counts as early and the other as late."""
    lag = main.least_lag
    if (main.lag, lag) == (other.lag, other.least_lag):
        other = replace(other, lag=lag)
    return np.searchsorted(other.known_at, replace(main, lag=lag).known_at, "right") - 1
