"""What the baselines with a point forecast share: refits on a schedule, and a law of errors."""

import functools
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.baselines.schedule import last_fits, runs
from forecasting.baselines.seasons import GAPS_SEEN, Period, seasons
from forecasting.baselines.student import BINS, ErrorLaw
from forecasting.density import Densities, Density
from forecasting.fields import Window
from forecasting.forecaster import Forecaster
from forecasting.series import Series

_FULL_STRENGTH = 250


class Fit(Protocol):
    """A model with fixed parameters. `values` always begin where its fitting window did."""

    @property
    def settling(self) -> int:
        """How many of the first forecasts say nothing about its errors."""

    def one_step(self, values: Floats) -> Floats:
        """The point forecast after each value."""

    def ahead(self, values: Floats, horizon: int) -> Floats:
        """The point forecasts after the last value."""


class Refitted(Forecaster):
    """Fitted to the last `window` changes every `refit` values, and updated by each between.

    The density is a t law around the point forecast, fitted to the window's one-step errors.
    """

    window: Window = 700
    refit: int = Field(default=250, ge=1, le=10_000_000)

    @abstractmethod
    def fit(self, values: Floats, period: int) -> Fit:
        """Estimate the parameters from one window."""

    def periods(self, series: Series, start: int) -> Ints:
        """The season's length at each row from `start` on; 1 for none."""
        return np.ones(len(series) - start, np.int64)

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        fits, parts = last_fits(series, start, 4 * self.refit, self.refit), []
        for begin, end in runs(fits):
            values, fit, law = self._state(series[: start + end], int(fits[begin]))
            parts.append(law.around(values[begin - end :], fit.one_step(values)[begin - end :]))
        return Densities.concatenate(parts)

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        (fitted_at,) = last_fits(series, len(series) - 1, 4 * self.refit, self.refit)
        values, fit, law = self._state(series, int(fitted_at))
        points = fit.ahead(values, horizon)
        # How far one surprise moves each later forecast tells how errors add up.
        echoes = np.ones(horizon)
        if law.deviation and horizon > 1:
            surprised = fit.ahead(np.append(values, points[0] + law.deviation), horizon - 1)
            echoes[1:] = (surprised - points[1:]) / law.deviation
        steps = law.around(np.full(horizon, values[-1]), points, np.sqrt(np.cumsum(echoes**2)))
        return [steps[step] for step in range(horizon)]

    @property
    def warmup(self) -> int:
        return self._length(_FULL_STRENGTH) + 1

    @property
    def lookback(self) -> int | None:
        return None if self.window == "all" else max(self.window, GAPS_SEEN) + self.refit + 1

    @property
    def max_bins(self) -> int:
        return BINS

    def seconds(self, history: int) -> float:
        return 2e-6 + self._fit_seconds(self._length(history)) / self.refit

    def _fit_seconds(self, length: int) -> float:
        return 2e-4 + 2e-8 * length

    def _length(self, history: int) -> int:
        return history if self.window == "all" else min(history, self.window)

    def _state(self, series: Series, fitted_at: int) -> tuple[Floats, Fit, ErrorLaw]:
        """The values since the fit's window began, the fit, and its errors."""
        oldest = fitted_at - self._length(fitted_at)
        (period,) = self.periods(series[: fitted_at + 1], fitted_at)
        window = series.values[oldest : fitted_at + 1]
        return series.values[oldest:], *_fitted(self, window.tobytes(), int(period))


class Seasonal(Refitted):
    """`period` "auto" reads a day, a week or a year from the times, and is 1 without them."""

    period: Period = "auto"

    def periods(self, series: Series, start: int) -> Ints:
        if self.period == "auto":
            return seasons(series, start)
        return np.full(len(series) - start, self.period)

    def _length(self, history: int) -> int:
        """A period that the user states is never lost for want of window."""
        return max(super()._length(history), min(history, self._three_periods))

    @property
    def lookback(self) -> int | None:
        usual = super().lookback
        return usual and max(usual, self._three_periods + self.refit + 1)

    @property
    def warmup(self) -> int:
        return max(super().warmup, self._three_periods + 1)

    @property
    def _three_periods(self) -> int:
        return 0 if self.period == "auto" else 3 * self.period


@contextmanager
def quietly() -> Iterator[None]:
    """statsmodels warns of every imperfect fit, and a walk through history makes hundreds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@functools.lru_cache(maxsize=16)
def _fitted(model: Refitted, packed: bytes, period: int) -> tuple[Fit, ErrorLaw]:
    values = np.frombuffer(packed).copy()
    fit = model.fit(values, period)
    errors = values[1:] - fit.one_step(values)[:-1]
    return fit, ErrorLaw.fit(errors[min(fit.settling, len(errors) - 1) :])
