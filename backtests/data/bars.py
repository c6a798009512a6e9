"""Price history in the one form that the rest of the product sees."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from backtests.clock import DAY, MINUTE, iso
from forecasting.arrays import Bools, Floats, Ints
from forecasting.errors import InputError
from forecasting.series import Series
from strategies.instruments.instrument import Instrument

SPREADS = ("spread", "high_spread", "low_spread", "close_spread")
_COLUMNS = ("times", "open", "high", "low", "close", "volume", *SPREADS)


@dataclass(frozen=True, eq=False)
class Bars:
    """Bars in strictly rising time.

    Args:
        times: The bars' starts, in UTC nanoseconds since 1970.
        open: Each bar's first price.
        high: Its highest.
        low: Its lowest.
        close: Its last.
        timeframe: The bars' length, in nanoseconds.
        spread: Ask minus bid in price units, at the open; with `closes_only`, at the close.
        volume: As the file gives it.
        closes_only: Each open is the close before.
        notes: How the bars were read, and what was dropped or repaired.
        high_spread: The ask's high minus the bid's, from a file with both sides.
        low_spread: The same for the low.
        close_spread: The same for the close.
        finer: The shorter bars, or ticks with a `timeframe` of 0, of which these were built. Orders
            fill on them.
        fixing: For daily reference rates, how long after midnight UTC each was fixed.
        least_spread: As in MetaTrader, the prices are bids and `spread` is each bar's least.
    """

    times: Ints
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    timeframe: int
    spread: Floats | None = None
    volume: Floats | None = None
    closes_only: bool = False
    notes: tuple[str, ...] = field(default=())
    _: KW_ONLY
    high_spread: Floats | None = None
    low_spread: Floats | None = None
    close_spread: Floats | None = None
    finer: "Bars | None" = None
    fixing: int | None = None
    least_spread: bool = False

    @classmethod
    def from_closes(cls, times: Ints, closes: ArrayLike, timeframe: int | None = None) -> Self:
        close = np.ascontiguousarray(closes, dtype=np.float64)
        opens = np.concatenate([close[:1], close[:-1]])
        high, low = np.maximum(opens, close), np.minimum(opens, close)
        return cls(times, opens, high, low, close, timeframe or usual_step(times), closes_only=True)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        columns: dict[str, Any] = {
            name: column[rows] for name in _COLUMNS if (column := getattr(self, name)) is not None
        }
        return replace(self, **columns)

    @property
    def ends(self) -> Ints:
        """When each close was known. A bar is over once the next has begun."""
        ends = self.times + (self.fixing or self.timeframe)
        np.minimum(ends[:-1], self.times[1:], out=ends[:-1])
        return ends

    @property
    def starts(self) -> Ints:
        """When each open held."""
        return np.append(self.times[:1], self.ends[:-1]) if self.closes_only else self.times

    @property
    def finest(self) -> "Bars":
        return self if self.finer is None else self.finer

    @property
    def closing_spread(self) -> Floats | None:
        """The latest spread that is known at each close."""
        return self.spread if self.close_spread is None else self.close_spread

    def between(self, first: int, last: int) -> Self:
        """The bars that start from `first` to `last`, both inclusive."""
        return self[np.searchsorted(self.times, first) : np.searchsorted(self.times, last, "right")]

    def followed_by(self, later: "Bars") -> "Bars":
        """The times, prices and volumes of both."""
        times, opens, highs, lows, closes = (
            np.concatenate([getattr(self, name), getattr(later, name)]) for name in _COLUMNS[:5]
        )
        volumes = [
            np.zeros(len(one)) if one.volume is None else one.volume for one in (self, later)
        ]
        joined = Bars(times, opens, highs, lows, closes, later.timeframe)
        return replace(joined, volume=np.concatenate(volumes))

    def series(self, delay: int = 0) -> Series:
        """The closes, with what a forecaster may know beside them. Orders come `delay` late."""
        fills = self._fills(delay % self.timeframe if delay else 0)
        if self.closes_only:
            return Series(self.close, self.times, fills=fills)
        return Series(self.close, self.times, self.high, self.low, fills=fills)

    def _fills(self, wait: int) -> Floats | None:
        """Each bar's first price that long after its start, or else its close."""
        if not wait:
            return None if self.closes_only else self.open
        finest = self.finest
        rows = np.minimum(np.searchsorted(finest.starts, self.starts + wait), len(finest) - 1)
        times = finest.starts[rows]
        inside = (times >= self.starts + wait) & (times < self.ends)
        return np.where(inside, finest.open[rows], self.close)

    def check_tradable(self, name: str) -> None:
        """Refuse bars that no account can be run on."""
        if not len(self):
            raise InputError(f"{name} has no bars.")
        backwards = np.flatnonzero(np.diff(self.times) < min(self.timeframe, 1))
        if len(backwards):
            raise InputError(f"{name} is out of order at {iso(self.times[backwards[0] + 1])}.")
        for prices in (self.close, self.open):
            wrong = np.flatnonzero(~((prices > 1e-30) & (prices < 1e30)))
            if len(wrong):
                raise InputError(
                    f"{name} has the price {prices[wrong[0]]:g} at {iso(self.times[wrong[0]])}. "
                    "Prices must be positive and finite."
                )
        if self.finer is not None:
            self.finer.check_tradable(name)


@dataclass(frozen=True, eq=False)
class Market:
    """An instrument with its history, and where that came from.

    Args:
        instrument: What is traded.
        bars: Its prices.
        source: A name for them in reports, such as that of their file.
    """

    instrument: Instrument
    bars: Bars
    source: str = ""


def usual_step(times: Ints) -> int:
    """The most common distance between neighbours, which is the bars' length."""
    if len(times) < 2:
        return DAY
    steps = np.diff(times)
    middle = steps[len(steps) // 2]
    if 2 * np.count_nonzero(steps == middle) > len(steps):
        return int(middle)
    steps, counts = np.unique(steps, return_counts=True)
    return int(steps[counts.argmax()])


def bar_length(times: Ints) -> int:
    """In a thin market most bars are missing, and the commonest step is longer than a bar."""
    length = usual_step(times)
    steps = np.diff(times[:10_000])
    if 2 * np.count_nonzero(steps % length) <= len(steps) or length >= 28 * DAY:
        return length
    common = int(np.gcd.reduce(steps))
    return length if common % MINUTE else common
