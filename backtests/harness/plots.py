"""The lines that a strategy would have backtrader plot, for the report's chart."""

from collections.abc import Iterator, Sequence
from typing import Any

import backtrader as bt
import numpy as np

from backtests.harness.runner import Runner
from backtests.simulation.replay import InstrumentData
from backtests.simulation.trading import Plot

MAX_LINES = 12


def plots_of(runner: Runner, traded: Sequence[InstrumentData]) -> Iterator[Plot]:
    """Each with a value for each of its instrument's bars: the newest that was known by then."""
    feeds = {id(feed.clock): feed for feed in runner.datas if feed.place is not None}
    counts = [0] * len(traded)
    for indicator in runner.strategy.getindicators():
        if not isinstance(indicator, bt.Indicator) or not indicator.plotinfo.plot:
            continue
        label = indicator.plotlabel()
        for name, line in _shown_lines(indicator):
            feed = feeds.get(id(line.clock))
            if feed is not None and counts[feed.place] < MAX_LINES:
                counts[feed.place] += 1
                rows = np.searchsorted(feed.due, traded[feed.place].bars.times, "right")
                values = np.append(np.nan, line.values)[rows]
                own = label if indicator.lines.size() == 1 else f"{label} {name}"
                yield Plot(feed.place, own, label if _is_apart(indicator) else "", values)


def _shown_lines(indicator: Any) -> Iterator[tuple[str, Any]]:
    for name in indicator.lines.getlinealiases():
        style = getattr(indicator.plotlines, name, None)
        if style is None or not style._get("_plotskip", False):
            yield name, getattr(indicator.lines, name)


def _is_apart(indicator: Any) -> bool:
    """An average of an oscillator has the oscillator's scale, and not the price's."""
    source = indicator.data
    source = source.lines[0] if isinstance(source, bt.LineSeriesStub) else source
    source = source._owner if type(source).__name__ == "LineBuffer" else source
    is_of_another = isinstance(source, bt.Indicator) and _is_apart(source)
    return bool(indicator.plotinfo.subplot) or is_of_another
