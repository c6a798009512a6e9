"""New candles as the series that each instrument's model reads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from backtests.data.bars import Bars
from bot.daemon.feed import History
from bot.store.documents import Track


def with_series(
    fresh: Mapping[int, Bars], tracks: Sequence[Track], *, related: bool
) -> list[History]:
    """With `related`, each value has the other instruments' latest closes beside it."""
    times: list[list[int]] = [[] if track.time is None else [track.time] for track in tracks]
    closes = [[] if track.time is None else [track.close] for track in tracks]
    for k, bars in fresh.items():
        times[k] += bars.times.tolist()
        closes[k] += bars.close.tolist()
    if related and not all(times):
        return []
    histories = []
    for k, bars in fresh.items():
        others = None
        if related:
            if tracks[k].time is None:
                bars = bars[int(np.searchsorted(bars.times, max(own[0] for own in times))) :]
            latest = [
                np.take(closes[j], np.searchsorted(times[j], bars.times, "right") - 1, mode="clip")
                for j in range(len(tracks))
                if j != k
            ]
            others = np.column_stack(latest)
        series = replace(bars.series(), others=others, first=tracks[k].place)
        histories += [History(k, bars, series)] if len(bars) else []
    return histories


def part_of(history: History, begin: int, end: int) -> History:
    return History(history.k, history.bars[begin:end], history.series[begin:end])


def reaching_back(bars: Bars, since: int) -> Bars:
    """Conversion rates whose first stands in for those that the venue no longer keeps."""
    missing = np.arange(since, bars.times[0], bars.timeframe)
    closes = np.concatenate([np.full(len(missing), bars.open[0]), bars.close])
    return Bars.from_closes(np.concatenate([missing, bars.times]), closes, bars.timeframe)
