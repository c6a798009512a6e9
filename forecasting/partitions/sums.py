"""The density of the sum of the changes along a symbol model's continuations."""

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled
from forecasting.density import Density
from forecasting.partitions.paths import Step

_FIRST_CELLS = 128
_SHOWN_CELLS = 400
_NEGLIGIBLE = 1e-10


class Sums:
    """For each path, the law of the change so far, as masses at `base + k · width`.

    A mass that falls between two points is shared by both, so means stay exact.
    """

    def __init__(self, edges: Floats, horizon: int) -> None:
        self._edges = edges
        # Sharing adds a little variance at every step, so a long horizon needs more points.
        self._most = max(512, int(64 * horizon**0.5))
        self._masses = np.ones((1, 1))
        self._base, self._width = 0.0, float(np.ptp(edges)) / _FIRST_CELLS

    def advance(self, step: Step, bins: Ints | None) -> None:
        """Add a draw from bin `bins[i]` to piece `i` of the step; with None, add nothing."""
        reach = (self._edges - self._edges[0]) / self._width
        if bins is None:
            bins, reach = np.zeros(len(step.masses), np.int64), np.zeros(2)
        else:
            self._base += self._edges[0]
        masses = _flow(self._masses, step.sources, bins, step.targets, step.masses, reach)
        below = np.cumsum(masses.sum(axis=0))
        begin, end = np.searchsorted(below, [_NEGLIGIBLE, below[-1] - _NEGLIGIBLE])
        self._base += begin * self._width
        self._masses = np.ascontiguousarray(masses[:, begin : end + 1])
        while self._masses.shape[1] > self._most:
            self._masses, self._width = _halved(self._masses), 2 * self._width

    def density(self, origin: float) -> Density:
        masses, width = self._masses.sum(axis=0, keepdims=True), self._width
        while masses.shape[1] > _SHOWN_CELLS:
            masses, width = _halved(masses), 2 * width
        offsets = self._base + width * (np.arange(masses.shape[1] + 1) - 0.5)
        return Density(origin, offsets, masses[0] / masses.sum())


def _halved(masses: Floats) -> Floats:
    """The same laws on every second point."""
    halved = np.zeros((len(masses), masses.shape[1] // 2 + 1))
    even, odd = masses[:, ::2], masses[:, 1::2] / 2
    halved[:, : even.shape[1]] = even
    halved[:, :-1] += odd
    halved[:, 1:] += odd
    return halved


@compiled
def _flow(
    laws: Floats, sources: Ints, bins: Ints, targets: Ints, masses: Floats, reach: Floats
) -> Floats:
    """The next paths' laws. `reach` holds the bins' edges, in points from the lowest."""
    size = laws.shape[1]
    totals = laws.sum(axis=1)
    out = np.zeros((targets[-1] + 1, size + int(reach[-1]) + 2))
    gathered = np.zeros(size)
    for piece in range(len(masses)):
        source, bin_, target = sources[piece], bins[piece], targets[piece]
        if totals[source] > 0:
            share, law = masses[piece] / totals[source], laws[source]
            for point in range(size):
                gathered[point] += share * law[point]
        if piece + 1 < len(masses) and bins[piece + 1] == bin_ and targets[piece + 1] == target:
            continue
        first = int(reach[bin_])
        kernel = _even_spread(reach[bin_] - first, reach[bin_ + 1] - first)
        for shift in range(len(kernel)):
            moved = out[target, first + shift : first + shift + size]
            for point in range(size):
                moved[point] += kernel[shift] * gathered[point]
        gathered[:] = 0.0
    return out


@compiled
def _even_spread(low: float, high: float) -> Floats:
    """The uniform law from `low` to `high`, as masses on whole numbers."""
    kernel = np.zeros(int(high) + 2)
    for point in range(int(high) + 1):
        left, right = max(low, point), min(high, point + 1.0)
        mass = (right - left) / (high - low) if high > low else 1.0
        upper = (left + right) / 2 - point
        kernel[point] += mass * (1 - upper)
        kernel[point + 1] += mass * upper
    return kernel
