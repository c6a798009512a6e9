"""Price history in the one form that the rest of the product sees."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from backtests.clock import DAY, iso
from backtests.instruments import Instrument
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from forecasting.series import Series

_COLUMNS = ("times", "open", "high", "low", "close", "spread", "volume")


@dataclass(frozen=True, eq=False)
class Bars:
    """Bars in strictly rising time. `times` are their starts and `timeframe` their length.

    `spread` is ask minus bid in price units. With `closes_only`, each open is the close before.
    `notes` say how the bars were read and what was dropped or repaired.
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

    @classmethod
    def from_closes(cls, times: Ints, closes: ArrayLike, timeframe: int | None = None) -> Self:
        close = np.ascontiguousarray(closes, dtype=np.float64)
        opens = np.concatenate([close[:1], close[:-1]])
        high, low = np.maximum(opens, close), np.minimum(opens, close)
        return cls(times, opens, high, low, close, timeframe or usual_step(times), closes_only=True)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> Self:
        columns: dict[str, Any] = {
            name: column[rows] for name in _COLUMNS if (column := getattr(self, name)) is not None
        }
        return replace(self, **columns)

    def between(self, first: int, last: int) -> Self:
        """The bars that start from `first` to `last`, both inclusive."""
        return self[np.searchsorted(self.times, first) : np.searchsorted(self.times, last, "right")]

    def series(self) -> Series:
        """The closes, with what a forecaster may know beside them."""
        if self.closes_only:
            return Series(self.close, self.times)
        return Series(self.close, self.times, self.high, self.low)

    def check_tradable(self, name: str) -> None:
        """Refuse bars that no account can be run on."""
        if not len(self):
            raise InputError(f"{name} has no bars.")
        backwards = np.flatnonzero(np.diff(self.times) <= 0)
        if len(backwards):
            raise InputError(f"{name} is out of order at {iso(self.times[backwards[0] + 1])}.")
        for prices in (self.close, self.open):
            wrong = np.flatnonzero(~((prices > 1e-30) & (prices < 1e30)))
            if len(wrong):
                raise InputError(
                    f"{name} has the price {prices[wrong[0]]:g} at {iso(self.times[wrong[0]])}. "
                    "Prices must be positive and finite."
                )


@dataclass(frozen=True, eq=False)
class Market:
    """An instrument with its history, and where that came from."""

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
