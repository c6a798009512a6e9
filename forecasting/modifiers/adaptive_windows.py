"""Adaptive windows: a mixture of the forecasts from longer and longer pasts."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from forecasting.arrays import Floats
from forecasting.errors import InputError
from forecasting.registry import register
from forecasting.symbol_model import SlidingModel, SymbolModel
from forecasting.symbols.universal import Universal, omega
from forecasting.symbols.weights import Weights
from forecasting.windows import Windows

MAX_WINDOWS = 1000


@register("adaptive-windows")
class AdaptiveWindows(SlidingModel):
    """Mixes the forecasts from the last `step`, 2·`step`, … symbols, until one holds them all.

    Args:
        inner: The symbol model, R by default.
        step: The shortest window.
        weights: One for each window, which also limits their number. By default window k has
            1/log₂(k+1) − 1/log₂(k+2), normalised.

    >>> from forecasting.symbols import Laplace
    >>> model = AdaptiveWindows(inner=Laplace(), step=2, weights=[1, 1])
    >>> model.predict(np.array([0, 0, 1, 1]), alphabet=2)
    array([0.375, 0.625])
    """

    inner: SymbolModel = Field(default_factory=Universal)
    step: int = Field(default=100, ge=1, le=10_000_000)
    weights: Weights | None = Field(default=None, min_length=1, max_length=MAX_WINDOWS)

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights is not None and self.weights[0] == 0:
            raise ValueError("the first of the weights must be above 0")
        return self

    def rolling(self, windows: Windows) -> Floats:
        sizes = np.maximum(windows.sizes, 1)
        mixed, totals = np.zeros((len(windows), windows.bins)), np.zeros((len(windows), 1))
        for place, weight in enumerate(self._weights(int(sizes.max(initial=1)))):
            shorter = replace(windows, length=min(windows.length, (place + 1) * self.step))
            shares = weight * (sizes[:, None] > place * self.step)
            mixed += shares * self.inner.rolling(shorter)
            totals += shares
        mixed /= totals
        return mixed

    def seconds(self, length: int, alphabet: int) -> float:
        count = len(self._weights(max(length, 1)))
        middle = min(length, self.step * (count + 1) // 2)
        return count * (self.inner.seconds(middle, alphabet) + 5e-9 * alphabet)

    @property
    def uses_key(self) -> bool:
        return self.inner.uses_key

    def _weights(self, length: int) -> Floats:
        count = -(-length // self.step)
        if self.weights is not None:
            return np.array(self.weights[:count])
        if count > MAX_WINDOWS:
            raise InputError(
                f"A step of {self.step:,} cuts {length:,} symbols into {count:,} windows; the "
                f"limit is {MAX_WINDOWS:,}. Lower model.window, or raise the step."
            )
        return omega(np.arange(1, count + 1))
