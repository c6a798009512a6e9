"""Decimation: each of several interleaved subseries is forecast alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.density import Densities, Density
from forecasting.modifiers.wrapper import Wrapper
from forecasting.registry import register
from forecasting.series import Series
from forecasting.stream import Snapshot, Stream, Tail, pack, unpack


@register("decimation")
class Decimation(Wrapper):
    """Forecasts a value from those `every`, 2 × `every`, … places before it.

    A horizon of H then takes only H / `every` steps of `inner`.

    Args:
        inner: The forecaster inside, R in one partition by default.
        every: The distance between the values of one subseries.
        point: The point forecast that rules and scores take, "mode" or "mean".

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
            part = _subseries(series, (len(series) + first) % self.every, self.every)
            steps |= zip(places, self.inner.predict_ahead(part, len(places)), strict=True)
        return [steps[place].seen_from(float(series.values[-1])) for place in range(horizon)]

    def predict_range(self, series: Series, start: int) -> Densities:
        known, count = series[: len(series) + 1 - self.every], len(series) - start
        parts = []
        for first in range(min(self.every, count)):
            part = _subseries(known, (start + first + 1) % self.every, self.every)
            rows = len(range(first, count, self.every))
            parts.append(self.inner.predict_range(part, len(part) - rows))
        return _interleaved(parts, series.values[start:])

    def stream(self, snapshot: Snapshot | None = None) -> Stream:
        if self.lookback is None:
            return _DecimatedStream(self, snapshot)
        return super().stream(snapshot)

    def seconds(self, history: int) -> float:
        return super().seconds(max(1, history // self.every))

    def restart_seconds(self, history: int) -> float:
        return self.every * super().restart_seconds(max(1, history // self.every))

    def _values_for(self, count: int) -> int:
        return self.every * count


class _DecimatedStream:
    """A stream for each subseries. A value is held back until its subseries comes next."""

    def __init__(self, model: Decimation, snapshot: Snapshot | None) -> None:
        parts = unpack(snapshot)
        self._every, self._tail = model.every, Tail(model.every - 1, parts.get("tail"))
        self._streams = [model.inner.stream(parts.get(str(k))) for k in range(model.every)]

    def skip(self, piece: Series) -> None:
        for stream, part in self._due(piece):
            stream.skip(part)

    def push(self, piece: Series) -> Densities:
        return _interleaved([stream.push(part) for stream, part in self._due(piece)], piece.values)

    def snapshot(self) -> Snapshot:
        parts = {str(k): stream.snapshot() for k, stream in enumerate(self._streams)}
        return pack({"tail": self._tail.snapshot(), **parts})

    def _due(self, piece: Series) -> Iterator[tuple[Stream, Series]]:
        series = self._tail.extend(piece)
        due = series[: max(0, len(series) + 1 - self._every)]
        for first in range(min(self._every, len(due))):
            stream = self._streams[(due.first + first) % self._every]
            yield stream, _subseries(due, first, self._every)


def _subseries(series: Series, first: int, every: int) -> Series:
    # A bar's range says nothing of the bars left out.
    part = replace(series, high=None, low=None, fills=None)[first::every]
    values = np.ascontiguousarray(part.values)
    times = None if part.times is None else np.ascontiguousarray(part.times)
    return replace(part, values=values, times=times, first=part.first // every)


def _interleaved(parts: list[Densities], origin: Floats) -> Densities:
    """A row of each part in turn, measured from the latest values."""
    places = np.argsort(np.arange(len(origin)) % max(len(parts), 1), kind="stable")
    rows = Densities.concatenate(parts).take(np.argsort(places))
    return Densities(origin, rows.offsets + (rows.origin - origin)[:, None], rows.probabilities)
