"""The suspect prices of a run, and how much of its profit was made on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtests.clock import iso
from backtests.data.bad_prices import suspect_times
from backtests.data.job import counted
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.statistics.profit import goes

_NAMED = 3
# A price darts away in one bar, and is back within two more.
_BARS_AFFECTED = 3


@dataclass(frozen=True)
class SuspectPrices:
    """`notes` name them, and `remarks` go beside the verdict if money was made or lost on them."""

    notes: tuple[str, ...]
    remarks: tuple[str, ...]
    make_the_profit: bool

    @classmethod
    def of(cls, replay: Replay, trading: Trading, capital: float) -> Self:
        notes, names, affected = [], [], np.full(len(replay.times), False)
        for one in replay.instruments:
            if len(times := suspect_times(one.bars)):
                shown = ", ".join(map(iso, times[:_NAMED])) + " and more" * (len(times) > _NAMED)
                names.append(f"{one.instrument} at {shown}")
                notes.append(
                    f"{one.instrument}: {counted(len(times), 'suspect price')}, at {shown}. "
                    "The price darts far away and comes straight back, as by a fault of the file."
                )
                # On finer prices, that is within the signal's bar or the next.
                count = _BARS_AFFECTED if one.bars.finer is None else 2
                rows = (
                    np.searchsorted(one.bars.times, times, "right")[:, None] - 1 + np.arange(count)
                )
                affected[one.steps[np.clip(rows, 0, len(one.steps) - 1)]] = True
        profits = np.diff(trading.equity, prepend=capital)
        theirs, whole = float(profits[affected].sum()), float(profits.sum())
        if not theirs:
            return cls(tuple(notes), (), make_the_profit=False)
        share = f"{theirs / whole:z,.0%}" if whole else "all"
        remark = (
            f"Suspect prices: {'; '.join(names[:_NAMED])}. The bars around them made "
            f"{theirs:+,.6g}, which is {share} of the {'profit' if whole >= 0 else 'loss'}."
        )
        return cls(tuple(notes), (remark,), goes(whole, whole - theirs))
