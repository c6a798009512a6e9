"""Dropping the flat bars with which some files pad the hours in which their market is shut."""

from dataclasses import replace

import numpy as np

from backtests.clock import DAY, HOUR, iso
from backtests.data.bars import Bars
from backtests.data.job import counted
from backtests.data.resampling import aggregate
from forecasting.arrays import Ints
from strategies.instruments.hours import parse_hours

# How far a file's unstated clock may be from UTC.
_CLOCK_ERROR = 10 * HOUR


def without_fillers(bars: Bars, hours: str, since: int | None = None) -> Bars:
    """The bars as they would be had the file left out its fillers, or those after `since`."""
    finest = bars.finest
    rows = _fillers(finest, hours)
    rows = rows if since is None else rows[finest.times[rows] >= since]
    if not len(rows) or len(rows) == len(finest):
        return bars
    kept = finest[np.delete(np.arange(len(finest)), rows)]
    note = (
        f"Left out {counted(len(rows), 'flat filler bar')} from {iso(finest.times[rows[0]])} on, "
        "in hours when the market is shut."
    )
    if bars.finer is not None:
        starts = bars.times[np.searchsorted(bars.times, kept.times, "right") - 1]
        kept = aggregate(kept, bars.timeframe, starts)
    return replace(kept, notes=(*bars.notes, note))


def _fillers(bars: Bars, hours: str) -> Ints:
    """A bar whose price moves is never one: the clock may be wrong, or the venue an exchange."""
    flat = np.flatnonzero(bars.high == bars.low)
    if bars.timeframe > DAY or not len(flat):
        return flat[:0]
    unchanged = (flat > 0) & (bars.close[flat] == bars.close[flat - 1])
    idle = np.full(len(flat), False)
    if bars.volume is not None and bars.volume.any() and not bars.closes_only:
        # Some files give no volume at all. It tells only once there has been some.
        idle = (bars.volume[flat] == 0) & (flat > np.argmax(bars.volume != 0))
    market, times = parse_hours(hours), bars.times[flat]
    shut = ~market.is_open(times)
    maybe_shut = np.full(len(flat), False)
    for error in (-_CLOCK_ERROR, _CLOCK_ERROR) if idle.any() else ():
        moments = times[idle] + error
        maybe_shut[idle] |= ~market.is_open(moments) | market.is_holiday(moments)
    fillers: Ints = flat[(shut & (unchanged | idle)) | (maybe_shut & unchanged)]
    return fillers
