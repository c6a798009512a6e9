"""The finest prices at hand, as the simulated broker reads them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars
from forecasting.arrays import Floats, Ints


class Quotes(NamedTuple):
    """A row for each bar or tick. The bid is half a spread below each price, and the ask above.

    `time` names the row. Its open holds at `start`, and its close at `end`. The rates turn the
    quote currency into the account's.
    """

    time: Ints
    start: Ints
    end: Ints
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    open_spread: Floats
    high_spread: Floats
    low_spread: Floats
    close_spread: Floats
    open_rate: Floats
    close_rate: Floats

    @classmethod
    def of(cls, bars: Bars, costs: CostModel, rates: tuple[Floats, Floats]) -> Self:
        clock = (_plain(times, np.int64) for times in (bars.times, bars.starts, bars.ends))
        prices = (bars.open, bars.high, bars.low, bars.close, *costs.spreads_of(bars), *rates)
        return cls._make([*clock, *(_plain(column, np.float64) for column in prices)])

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


def _plain(column: Floats | Ints, kind: type) -> Floats | Ints:
    """Contiguous and writable, so that the kernels are compiled for one kind of array only."""
    return np.require(column, kind, ["C", "W"])
