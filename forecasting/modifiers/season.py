"""Preparation by STL (Cleveland, Cleveland, McRae and Terpenning, 1990)."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.clock import DAY
from forecasting.density import Density
from forecasting.fields import Window
from forecasting.modifiers.wrapper import Wrapper
from forecasting.registry import register
from forecasting.series import Series

# By the days from one value to the next: weeks, months and quarters in a year.
_YEARLY = ((7, 7, 52), (28, 31, 12), (89, 92, 4))


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A series without its season. Its coming value y stands for `scales` · y + `shifts`."""

    series: Series
    scales: Floats
    shifts: Floats


@register("stl")
class Stl(Wrapper):
    """Takes the season out of the last `window` values, afresh at each, and puts it back after.

    Args:
        inner: The forecaster inside, R in one partition by default.
        period: "auto" is a day of intraday values, a week of daily ones, or a year of longer ones.
            Set it for a series without times.
        window: The values that STL reads. With under two periods, the season stays in.
        cycles: Over how many periods the season is smoothed.
        multiplicative: Divide by the season, as long as all values are positive.
        significance: The season stays in if the autocorrelation at `period` is under so many
            standard errors.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> steps = Stl(period=3).forecast([1.0, 5.0, 3.0] * 4, horizon=3)
    >>> [round(step.mean, 6) for step in steps]
    [1.0, 5.0, 3.0]
    """

    window: Window = 700
    period: Annotated[int, Field(ge=2, le=100_000)] | Literal["auto"] = "auto"
    cycles: int = Field(default=13, ge=3, le=100_001)
    multiplicative: bool = False
    significance: float = Field(default=0.0, ge=0)

    def predict(self, series: Series) -> Density:
        return self.predict_steps(series, 1)[0]

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        adjusted, origin = self.adjust(series, horizon), float(series.values[-1])
        ahead = self.inner.predict_ahead(adjusted.series, horizon)
        steps = []
        for step, scale, shift in zip(ahead, adjusted.scales, adjusted.shifts, strict=True):
            offsets = step.offsets * scale + (step.origin * scale + shift - origin)
            steps.append(Density(origin, offsets, step.probabilities))
        return steps

    def adjust(self, series: Series, horizon: int) -> Adjusted:
        """What `inner` is given, and the season of the next `horizon` values."""
        period, series = self.period_in(series), self._recent(series)
        values, ones, zeros = series.values, np.ones(horizon), np.zeros(horizon)
        if period is None:
            return Adjusted(series, ones, zeros)
        series = replace(series, high=None, low=None, fills=None)
        if self.multiplicative and values.min() > 0:
            season = np.exp(_season(np.log(values), period, self.cycles | 1))
            coming = np.resize(season[-period:], horizon)
            return Adjusted(replace(series, values=values / season), coming, zeros)
        season = _season(values, period, self.cycles | 1)
        coming = np.resize(season[-period:], horizon)
        return Adjusted(replace(series, values=values - season), ones, coming)

    def period_in(self, series: Series) -> int | None:
        """The period of the season that is taken out, or None if the series is left as it is."""
        series = self._recent(series)
        period = _usual_period(series.times) if self.period == "auto" else self.period
        return period if self._has_season(series.values, period) else None

    @property
    def lookback(self) -> int | None:
        if self.window == "all":
            return None
        return max(self.window + 1, self.inner.lookback or self.inner.warmup)

    @property
    def warmup(self) -> int:
        return self.lookback or self.inner.warmup

    @property
    def sequential(self) -> bool:
        return False

    def seconds(self, history: int) -> float:
        length = min(history, self.lookback or history)
        # The inner model starts afresh at every value.
        afresh = self.inner.restart_seconds(length) + self.inner.seconds(length)
        return 5e-4 + 1.5e-6 * length + afresh

    def restart_seconds(self, history: int) -> float:
        return 0.0

    def _recent(self, series: Series) -> Series:
        return series[-(self.lookback or len(series)) :]

    def _has_season(self, values: Floats, period: int) -> bool:
        if period < 2 or len(values) < 2 * period or not np.ptp(values):
            return False
        if not self.significance:
            return True
        centred = values - values.mean()
        spectrum = np.abs(np.fft.rfft(centred, 2 * len(values))) ** 2
        sums = np.fft.irfft(spectrum)[1 : period + 1]
        correlations = sums / (centred @ centred)
        error = np.sqrt((1 + 2 * correlations[:-1] @ correlations[:-1]) / len(values))
        return bool(correlations[-1] > self.significance * error)


def _season(values: Floats, period: int, cycles: int) -> Floats:
    from statsmodels.tsa.seasonal import STL

    trend = int(np.ceil(1.5 * period / (1 - 1.5 / cycles))) | 1
    # Degrees, jumps and two passes are the authors' advice for data without gross outliers.
    jumps = {"seasonal_jump": cycles, "trend_jump": trend, "low_pass_jump": period}
    jumps = {name: -(-span // 10) for name, span in jumps.items()}
    fit = STL(values, period, cycles, trend, seasonal_deg=0, **jumps).fit(inner_iter=2)
    return np.asarray(fit.seasonal)


def _usual_period(times: Ints | None) -> int:
    """A day of intraday values, a week of daily ones, a year of longer ones; else 1."""
    if times is None or len(times) < 2:
        return 1
    step = int(np.median(np.diff(times)))
    if 0 < step < DAY:
        return round(DAY / step)
    if step == DAY:
        return len(np.unique(times // DAY % 7))
    return next((count for low, high, count in _YEARLY if low <= step / DAY <= high), 1)
