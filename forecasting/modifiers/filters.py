"""Preparation by differences or smoothing, undone exactly on the forecast."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.density import Densities, Density
from forecasting.forecaster import Forecaster
from forecasting.modifiers.wrapper import Wrapper
from forecasting.partitions.partition import Partition
from forecasting.random_walk import add_independent
from forecasting.registry import register
from forecasting.series import Series
from forecasting.stream import Snapshot, Stream, Tail, pack, unpack


class Filter(Wrapper):
    """Hands `inner` the series yᵢ = Σⱼ `taps[j]` · xᵢ₋ⱼ, and solves its forecast for x."""

    @property
    @abstractmethod
    def taps(self) -> dict[int, float]:
        """The weight of the value each number of places back. That of 0 is positive."""

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        begin = 0 if self.lookback is None else max(0, start + 1 - self.lookback)
        rows = self.inner.predict_range(self._filtered(series[begin:]), start - begin - self._reach)
        return self._undone(series.values, rows)

    def stream(self, snapshot: Snapshot | None = None) -> Stream:
        return _FilteredStream(self, snapshot)

    def _undone(self, values: Floats, rows: Densities) -> Densities:
        """The forecasts after the last of `values`, from those of the filtered series."""
        start, taps = len(values) - len(rows), self.taps
        # By linearity a change of y is the same filter of the changes of x.
        known = sum(
            tap * np.diff(values[start - back : len(values) + 1 - back])
            for back, tap in taps.items()
            if back
        )
        offsets = (rows.offsets - np.reshape(known, (-1, 1))) / taps[0]
        return Densities(values[start:], offsets, rows.probabilities)

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        ahead = self.inner.predict_steps(self._filtered(series), horizon)
        origin = float(series.values[-1])
        means = self._solve(series.values, np.array([step.mean for step in ahead])) - origin
        # Errors are taken to be linear in independent shocks. The growth of the inner variance
        # then tells how much of a shock is left after each step.
        variances = np.maximum.accumulate([step.variance for step in ahead])
        echoes = self._solve(np.zeros(self._reach), np.sqrt(np.diff(variances, prepend=0.0)))
        shape = ahead[int(np.argmax(variances > 0))]
        shock = (shape.offsets - shape.change("mean")) / (shape.variance**0.5 or 1.0)
        steps: list[Density] = []
        error = Density.certain(0.0)
        for mean, echo, variance in zip(means, echoes, np.cumsum(echoes**2), strict=True):
            order = slice(None, None, -1 if echo < 0 else 1)
            part = Density(0.0, (echo * shock)[order], shape.probabilities[order])
            if echo and np.ptp(error.offsets):
                error = add_independent(error, part)
                # Each sum's grid adds a little variance, which would compound over the steps.
                shrink = (variance / error.variance) ** 0.5
                error = Density(0.0, shrink * error.offsets, error.probabilities)
            elif echo:
                error = part
            steps.append(Density(origin, error.offsets + mean, error.probabilities))
        return steps

    @property
    def _reach(self) -> int:
        return max(self.taps)

    def _values_for(self, count: int) -> int:
        return count + self._reach

    def _filtered(self, series: Series) -> Series:
        def apply(column: Floats) -> Floats:
            size, taps = len(column), self.taps.items()
            return np.asarray(sum(tap * column[self._reach - j : size - j] for j, tap in taps))

        rest = series[self._reach :]
        others = None if series.others is None else apply(series.others)
        return Series(apply(series.values), rest.times, others=others, first=rest.first)

    def _solve(self, past: Floats, filtered: Floats) -> Floats:
        """The values after `past` that the filter turns into `filtered`."""
        taps, values = self.taps, past[-self._reach :].tolist()
        for target in filtered:
            known = sum(tap * values[-back] for back, tap in taps.items() if back)
            values.append((target - known) / taps[0])
        return np.array(values[self._reach :])


class _FilteredStream:
    def __init__(self, model: Filter, snapshot: Snapshot | None) -> None:
        parts = unpack(snapshot)
        self._model, self._tail = model, Tail(model._reach, parts.get("tail"))
        self._inner = model.inner.stream(parts.get("inner"))

    def skip(self, piece: Series) -> None:
        series = self._tail.extend(piece)
        if len(series) > self._model._reach:
            self._inner.skip(self._model._filtered(series))

    def push(self, piece: Series) -> Densities:
        if not len(piece):
            return Densities.stack([])
        series = self._tail.extend(piece)
        return self._model._undone(series.values, self._inner.push(self._model._filtered(series)))

    def snapshot(self) -> Snapshot:
        return pack({"tail": self._tail.snapshot(), "inner": self._inner.snapshot()})


@register("differences")
class Differences(Filter):
    """Forecasts xᵢ − xᵢ₋ₗ.

    Args:
        inner: The forecaster of the differences. The default bins them as they are.
        lag: The distance l.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> [step.mean for step in Differences(lag=2).forecast([1.0, 5.0, 2.0, 6.0], horizon=2)]
    [3.0, 7.0]
    """

    inner: Forecaster = Field(default_factory=lambda: Partition(levels=True))
    lag: int = Field(default=1, ge=1, le=100_000)

    @property
    def taps(self) -> dict[int, float]:
        return {0: 1.0, self.lag: -1.0}


@register("smoothing")
class Smoothing(Filter):
    """Forecasts (2xᵢ + xᵢ₋₁ + xᵢ₋₂) / 4.

    Args:
        inner: The forecaster inside, R in one partition by default.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> Smoothing().forecast([1.0, 2.0, 3.0, 4.0])[0].mean
    5.0
    """

    @property
    def taps(self) -> dict[int, float]:
        return {0: 0.5, 1: 0.25, 2: 0.25}
