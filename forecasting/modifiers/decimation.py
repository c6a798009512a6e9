"""Decimation: each of several interleaved subseries is forecast alone."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from forecasting.density import Densities, Density
from forecasting.modifiers.wrapper import Wrapper
from forecasting.registry import register
from forecasting.series import Series


@register("decimation")
class Decimation(Wrapper):
    """Forecasts a value from those `every`, 2 × `every`, … places before it.

    A horizon of H then takes only H / `every` steps of `inner`.

    >>> [step.mean for step in Decimation().forecast([1.0, 50.0, 2.0, 40.0], horizon=3)]
    [3.0, 30.0, 4.0]
    """

    every: int = Field(default=2, ge=1, le=10_000)

    def predict(self, series: Series) -> Density:
        return self.predict_steps(series, 1)[0]

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        steps: dict[int, Density] = {}
        for first in range(min(self.every, horizon)):
            places = range(first, horizon, self.every)
            part = self._subseries(series, len(series) + first)
            ahead = self.inner.predict_ahead(part, len(places))
            steps |= zip(places, ahead, strict=True)
        return [steps[place].seen_from(float(series.values[-1])) for place in range(horizon)]

    def predict_range(self, series: Series, start: int) -> Densities:
        count = len(series) - start
        places, parts = [], []
        for first in range(min(self.every, count)):
            places.append(np.arange(first, count, self.every))
            part = self._subseries(series, start + int(places[-1][-1]) + 1)
            parts.append(self.inner.predict_range(part, len(part) - len(places[-1])))
        rows = Densities.concatenate(parts).take(np.argsort(np.concatenate(places)))
        origin = series.values[start:]
        return Densities(origin, rows.offsets + (rows.origin - origin)[:, None], rows.probabilities)

    def seconds(self, history: int) -> float:
        return super().seconds(max(1, history // self.every))

    def _values_for(self, count: int) -> int:
        return self.every * count

    def _subseries(self, series: Series, target: int) -> Series:
        """The values that lead up to place `target`, in steps of `every`."""
        # A bar's range says nothing of the bars left out.
        part = replace(series, high=None, low=None)[target % self.every : target : self.every]
        values = np.ascontiguousarray(part.values)
        times = None if part.times is None else np.ascontiguousarray(part.times)
        return replace(part, values=values, times=times, first=part.first // self.every)
