"""Additive exponential smoothing, fitted and run by statsmodels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from forecasting.arrays import Floats
from forecasting.baselines.refitted import Fit, Seasonal, quietly
from forecasting.baselines.standardised import FEWEST_TO_FIT, fit_standardised
from forecasting.registry import register

_STATES = ("initial_level", "initial_trend", "initial_seasonal")


@dataclass(frozen=True, eq=False)
class _Smoother:
    model_of: Callable[[Floats], Any]
    parameters: Floats
    settling: int = 0

    def one_step(self, values: Floats) -> Floats:
        # A value's forecast does not depend on it, so any number can stand for the next one.
        model = self.model_of(np.append(values, 0.0))
        return np.asarray(model.smooth(self.parameters, return_raw=True)[0])[1:]

    def ahead(self, values: Floats, horizon: int) -> Floats:
        return np.asarray(self.model_of(values).smooth(self.parameters).forecast(horizon))


@register("ets")
class Ets(Seasonal):
    """Exponential smoothing of a level, a trend and a season, fitted by statsmodels.

    Args:
        trend: "none", "damped", "linear", or "auto" for the better of the first two by AICc.
        period: The season's length. "auto" reads a day, a week or a year from the times, and is 1
            without them.
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> round(Ets().forecast(np.arange(40.0))[0].mode)
    40
    """

    trend: Literal["auto", "none", "damped", "linear"] = "auto"

    def fit(self, values: Floats, period: int) -> Fit:
        return fit_standardised(partial(self._estimate, period), values, centred=True)

    def _estimate(self, period: int, values: Floats) -> Fit:
        trends = ("none", "damped") if self.trend == "auto" else (self.trend,)
        periods = [1]
        if period > 1 and len(values) >= 2 * period + FEWEST_TO_FIT:
            periods = [1, period] if self.period == "auto" else [period]
        fits = [_smoother(values, trend, length) for trend in trends for length in periods]
        return min(fits, key=lambda fit: fit[0])[1]

    def _fit_seconds(self, length: int) -> float:
        return 0.1 + 1e-4 * length


def _smoother(values: Floats, trend: str, period: int) -> tuple[float, _Smoother]:
    """One form's AICc and fit."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    form = partial(
        ETSModel,
        trend=None if trend == "none" else "add",
        damped_trend=trend == "damped",
        seasonal="add" if period > 1 else None,
        seasonal_periods=period if period > 1 else None,
    )
    with quietly():
        guess = form(values, initialization_method="heuristic")
        # Fixed here, since the library would work them out afresh as the values grow.
        states = {name: getattr(guess, name) for name in _STATES}
        model_of = partial(form, initialization_method="known", **states)
        model = model_of(values)
        parameters = np.asarray(model.fit(disp=False, return_params=True))
        count = len(parameters) + period + (trend != "none") + 1
        penalty = 2 * count * len(values) / max(len(values) - count - 1, 1)
        return penalty - 2 * float(model.loglike(parameters)), _Smoother(model_of, parameters)
