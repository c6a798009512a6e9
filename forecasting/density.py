"""What a forecaster returns: one density, or one for every bar of a history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from forecasting import bins
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError

Point = Literal["mode", "mean"]

# Loose enough for probabilities in single precision.
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Density:
    """The distribution of a coming value, flat within each bin.

    Args:
        origin: The last known value.
        offsets: The bins' edges as changes from `origin`, in rising order. A bin of no width is an
            atom.
        probabilities: One for each bin.
        drift: Where a method has it, the expected change of each coming step, this one first.
        drift_error: Where a method has it, the standard error of each of those.

    >>> density = Density(10.0, np.array([-1.0, 0.0, 1.0]), np.array([0.25, 0.75]))
    >>> density.mode, density.mean, density.quantile(0.25)
    (10.5, 10.25, 10.0)
    """

    origin: float
    offsets: Floats
    probabilities: Floats
    drift: Floats | None = None
    drift_error: Floats | None = None

    @classmethod
    def from_edges(cls, edges: ArrayLike, probabilities: ArrayLike, origin: float) -> "Density":
        """Build from edges in the series' own units."""
        offsets = np.asarray(edges, dtype=np.float64) - origin
        density = cls(float(origin), offsets, np.asarray(probabilities, dtype=np.float64))
        density.check()
        return density

    @classmethod
    def certain(cls, origin: float, change: float = 0.0) -> "Density":
        """All the probability on one value."""
        return cls(float(origin), np.full(2, float(change)), np.ones(1))

    @property
    def edges(self) -> Floats:
        """The bins' edges in the series' own units."""
        return self.origin + self.offsets

    @property
    def mean(self) -> float:
        return self.point("mean")

    @property
    def mode(self) -> float:
        """The middle of the tallest bin."""
        return self.point("mode")

    @property
    def variance(self) -> float:
        middles = (self.offsets[:-1] + self.offsets[1:]) / 2 - self.change("mean")
        return float(self.probabilities @ (middles**2 + np.diff(self.offsets) ** 2 / 12))

    def change(self, kind: Point) -> float:
        """The point forecast, as a change from the last known value."""
        return float(self._as_row().change(kind)[0])

    def point(self, kind: Point) -> float:
        return float(self.origin + self.change(kind))

    def quantile(self, level: float) -> float:
        return float(self._as_row().quantile(level)[0])

    def interval(self, coverage: float) -> tuple[float, float]:
        """The central interval that holds this share of the probability."""
        return self.quantile((1 - coverage) / 2), self.quantile((1 + coverage) / 2)

    def cdf(self, value: float) -> float:
        return float(self._as_row().cdf(np.array([value], dtype=np.float64))[0])

    def seen_from(self, origin: float) -> "Density":
        """The same distribution, with its offsets measured from another value."""
        return Density(origin, self.offsets + (self.origin - origin), self.probabilities)

    def check(self, source: str = "The model") -> None:
        """Refuse what is not a density, since every figure taken from it would be wrong."""
        self._as_row().check(source)

    def _as_row(self) -> "Densities":
        offsets = np.array(self.offsets, dtype=np.float64, ndmin=2)
        probabilities = np.array(self.probabilities, dtype=np.float64, ndmin=2)
        return Densities(np.array([self.origin], dtype=np.float64), offsets, probabilities)


@dataclass(frozen=True, eq=False)
class Densities:
    """Many densities as arrays, a row each, with the fields of `Density`.

    A row with fewer bins than the rest ends in empty bins of no width.

    Args:
        origin: Each row's last known value.
        offsets: Each row's edges, as changes from its origin.
        probabilities: A column for each bin.
        drift: A column for each coming step, where a method has it.
    """

    origin: Floats
    offsets: Floats
    probabilities: Floats
    drift: Floats | None = None
    drift_error: Floats | None = None

    @classmethod
    def stack(cls, rows: Sequence[Density]) -> "Densities":
        count = max((len(row.probabilities) for row in rows), default=1)
        offsets = np.empty((len(rows), count + 1))
        probabilities = np.zeros((len(rows), count))
        for place, row in enumerate(rows):
            used = len(row.probabilities)
            offsets[place, :used] = row.offsets[:-1]
            offsets[place, used:] = row.offsets[-1]
            probabilities[place, :used] = row.probabilities
        origin = np.array([row.origin for row in rows], dtype=np.float64)
        return cls(origin, offsets, probabilities, *_joined_drifts(rows, np.stack))

    @classmethod
    def concatenate(cls, parts: Sequence["Densities"]) -> "Densities":
        parts = [part for part in parts if len(part)]
        if len(parts) <= 1:
            return parts[0] if parts else cls.stack([])
        count = max(part.probabilities.shape[1] for part in parts)
        padding = [((0, 0), (0, count - part.probabilities.shape[1])) for part in parts]
        padded = list(zip(parts, padding, strict=True))
        return cls(
            np.concatenate([part.origin for part in parts]),
            np.concatenate([np.pad(part.offsets, pad, mode="edge") for part, pad in padded]),
            np.concatenate([np.pad(part.probabilities, pad) for part, pad in padded]),
            *_joined_drifts(parts, np.concatenate),
        )

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, row: int) -> Density:
        offsets, probabilities = self.offsets[row], self.probabilities[row]
        real = np.flatnonzero((np.diff(offsets) > 0) | (probabilities > 0))
        used = int(real[-1]) + 1
        bins = offsets[: used + 1], probabilities[:used]
        return Density(float(self.origin[row]), *bins, *self._drifts(row))

    def check(self, source: str = "The model") -> None:
        """`Density.check` for every row."""
        offsets, probabilities = self.offsets, self.probabilities
        if offsets.shape[1] != probabilities.shape[1] + 1:
            fault = "does not have one more edge than probabilities"
        elif not (np.isfinite(offsets).all() and np.isfinite(probabilities).all()):
            fault = "is not finite"
        elif (np.diff(offsets) < -_TOLERANCE * np.ptp(offsets, axis=1, keepdims=True)).any():
            fault = "has edges out of order"
        elif (probabilities < -_TOLERANCE).any():
            fault = "has a negative probability"
        elif (np.abs(probabilities.sum(axis=1) - 1) > _TOLERANCE).any():
            fault = "does not sum to 1"
        else:
            return
        raise InputError(f"{source} gave a density that {fault}.")

    def take(self, rows: slice | Ints) -> "Densities":
        bins = self.offsets[rows], self.probabilities[rows]
        return Densities(self.origin[rows], *bins, *self._drifts(rows))

    def change(self, kind: Point) -> Floats:
        """The point forecasts, as changes from the last known values."""
        if kind == "mean":
            return bins.mean_offsets(self.offsets, self.probabilities)
        return bins.mode_offsets(self.offsets, self.probabilities)

    def point(self, kind: Point) -> Floats:
        return self.origin + self.change(kind)

    def quantile(self, level: float) -> Floats:
        return self.origin + bins.quantile_offsets(self.offsets, self.probabilities, level)

    def cdf(self, values: Floats) -> Floats:
        """Each row's probability of a value at or below its entry in `values`."""
        return bins.mass_below(self.offsets, self.probabilities, values - self.origin)

    def _drifts(self, rows: int | slice | Ints) -> list[Floats | None]:
        return [None if one is None else one[rows] for one in (self.drift, self.drift_error)]


def _joined_drifts(
    parts: Sequence[Density | Densities], join: Callable[[list[Floats]], Floats]
) -> list[Floats | None]:
    """The drifts and their errors, each only if every part has them."""
    columns = [part.drift for part in parts], [part.drift_error for part in parts]
    known = ([one for one in column if one is not None] for column in columns)
    return [join(column) if 0 < len(column) == len(parts) else None for column in known]
