"""The forecasts that any method must beat: no change, seasonal no change, and drift."""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from forecasting.baselines.refitted import Fit, Refitted, Seasonal
from forecasting.registry import register


@dataclass(frozen=True)
class Repeat:
    """Each value repeats the one `lag` before it."""

    lag: int = 1

    @property
    def settling(self) -> int:
        return self.lag - 1

    def one_step(self, values: Floats) -> Floats:
        return np.concatenate([values[: self.lag - 1], values[: len(values) - self.lag + 1]])

    def ahead(self, values: Floats, horizon: int) -> Floats:
        return np.resize(values[-self.lag :], horizon)


@dataclass(frozen=True)
class _Line:
    """The mean of the last `length` changes goes on."""

    length: int
    settling: int = 10

    def one_step(self, values: Floats) -> Floats:
        rows = np.arange(len(values))
        back = np.minimum(rows, self.length)
        return values + (values - values[rows - back]) / np.maximum(back, 1)

    def ahead(self, values: Floats, horizon: int) -> Floats:
        slope = float(self.one_step(values)[-1] - values[-1])
        return float(values[-1]) + slope * np.arange(1.0, horizon + 1)


@register("naive")
class Naive(Refitted):
    """No change.

    Args:
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> [step.mode for step in Naive().forecast([1.0, 4.0, 2.0], horizon=2)]
    [2.0, 2.0]
    """

    def fit(self, values: Floats, period: int) -> Fit:
        return Repeat()


@register("seasonal-naive")
class SeasonalNaive(Seasonal):
    """The value one `period` ago, or no change until a whole period has been seen.

    Args:
        period: The season's length. "auto" reads a day, a week or a year from the times, and is 1
            without them.
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> [round(step.mode, 9) for step in SeasonalNaive(period=2).forecast([1, 4, 2, 6], horizon=3)]
    [2.0, 6.0, 2.0]
    """

    def fit(self, values: Floats, period: int) -> Fit:
        return Repeat(period if period < len(values) else 1)


@register("drift")
class Drift(Refitted):
    """The mean change of the last `window` goes on.

    Args:
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> [round(step.mode, 9) for step in Drift().forecast([1.0, 4.0, 5.0], horizon=2)]
    [7.0, 9.0]
    """

    def fit(self, values: Floats, period: int) -> Fit:
        return _Line(self._length(2**62), settling=min(10, len(values) // 2))
