"""Nested partitions: Ryabko's density r."""

from dataclasses import replace
from itertools import groupby
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.bins import ROUNDING
from forecasting.density import Densities, Density
from forecasting.fields import Bins
from forecasting.mixture import mix_steps, weights_from_logs
from forecasting.partitions.batch import row_seconds, weigh_batch
from forecasting.partitions.binned import Binned
from forecasting.partitions.cutting import Cut, cut_windows, on_real_bins
from forecasting.partitions.paths import from_joint
from forecasting.registry import register
from forecasting.series import Series
from forecasting.symbols.universal import omega

MAX_LEVELS = 16
_NEGLIGIBLE = 1e-9


@register("nested")
class Nested(Binned):
    """Mixes partitions of 2, 4, 8, … bins, each weighted by the density it gives the window.

    Args:
        finest: The last level: a number up to 16; "bins" for the first with `bins` bins or more;
            "log" for ⌊log₂ t⌋ + 5 on t values; or "apart" for the first that parts all distinct
            values, "log" at most.
        weights: The prior of level s: "omega" for 1/log₂(s+1) − 1/log₂(s+2), or "harmonic" for 1/s
            − 1/(s+1).
        inner: The symbol model, R by default.
        window: How many past changes are read, or "all".
        bins: See `finest`.
        binning: Bins of "equal" width, or of equal "frequency".
        margin: Widens the range on each side by this share of it.
        levels: Cut the values themselves, not their changes.
        later_steps: They follow the symbol model's "continuations", or are "independent" draws from
            the first step's density.
        paths: The most continuations that are followed.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> Nested(finest=3).level_weights([0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0]).round(2)
    array([0.03, 0.06, 0.91])
    """

    bins: Bins = 32
    finest: Annotated[int, Field(ge=1, le=MAX_LEVELS)] | Literal["bins", "log", "apart"] = "bins"
    weights: Literal["omega", "harmonic"] = "omega"

    def cut(self, series: Series, start: int) -> Cut:
        return self._cut(series, start, self._levels(series))

    def level_weights(self, values: Series | list[float] | Floats) -> Floats:
        """The posterior weight of each level, coarsest first."""
        series = Series.of(values)
        self.forecast(series)
        weights: Floats = self._weigh(_coarsenings(self.cut(series, len(series) - 1)))[1][0]
        return weights

    @property
    def max_bins(self) -> int:
        return 1 << self._most_levels(self.length)

    def seconds(self, history: int) -> float:
        length = min(history, self.length)
        levels = range(1, self._most_levels(length) + 1)
        each = [row_seconds(self.inner, length, 2**level, weighed=True) for level in levels]
        return sum(each) + 1e-8 * len(levels) * (1 << len(levels))

    def _rows(self, series: Series, start: int) -> Densities:
        ends = range(start + 1, len(series) + 1)
        if self.finest in ("log", "apart"):
            counts = [self._levels(series[:end]) for end in ends]
        else:
            counts = [self._most_levels(self.length)] * len(ends)
        parts = []
        for levels, run in groupby(counts):
            stop = start + len(list(run))
            parts.append(self._mixed(series[:stop], self._cut(series[:stop], start, levels)))
            start = stop
        return Densities.concatenate(parts)

    def _mixed(self, series: Series, finest: Cut) -> Densities:
        cuts = _coarsenings(finest)
        forecasts, weights = self._weigh(cuts)
        widths = np.diff(finest.edges)
        heights = np.zeros(widths.shape)
        for level, (cut, forecast) in enumerate(zip(cuts, forecasts, strict=True)):
            masses = weights[:, level, None] * on_real_bins(forecast, cut.edges)
            heights += np.repeat(masses / _widths(cut), widths.shape[1] // masses.shape[1], axis=1)
        return self._densities(series, finest.edges, heights * widths)

    def _continued(self, series: Series, horizon: int) -> list[Density]:
        cuts = _coarsenings(self.cut(series, len(series) - 1))
        joints = [self._joint(cut, horizon) for cut in cuts]
        whole = [joint for joint in joints if joint is not None]
        if len(whole) == len(cuts):
            evidence = [self._evidence(*pair) for pair in zip(cuts, whole, strict=True)]
            weights = self._posterior(cuts, evidence)[0]
        else:
            weights = self._weigh(cuts)[1][0]
        kept = np.flatnonzero(weights > _NEGLIGIBLE)
        steps = []
        for level in kept:
            cut, joint = cuts[level], joints[level]
            following = self._following(cut, horizon) if joint is None else from_joint(joint)
            steps.append(list(self._follow(series, cut.edges[0], following, [True] * horizon)))
        return mix_steps(steps, weights[kept])

    def _evidence(self, cut: Cut, joint: Floats) -> Floats:
        """log Σ P(window, y) over all continuations y, from the likeliest one and its share."""
        best = np.unravel_index(joint.argmax(), joint.shape)
        symbols, batch = np.append(cut.batch[0], best), cut.batch
        whole = self.inner.log_probability(symbols, batch.alphabet, int(batch.keys[0]))
        return np.array([whole - np.log(joint[best])])

    def _weigh(self, cuts: list[Cut]) -> tuple[list[Floats], Floats]:
        forecasts, evidence = zip(
            *(weigh_batch(self.inner, cut.batch) for cut in cuts), strict=True
        )
        return list(forecasts), self._posterior(cuts, list(evidence))

    def _posterior(self, cuts: list[Cut], evidence: list[Floats]) -> Floats:
        levels = np.arange(1, len(cuts) + 1)
        prior = omega(levels) if self.weights == "omega" else 1 / levels - 1 / (levels + 1)
        prior[-1] += 1 - prior.sum()
        volumes = np.column_stack([_log_volume(cut) for cut in cuts])
        return weights_from_logs(np.column_stack(evidence) - volumes, prior)

    def _cut(self, series: Series, start: int, levels: int) -> Cut:
        return cut_windows(replace(self.windows(series, start), bins=2**levels), self.binning)

    def _most_levels(self, count: int) -> int:
        if self.finest == "bins":
            return (self.bins - 1).bit_length()
        if isinstance(self.finest, int):
            return self.finest
        return min(count.bit_length() + 4, MAX_LEVELS)

    def _levels(self, series: Series) -> int:
        """How many levels the last window gets."""
        count = min(len(series) - (not self.levels), self.length)
        most = self._most_levels(count)
        if self.finest != "apart":
            return most
        windows = self.windows(series, len(series) - 1)
        gaps = np.diff(np.sort(windows.values[-count:]))
        distinct = 1 + np.count_nonzero(gaps > ROUNDING * gaps.sum()) * bool(windows.spans[0])
        symbols = np.unique(self._cut(series, len(series) - 1, most).batch.symbols)
        parted = (s for s in range(1, most) if len(np.unique(symbols >> (most - s))) >= distinct)
        return next(parted, most)


def _coarsenings(finest: Cut) -> list[Cut]:
    """Every level, from two bins to those of `finest`."""
    batch = finest.batch
    return [
        Cut(
            replace(batch, symbols=batch.symbols >> merged, alphabet=batch.alphabet >> merged),
            finest.edges[:, :: 1 << merged],
        )
        for merged in reversed(range(batch.alphabet.bit_length() - 1))
    ]


def _widths(cut: Cut) -> Floats:
    """The bins' widths, with 1 for a bin of no width so that it can divide."""
    widths = np.diff(cut.edges)
    return np.where(widths > 0, widths, 1.0)


def _log_volume(cut: Cut) -> Floats:
    """log L for each row: the product of the widths of its symbols' bins."""
    batch = cut.batch
    firsts = np.repeat(batch.alphabet * np.arange(len(batch)), np.diff(batch.bounds))
    counts = np.bincount(firsts + batch.symbols, minlength=len(batch) * batch.alphabet)
    volume: Floats = (counts.reshape(len(batch), -1) * np.log(_widths(cut))).sum(axis=1)
    return volume
