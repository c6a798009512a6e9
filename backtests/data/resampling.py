"""Longer bars from shorter ones, or from ticks."""

from dataclasses import replace

import numpy as np

from backtests.clock import DAY, HOUR, WEEK, iso
from backtests.data.bars import Bars
from backtests.data.job import Job, counted
from backtests.data.periods import Calendar, is_weekend
from backtests.data.timeframes import MONTH, timeframe_name
from forecasting.arrays import Ints
from forecasting.errors import InputError

# A market that trades at weekends has two in seven of its prices there.
_STRAY_SHARE = 0.1


def resample(bars: Bars, length: int, job: Job) -> Bars:
    """The bars at the length that `--timeframe` asks for."""
    steps = np.diff(bars.times)
    own, wanted = timeframe_name(bars.timeframe), timeframe_name(length)
    is_monthly = length == MONTH and 28 * DAY <= bars.timeframe <= MONTH
    if length == bars.timeframe or not len(steps) or steps.min() == length or is_monthly:
        return replace(bars, timeframe=length)
    if not can_build(length, bars.timeframe):
        raise InputError(
            f"Its bars are {own} long, so --timeframe {wanted} cannot be built of them."
        )
    calendar = Calendar.of(length, job.instrument, job.options.day_end)
    if not calendar.suits(bars.times, bars.timeframe):
        calendar = Calendar(length)
        if bars.timeframe < DAY:
            job.notes.append(
                f"Its {own} bars reach across 17:00 New York, so days end at 00:00 UTC."
            )
    bars = without_strays(bars, calendar, job)
    longer = aggregate(bars, length, calendar.starts(bars.times))
    ending = " Days end at 17:00 in New York." * calendar.new_york
    job.steps.append(f"Built {wanted} bars from {counted(len(bars), 'bar')} of {own}.{ending}")
    if bars.times[0] > longer.times[0]:
        job.notes.append(f"The first {wanted} bar is incomplete: data begin {iso(bars.times[0])}.")
    if (end := bars.times[-1] + bars.timeframe) < _last_close(calendar, bars.times[-1:]):
        job.notes.append(f"The last {wanted} bar is incomplete: data end {iso(end)}.")
    return longer


def without_strays(bars: Bars, calendar: Calendar, job: Job) -> Bars:
    """Some feeds run a little into the weekend, which would make stubs of Saturday and Sunday.

    Joined to Friday's bar, those prices would be known before their time.
    """
    if not calendar.new_york or bars.timeframe >= DAY:
        return bars
    strays = is_weekend(bars.times)
    if not 0 < strays.mean() < _STRAY_SHARE:
        return bars
    count = counted(int(strays.sum()), "bar" if bars.timeframe else "tick")
    job.notes.append(
        f"Left out {count} outside the trading week, the first at {iso(bars.times[strays][0])}. "
        "--day-end utc keeps them."
    )
    return bars[~strays]


def can_build(length: int, timeframe: int) -> bool:
    return (DAY if length == MONTH else length) % timeframe == 0


def _last_close(calendar: Calendar, times: Ints) -> int:
    """The end of that time's period. A currency's week is whole on Friday."""
    is_weeks = calendar.new_york and calendar.length % WEEK == 0
    return int(calendar.starts(times, later=1)[0]) - is_weeks * (2 * DAY + HOUR)


def aggregate(bars: Bars, length: int, starts: Ints | None = None) -> Bars:
    """`starts` are those of each bar's period, by default in UTC. Ticks have a `timeframe` of 0."""
    starts = Calendar(length).starts(bars.times) if starts is None else starts
    first = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
    last = np.append(first[1:], len(bars)) - 1
    times = starts[first]
    if bars.timeframe:
        # Bars that lie off the grid move it with them, so that no close is known too early.
        shift = (bars.times[last] - times) % bars.timeframe
        # A day that is an hour out has only had the clocks change.
        is_summer = (bars.timeframe == DAY) & (np.minimum(shift, DAY - shift) == HOUR)
        times += np.where(is_summer & (times % DAY != 0), 0, shift)
    spread, closing = bars.spread, bars.closing_spread
    closing = None if closing is None else closing[last]
    if bars.closes_only:
        longer = replace(Bars.from_closes(times, bars.close[last], length), spread=closing)
    else:
        high, low = np.maximum.reduceat(bars.high, first), np.minimum.reduceat(bars.low, first)
        prices = (bars.open[first], high, low, bars.close[last])
        spread = None if spread is None else spread[first]
        longer = Bars(times, *prices, length, spread, close_spread=closing)
    volume = None if bars.volume is None else np.add.reduceat(bars.volume, first)
    return replace(longer, volume=volume, finer=bars.finest, least_spread=bars.least_spread)
