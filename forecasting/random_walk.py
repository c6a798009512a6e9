"""Later steps' densities when every change is an independent draw from one density."""

import numpy as np

from forecasting.arrays import Floats
from forecasting.density import Density

CELLS = 512


def independent_steps(first: Density, horizon: int) -> list[Density]:
    """The densities of the sums of 1 to `horizon` draws."""
    low, high = float(first.offsets[0]), float(first.offsets[-1])
    if low == high:
        later = [Density.certain(first.origin, low * step) for step in range(2, horizon + 1)]
        return [first, *later]
    steps = [first]
    while len(steps) < horizon:
        # Halves of like width keep the grid fine, however long the horizon.
        half = (len(steps) + 1) // 2
        steps.append(add_independent(steps[half - 1], steps[len(steps) - half]))
    return steps


def add_independent(one: Density, other: Density) -> Density:
    """The density of the sum of two independent changes from the same origin."""
    width = (np.ptp(one.offsets) + np.ptp(other.offsets)) / CELLS
    change = one.mean + other.mean - one.origin - other.origin
    if width == 0:
        return Density.certain(one.origin, change)
    masses = np.convolve(_on_grid(one, width), _on_grid(other, width))
    cumulative = np.cumsum(masses)
    begin, end = np.searchsorted(cumulative, [1e-9, cumulative[-1] - 1e-9])
    masses = masses[begin : end + 1] / masses[begin : end + 1].sum()
    offsets = width * np.arange(len(masses) + 1)
    # Placed by its mean, so that rounding to the grid adds no drift.
    offsets += change - masses @ (offsets[:-1] + width / 2)
    return Density(one.origin, offsets, masses)


def _on_grid(density: Density, width: float) -> Floats:
    cells = max(1, int(np.ceil(np.ptp(density.offsets) / width)))
    inner = density.offsets[0] + width * np.arange(1, cells)
    cumulative = np.concatenate([[0.0], np.cumsum(density.probabilities)])
    below = np.concatenate([[0.0], np.interp(inner, density.offsets, cumulative), [1.0]])
    return np.maximum(np.diff(below), 0.0)
