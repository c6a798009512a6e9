"""What all forecasters share that cut a window into bins and ask a symbol model."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from forecasting.arrays import Bools, Floats, Ints
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.fields import Window
from forecasting.forecaster import MAX_HOURS, Forecaster
from forecasting.partitions.batch import predict_batch, row_seconds
from forecasting.partitions.cutting import Cut, normalised, on_real_bins
from forecasting.partitions.paths import Following, from_joint, walk
from forecasting.partitions.sums import Sums
from forecasting.random_walk import independent_steps
from forecasting.series import Series
from forecasting.symbol_model import SymbolModel
from forecasting.symbols.universal import Universal

WHOLE_HISTORY = 2**24
_CELLS_AT_ONCE = 500_000
MAX_PATH_CELLS = 50_000_000


class Symbolic(Forecaster):
    """Later steps follow up to `paths` of the symbol model's own continuations.

    With `later_steps = "independent"` each is drawn afresh from the first step's density.
    """

    inner: SymbolModel = Field(default_factory=Universal)
    window: Window = 700
    later_steps: Literal["continuations", "independent"] = "continuations"
    paths: int = Field(default=32, ge=1, le=20_000)

    @abstractmethod
    def cut(self, series: Series, start: int) -> Cut:
        """The symbols and bins behind each value from `start` on."""

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        rows = max(1, _CELLS_AT_ONCE // self._row_cells(series))
        begins = range(start, len(series), rows)
        return Densities.concatenate([self._rows(series[: at + rows], at) for at in begins])

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        first = self.predict(series)
        if self.later_steps == "independent" or first.offsets[0] == first.offsets[-1]:
            return [first] * horizon if self.of_levels else independent_steps(first, horizon)
        return self._continued(series, horizon)

    @property
    def of_levels(self) -> bool:
        """Whether the bins hold values, and not changes."""
        return False

    @property
    def length(self) -> int:
        """The most symbols in a window."""
        return WHOLE_HISTORY if self.window == "all" else self.window

    @property
    def lookback(self) -> int | None:
        return None if self.window == "all" else self.window + 1

    def seconds(self, history: int) -> float:
        return row_seconds(self.inner, min(history, self.length), self.max_bins)

    def later_seconds(self, history: int) -> float:
        once = row_seconds(self.inner, min(history, self.length), self.max_bins)
        return self.paths * once if self.later_steps == "continuations" else 0.0

    def _row_cells(self, series: Series) -> int:
        return min(len(series), self.length) + self.max_bins

    def _rows(self, series: Series, start: int) -> Densities:
        cut = self.cut(series, start)
        return self._densities(series, cut.edges, predict_batch(self.inner, cut.batch))

    def _densities(self, series: Series, edges: Floats, probabilities: Floats) -> Densities:
        """The last rows of the series, from the symbol model's probabilities of their bins."""
        origin = series.values[len(series) - len(edges) :]
        offsets = edges - origin[:, None] if self.of_levels else edges
        return Densities(origin, offsets, on_real_bins(probabilities, edges))

    def _continued(self, series: Series, horizon: int) -> list[Density]:
        cut = self.cut(series, len(series) - 1)
        joint = self._joint(cut, horizon)
        following = self._following(cut, horizon) if joint is None else from_joint(joint)
        return list(self._follow(series, cut.edges[0], following, [True] * horizon))

    def _joint(self, cut: Cut, horizon: int) -> Floats | None:
        """The law of all continuations, if they are few enough to follow and all are real."""
        batch = cut.batch
        if batch.alphabet ** min(horizon - 1, 64) > self.paths or not np.diff(cut.edges).all():
            return None
        return self.inner.continuations(batch[0], batch.alphabet, horizon, int(batch.keys[0]))

    def _following(self, cut: Cut, steps: int, allowed: list[Bools] | None = None) -> Following:
        """The symbol model after a cut of one row. Step `i` may only take `allowed[i]`."""
        batch, longest = cut.batch, len(cut.batch[0]) + steps
        hours = steps * self.paths * row_seconds(self.inner, longest, batch.alphabet) / 3600
        if hours > MAX_HOURS or self.paths * (longest + batch.alphabet) > MAX_PATH_CELLS:
            raise InputError(
                f"Following {self.paths:,} paths for {steps:,} steps needs too much time or "
                "memory. Lower the model's paths, window or bins, or the horizon."
            )

        def following(paths: Ints) -> Floats:
            mask = allowed[paths.shape[1]] if allowed else np.diff(cut.edges[0]) > 0
            probabilities = predict_batch(self.inner, batch.extended(paths))
            return normalised(probabilities * mask, mask.astype(np.float64))

        return following

    def _follow(
        self, series: Series, edges: Floats, following: Following, own: list[bool]
    ) -> Iterator[Density]:
        """The value's density after each step that is `own`: one of this series, not another."""
        origin, count = float(series.values[-1]), len(edges) - 1
        sums = Sums(edges, len(own))
        for place, step in enumerate(walk(following, len(own), self.paths)):
            bins = step.symbols % count
            if not self.of_levels:
                sums.advance(step, bins if own[place] else None)
            if own[place] and (self.of_levels or place == 0):
                masses = np.bincount(bins, step.masses, count) / step.masses.sum()
                yield Density(origin, edges - origin * self.of_levels, masses)
            elif own[place]:
                yield sums.density(origin)
