"""The published beam search for the likeliest path over several steps."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from forecasting.arrays import Floats, Ints
from forecasting.density import Density
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.modifiers.wrapper import Wrapper
from forecasting.partitions.batch import predict_batch, row_seconds
from forecasting.partitions.cutting import Cut
from forecasting.partitions.partition import Partition
from forecasting.partitions.symbolic import MAX_PATH_CELLS
from forecasting.registry import register
from forecasting.series import Series


@register("beam")
class Beam(Wrapper):
    """Keeps the 5 best symbols, then the 3 best pairs, takes the best triple, and repeats.

    Each step has the density that `inner` gives it, moved so that its point forecast lies on the
    beam's path.

    Args:
        inner: A symbol model in one partition.
        keep: How many symbols, pairs and so on are kept.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> Beam(inner=Partition(bins=2)).path([0.0, 4.0] * 6, horizon=3)
    array([2., 4., 2.])
    """

    keep: tuple[Annotated[int, Field(ge=1, le=1000)], ...] = Field(default=(5, 3), max_length=20)

    @field_validator("inner")
    @classmethod
    def _require_partition(cls, inner: Forecaster) -> Forecaster:
        if not isinstance(inner, Partition):
            raise ValueError("the beam needs a symbol model, such as r or tree, in one partition")
        return inner

    def path(self, series: Series | ArrayLike, horizon: int) -> Floats:
        """The value at each step of the likeliest path found."""
        return np.array([step.point(self.point) for step in self.forecast(series, horizon)])

    def predict(self, series: Series) -> Density:
        return self._moved(series, [self.inner.predict(series)])[0]

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        return self._moved(series, self.inner.predict_steps(series, horizon))

    def seconds(self, history: int) -> float:
        inner = self._partition
        once = row_seconds(inner.inner, min(history, inner.length), inner.bins)
        return 5e-4 + (2 + sum(self.keep)) * once

    @property
    def _partition(self) -> Partition:
        assert isinstance(self.inner, Partition)
        return self.inner

    def _moved(self, series: Series, steps: list[Density]) -> list[Density]:
        cut = self._partition.cut(series, len(series) - 1)
        edges = cut.edges[0]
        if edges[0] == edges[-1]:
            return steps
        if max(self.keep, default=1) * (len(cut.batch[0]) + len(edges)) > MAX_PATH_CELLS:
            raise InputError("The beam needs too much memory. Lower model.keep or model.window.")
        symbols = np.zeros(0, np.int64)
        while len(symbols) < len(steps):
            symbols = self._extend(cut, symbols)
        middles = ((edges[:-1] + edges[1:]) / 2)[symbols[: len(steps)]]
        changes = middles - series.values[-1] if self._partition.levels else np.cumsum(middles)
        return [
            replace(step, offsets=step.offsets + (change - step.change(self.point)))
            for step, change in zip(steps, changes, strict=True)
        ]

    def _extend(self, cut: Cut, chosen: Ints) -> Ints:
        """`chosen`, and after it the best block of symbols."""
        paths, weights = chosen[None, :], np.ones(1)
        real = np.diff(cut.edges[0]) > 0
        for keep in (*self.keep, 1):
            following = predict_batch(self._partition.inner, cut.batch.extended(paths))
            masses = (following * real * weights[:, None]).ravel()
            best = np.argsort(-masses, kind="stable")[:keep]
            sources, symbols = np.divmod(best, len(real))
            paths, weights = np.column_stack([paths[sources], symbols]), masses[best]
        block: Ints = paths[0]
        return block
