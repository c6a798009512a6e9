"""The law of a change once its drift and scale are taken out.

It is a mixture of normal laws whose widths run from a fifth of the scale to fifty times it. Each
bar is a soft symbol, its posterior over the widths. A Krichevsky estimator with forgetting counts
these symbols over all bars, and is the prior of a second one for each hour of the week.
"""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import WEEK_HOURS
from forecasting.arrays import Floats
from forecasting.compiled import compiled

WIDTHS = np.array([0.2, 0.45, 0.8, 1.3, 2.1, 3.6, 7.0, 16.0, 50.0])
_PRIOR = np.array([0.007, 0.065, 0.39, 0.425, 0.102, 0.009, 0.002, 0.0, 0.0])
# However calm the past, these shares stay with the widest laws.
_FLOOR = np.array([0, 0, 0, 0, 0, 1e-3, 3e-4, 4e-5, 4e-6])
_UNFLOORED = float(1 - _FLOOR.sum())
_PRIOR_COUNT, _PARENT_COUNT = 30.0, 150.0
_KEEP = 1 - 1 / 3000

_SIDE = 41
_PLACES = (np.arange(_SIDE) + 0.5) / _SIDE
# The bins' edges above 0, in scales: fine in the middle, and out to about 300.
_OUTER = 0.9 * np.sinh(3.4 * _PLACES + 3.4 * _PLACES**8)
EDGES = np.concatenate([-_OUTER[::-1], _OUTER])
BINS = len(EDGES) - 1

SHAPE = np.dtype(
    [
        ("weights", "f8", len(WIDTHS)),
        ("counts", "f8", len(WIDTHS)),
        ("hourly_counts", "f8", (WEEK_HOURS, len(WIDTHS))),
    ]
)


def normal_bins(widths: Floats) -> Floats:
    """A row for each width: the bins' probabilities under the normal law of that width."""
    beyond = np.array([[math.erfc(edge / width / 2**0.5) for edge in _OUTER] for width in widths])
    side = -np.diff(beyond) / 2
    rows = np.hstack([side[:, ::-1], 1 - beyond[:, :1], side])
    normalised: Floats = rows / rows.sum(axis=1, keepdims=True)
    return normalised


_LAWS = normal_bins(WIDTHS)


def new_shape() -> Any:
    return np.zeros(1, SHAPE)


@compiled
def learn_shape(shape: Any, cell: int, surprise: float, filler: bool) -> None:
    """Count a bar. One in which nothing traded says something of its own hour alone."""
    place = _SIDE - 1
    while place < BINS - 1 and abs(surprise) >= EDGES[place + 1]:
        place += 1
    total = 0.0
    for k in range(len(WIDTHS)):
        total += shape.weights[k] * _LAWS[k, place]
    for k in range(len(WIDTHS)):
        posterior = shape.weights[k] * _LAWS[k, place] / total
        shape.hourly_counts[cell, k] = _KEEP * shape.hourly_counts[cell, k] + posterior
        if not filler:
            shape.counts[k] = _KEEP * shape.counts[k] + posterior


@compiled
def forecast_shape(shape: Any, cell: int) -> None:
    total, hourly_total = _PRIOR_COUNT, _PARENT_COUNT
    for k in range(len(WIDTHS)):
        total += shape.counts[k]
        hourly_total += shape.hourly_counts[cell, k]
    for k in range(len(WIDTHS)):
        parent = (shape.counts[k] + _PRIOR_COUNT * _PRIOR[k]) / total
        share = (shape.hourly_counts[cell, k] + _PARENT_COUNT * parent) / hourly_total
        shape.weights[k] = _UNFLOORED * share + _FLOOR[k]


@compiled
def write_probabilities(shape: Any, probabilities: Floats) -> None:
    for place in range(BINS):
        probabilities[place] = 0.0
    for k in range(len(WIDTHS)):
        weight = shape.weights[k]
        for place in range(BINS):
            probabilities[place] += weight * _LAWS[k, place]
