"""Longer bars from shorter ones, or from ticks."""

from dataclasses import replace

import numpy as np

from backtests.clock import DAY, WEEK, iso
from backtests.data.bars import Bars
from backtests.data.job import Job, counted
from backtests.data.timeframes import timeframe_name
from forecasting.errors import InputError

_FIRST_MONDAY = 4 * DAY


def resample(bars: Bars, length: int, job: Job) -> Bars:
    """The bars at the length that `--timeframe` asks for."""
    steps = np.diff(bars.times)
    own, wanted = timeframe_name(bars.timeframe), timeframe_name(length)
    if length == bars.timeframe or not len(steps) or steps.min() == length:
        return replace(bars, timeframe=length)
    if length % bars.timeframe:
        raise InputError(
            f"Its bars are {own} long, so --timeframe {wanted} cannot be built of them."
        )
    longer = aggregate(bars, length)
    job.steps.append(f"Built {wanted} bars from {counted(len(bars), 'bar')} of {own}.")
    if bars.times[0] > longer.times[0]:
        job.notes.append(f"The first {wanted} bar is incomplete: data begin {iso(bars.times[0])}.")
    if (end := bars.times[-1] + bars.timeframe) < longer.times[-1] + length:
        job.notes.append(f"The last {wanted} bar is incomplete: data end {iso(end)}.")
    return longer


def aggregate(bars: Bars, length: int) -> Bars:
    """Periods count from midnight UTC, and weeks from Monday. Ticks have a `timeframe` of 0."""
    origin = 0 if length % WEEK else _FIRST_MONDAY
    periods = (bars.times - origin) // length
    first = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    last = np.append(first[1:], len(bars)) - 1
    times = periods[first] * length + origin
    if bars.timeframe:
        # Bars that lie off the grid move it with them, so that no close is known too early.
        times += (bars.times[last] - times) % bars.timeframe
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
