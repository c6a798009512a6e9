"""ARIMA, fitted and run by statsmodels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.baselines.naive import Repeat
from forecasting.baselines.refitted import Fit, Seasonal, quietly
from forecasting.baselines.standardised import FEWEST_TO_FIT, fit_standardised
from forecasting.errors import InputError
from forecasting.registry import register

Lags = Annotated[int, Field(ge=0, le=50)]
Orders = tuple[Lags, Annotated[int, Field(ge=0, le=2)], Lags]

# The Kalman filter keeps several square tables of the states for each value.
MAX_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class _Filter:
    model_of: Callable[[Floats], Any]
    parameters: Floats
    settling: int

    def one_step(self, values: Floats) -> Floats:
        model = self.model_of(np.append(values, np.nan))
        return np.asarray(model.filter(self.parameters, return_ssm=True).forecasts[0, 1:])

    def ahead(self, values: Floats, horizon: int) -> Floats:
        model = self.model_of(np.append(values, np.full(horizon, np.nan)))
        return np.asarray(model.filter(self.parameters, return_ssm=True).forecasts[0, -horizon:])


@register("arima")
class Arima(Seasonal):
    """ARIMA, fitted by statsmodels.

    Args:
        order: (p, d, q).
        seasonal_order: The same, at the `period`.
        period: The season's length. "auto" reads a day, a week or a year from the times, and is 1
            without them.
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> round(Arima(order=(0, 2, 0)).forecast(np.arange(40.0))[0].mode, 6)
    40.0
    """

    order: Orders = (1, 1, 1)
    seasonal_order: Orders = (0, 0, 0)

    def fit(self, values: Floats, period: int) -> Fit:
        return fit_standardised(partial(self._estimate, period), values, centred=True)

    def _estimate(self, period: int, values: Floats) -> Fit:
        from statsmodels.tsa.arima.model import ARIMA

        enough = len(values) >= self._states(period) + period + FEWEST_TO_FIT
        period = period if period > 1 and any(self.seasonal_order) and enough else 0
        if len(values) < self._states(period) + FEWEST_TO_FIT // 2:
            return Repeat()
        if self._states(period) ** 2 * (len(values) + self.refit) > MAX_CELLS:
            raise InputError(
                f"ARIMA with {self._states(period)} states on {len(values) + self.refit:,} values "
                "needs too much memory. Lower model.order, model.seasonal_order, model.period, "
                "model.window or model.refit."
            )
        seasonal = (*self.seasonal_order, period) if period else (0, 0, 0, 0)
        model_of = partial(ARIMA, order=self.order, seasonal_order=seasonal)
        with quietly():
            try:
                model = model_of(values)
            except ValueError as error:
                raise InputError(f"model.order and model.seasonal_order clash: {error}") from None
            parameters = np.asarray(model.fit(return_params=True))
        return _Filter(model_of, parameters, self.order[1] + period * self.seasonal_order[1])

    def _states(self, period: int) -> int:
        pairs = zip(self.order, self.seasonal_order, strict=True)
        past, differences, shocks = (own + period * seasonal for own, seasonal in pairs)
        return differences + max(past, shocks + 1)

    def _fit_seconds(self, length: int) -> float:
        states = self._states(24 if self.period == "auto" else self.period)
        unknowns = 1 + sum(self.order[::2]) + sum(self.seasonal_order[::2])
        return 0.02 + length * unknowns * (3e-5 + 2e-8 * states**3)
