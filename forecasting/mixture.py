"""Weighted sums of densities that lie on different bins."""

from collections.abc import Sequence

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.bins import ROUNDING
from forecasting.compiled import compiled
from forecasting.density import Densities, Density

_STEPS_AT_ONCE = 32


def mix(parts: Sequence[Densities], weights: Floats) -> Densities:
    """Row `r` is Σ `weights[r, i]` × `parts[i][r]`, exactly, on the edges of them all."""
    offsets = np.hstack([part.offsets for part in parts])
    # The mass of the bin that starts at each edge; a part's last edge starts none.
    masses = np.zeros(offsets.shape)
    column = 0
    for place, part in enumerate(parts):
        count = part.probabilities.shape[1]
        masses[:, column : column + count] = part.probabilities * weights[:, place, None]
        column += count + 1
    edges, probabilities, used = _merge(offsets, np.argsort(offsets, axis=1), masses)
    return Densities(parts[0].origin, edges[:, : used + 1].copy(), probabilities[:, :used].copy())


def mix_steps(forecasts: Sequence[Sequence[Density]], weights: Floats) -> list[Density]:
    """Mix several forecasts of the same steps, with the same weights at every step."""
    horizon, steps = len(forecasts[0]), list[Density]()
    for begin in range(0, horizon, _STEPS_AT_ONCE):
        parts = [Densities.stack(one[begin : begin + _STEPS_AT_ONCE]) for one in forecasts]
        mixed = mix(parts, np.tile(weights / weights.sum(), (len(parts[0]), 1)))
        steps += [mixed[step] for step in range(len(mixed))]
    return steps


def weights_from_logs(logs: Floats, prior: Floats) -> Floats:
    """Each row's `prior` × exp(`logs`), normalised. If all are zero the prior stands."""
    logs = np.where(prior > 0, np.maximum(logs, -1e300), -np.inf)
    weights = prior * np.exp(logs - logs.max(axis=1, keepdims=True))
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


@compiled
def _merge(offsets: Floats, order: Ints, masses: Floats) -> tuple[Floats, Floats, int]:
    rows, size = offsets.shape
    edges, probabilities = np.empty((rows, size + 1)), np.zeros((rows, size))
    points, atoms, spreads = np.empty(size), np.empty(size), np.empty(size)
    point_of = np.empty(size, np.int64)
    most = 1
    for row in range(rows):
        same = ROUNDING * (offsets[row, order[row, -1]] - offsets[row, order[row, 0]])
        count = 0
        for edge in order[row]:
            if count == 0 or offsets[row, edge] - points[count - 1] > same:
                points[count], atoms[count], spreads[count] = offsets[row, edge], 0.0, 0.0
                count += 1
            point_of[edge] = count - 1
        for edge in range(size - 1):
            left, right, mass = point_of[edge], point_of[edge + 1], masses[row, edge]
            if mass > 0 and left == right:
                atoms[left] += mass
            elif mass > 0:
                for point in range(left, right):
                    share = (points[point + 1] - points[point]) / (points[right] - points[left])
                    spreads[point] += mass * share
        used = 0
        for point in range(count):
            if atoms[point] > 0:
                edges[row, used], probabilities[row, used] = points[point], atoms[point]
                used += 1
            if point + 1 < count:
                edges[row, used], probabilities[row, used] = points[point], spreads[point]
                used += 1
        edges[row, used:] = points[count - 1]
        most = max(most, used)
    return edges, probabilities, most
