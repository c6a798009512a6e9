"""From the best earlier stretches to a point forecast."""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.baselines.seasons import GAPS_SEEN
from forecasting.clock import DAY
from forecasting.compiled import compiled
from forecasting.errors import InputError
from forecasting.patterns.search import best_stretches
from forecasting.series import Series

# A sum of squares below this share of the one it was taken from is rounding.
_EXACT = 1e-18


@dataclass(frozen=True, eq=False)
class Match:
    """The forecast `changes` from the last value, the fit's miss there, and its mean miss."""

    changes: Floats
    last_miss: float
    fit_error: float


@dataclass(frozen=True)
class Matcher:
    """The settings of `Pattern` that one search needs. `lag` is None without outside factors."""

    length: int
    neighbours: int
    median: bool
    period: int
    scale: bool
    lag: int | None

    def needs(self, horizon: int) -> int:
        """The fewest values that hold one stretch with its continuation."""
        return self.length + max(horizon, self.lag or 0)

    def match(self, series: Series, horizon: int) -> Match:
        values, length = series.values, self.length
        if len(values) < self.needs(horizon):
            raise InputError(
                f"Too little history: a pattern of {length:,} values and {horizon:,} steps need "
                f"{self.needs(horizon):,}, not {len(values):,}. Lower model.length or the horizon."
            )
        basis = self._basis(series, horizon)
        known, latest = basis[:length], values[-length:] - values[-1]
        explained = basis @ (latest @ known)
        target = latest - explained[:length]
        starts = best_stretches(
            values[:-horizon],
            target,
            self.neighbours,
            regressors=known[:, 1:],
            allowed=self._in_phase(series, horizon),
            scale=self.scale,
        )
        changes, last_miss, fit_error = _combine(
            values, starts, basis, target, latest @ latest, self.scale, self.median
        )
        return Match(explained[length:] + changes, last_miss, fit_error)

    def _basis(self, series: Series, horizon: int) -> Floats:
        """The constant and the factors, orthonormal over the pattern and carried on past it."""
        constant = np.full((self.length + horizon, 1), self.length**-0.5)
        if self.lag is None:
            return constant
        if series.others is None or not series.others.shape[1]:
            raise InputError(
                "model.factors needs a second series. Add one with --factor FILE; in Python, "
                "fill Series.others."
            )
        # Past its last known value, a factor is taken to stay as it is.
        rows = np.minimum(np.arange(-self.length, horizon) - self.lag, -1)
        factors = series.others[rows] - series.others[rows[0]]
        factors -= factors[: self.length].mean(axis=0)
        sizes = np.linalg.norm(factors[: self.length], axis=0)
        factors /= np.where(sizes > 0, sizes, np.inf)
        _, strengths, directions = np.linalg.svd(factors[: self.length], full_matrices=False)
        kept = strengths > 1e-6
        return np.hstack([constant, factors @ directions[kept].T / strengths[kept]])

    def _in_phase(self, series: Series, horizon: int) -> Ints | None:
        """The starts of stretches that end at this point of the period; None for any stretch."""
        if self.period == 1:
            return None
        last = len(series) - self.length
        starts = np.arange(last % self.period, last - horizon + 1, self.period)
        if series.times is not None:
            times = series.times
            spacing = int(np.diff(times[-GAPS_SEEN:]).min())
            # Within the day the clock decides, so that a hole does not shift the period.
            if 0 < spacing < DAY:
                ages = times[-1] - times[self.length - 1 : -horizon]
                cycle = self.period * spacing
                starts = np.flatnonzero(ages // cycle * cycle == ages)
        return starts if len(starts) else None


@compiled
def _combine(
    values: Floats,
    starts: Ints,
    basis: Floats,
    target: Floats,
    size: float,
    scale: bool,
    median: bool,
) -> tuple[Floats, float, float]:
    """Fit each stretch exactly, and weigh its continuation by the inverse of its squared error."""
    length, span = len(target), len(basis)
    continuations, weights = np.empty((span - length, len(starts))), np.empty(len(starts))
    stretch, last_miss, fit_error = np.empty(span), 0.0, 0.0
    exact = np.zeros(len(starts))
    for rank, start in enumerate(starts):
        for place in range(span):
            stretch[place] = values[start + place] - values[start]
        before = _dot(stretch, stretch, length)
        for column in basis.T:
            share = _dot(stretch, column, length)
            for place in range(span):
                stretch[place] -= share * column[place]
        slope, norm = 1.0, _dot(stretch, stretch, length)
        if scale:
            slope = _dot(stretch, target, length) / norm if norm > _EXACT * before else 0.0
        for step in range(span - length):
            continuations[step, rank] = slope * stretch[length + step]
        squares, misses, miss = 0.0, 0.0, 0.0
        for place in range(length):
            miss = target[place] - slope * stretch[place]
            squares, misses = squares + miss * miss, misses + abs(miss)
        exact[rank], weights[rank] = squares <= _EXACT * size, 1 / max(squares, 1e-250)
        last_miss += weights[rank] * miss
        fit_error += weights[rank] * misses / length
    # Beside an exact fit the others have no say, and what is left of their errors is rounding.
    if exact.sum():
        weights, last_miss, fit_error = exact, 0.0, 0.0
    total, changes = weights.sum(), np.empty(span - length)
    for step, options in enumerate(continuations):
        if median:
            changes[step] = _weighted_median(options, weights, total)
        else:
            changes[step] = _dot(options, weights, len(weights)) / total
    return changes, last_miss / total, fit_error / total


@compiled
def _dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for place in range(length):
        total += one[place] * other[place]
    return total


@compiled
def _weighted_median(options: Floats, weights: Floats, total: float) -> float:
    """The mean of the middle tenth of the weight, so that a tie has no jump."""
    below, result = 0.0, 0.0
    for rank in np.argsort(options):
        above = below + weights[rank] / total
        result += options[rank] * max(min(above, 0.55) - max(below, 0.45), 0.0)
        below = above
    return result / 0.1
