"""The law of a change once its drift and scale are taken out.

It is a mixture of normal laws whose widths run from a fifth of the scale to fifty times it. Each
bar is a soft symbol, its posterior over the widths. A Krichevsky estimator with forgetting counts
these symbols over all bars. Three contexts correct it: the hour of the week, the hour of the day,
and the sizes of the last two bars.
"""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import NO_CELL, WEEK, WEEK_HOURS, coming_hour, is_intraday
from forecasting.adaptive.vectors import dot, load, store, total
from forecasting.arrays import Floats
from forecasting.compiled import inlined

WIDTHS = np.array([0.2, 0.45, 0.75, 1.05, 1.45, 2.2, 3.6, 7.0, 16.0, 50.0])
_PRIOR_COUNTS = np.array([0.06, 0.5, 2.3, 4.2, 2.3, 0.55, 0.08, 0.02, 1e-3, 1e-4])
# However calm the past, these shares stay with the widest laws.
_FLOOR = np.array([0, 0, 0, 0, 0, 0, 1e-3, 3e-4, 4e-5, 4e-6])
_UNFLOORED = float(1 - _FLOOR.sum())
_KEEP = 1 - 1 / 500
# A bar is flat, small, middling or large.
_KINDS = 4
_CONTEXTS = WEEK_HOURS + 24 + _KINDS**2
# For each kind of context, the count that pulls its corrections towards none.
_DOUBT = np.array([2.0, 2.0, 4.0])
CONTEXT_DOUBTS = np.repeat(_DOUBT, [WEEK_HOURS, 24, _KINDS**2])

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
        ("last_kinds", "f8"),
        ("contexts", "f8", len(_DOUBT)),
        ("seen", "f8", (_CONTEXTS, len(WIDTHS))),
        ("due", "f8", (_CONTEXTS, len(WIDTHS))),
    ]
)


def normal_bins(widths: Floats) -> Floats:
    """A row for each width: the bins' probabilities under the normal law of that width."""
    beyond = np.array([[math.erfc(edge / width / 2**0.5) for edge in _OUTER] for width in widths])
    side = -np.diff(beyond) / 2
    rows = np.hstack([side[:, ::-1], 1 - beyond[:, :1], side])
    normalised: Floats = rows / rows.sum(axis=1, keepdims=True)
    return normalised


_LAWS = normal_bins(WIDTHS).T.copy()
_LOWER_HALVES = _LAWS[:_SIDE].T.copy()
_HALF = (0,) * _SIDE


def new_shape() -> Any:
    return np.zeros(1, SHAPE)


@inlined
def learn_shape(shape: Any, surprise: float, flat: bool) -> None:
    """Count a bar. A flat one is most often a filler, and speaks for its own contexts alone."""
    place = _SIDE - 1
    for k in range(_SIDE - 1):
        place += abs(surprise) >= _OUTER[k]
    weights = shape.weights
    # The floor's part of the posterior is left out, or it would pile up in the tails.
    shares = load(weights, weights) - load(_FLOOR, weights)
    posterior = shares * load(_LAWS[place], weights) * (1 / dot(weights, _LAWS[place]))
    for table in range(len(_DOUBT)):
        context, doubt = int(shape.contexts[table]), _DOUBT[table]
        if context != NO_CELL:
            seen, due = load(shape.seen[context], weights), load(shape.due[context], weights)
            store(shape.seen[context], _KEEP * seen + posterior)
            store(shape.due[context], _KEEP * due + shares * (due + doubt) / (seen + doubt))
    if not flat:
        store(shape.counts, _KEEP * load(shape.counts, weights) + posterior)
    kind = 0 if flat else 1 + int(abs(surprise) >= 0.5) + int(abs(surprise) >= 1.5)
    shape.last_kinds = int(shape.last_kinds) % _KINDS * _KINDS + kind


@inlined
def forecast_shape(shape: Any, calendar: Any) -> None:
    """Set the mixture's weights for the coming bar."""
    shape.contexts[0] = calendar.cells[WEEK]
    intraday = is_intraday(calendar.step)
    shape.contexts[1] = WEEK_HOURS + coming_hour(calendar, 0) if intraday else NO_CELL
    shape.contexts[2] = WEEK_HOURS + 24 + shape.last_kinds
    weights = shape.weights
    mixed = load(shape.counts, weights) + load(_PRIOR_COUNTS, weights)
    for table in range(len(_DOUBT)):
        context, doubt = int(shape.contexts[table]), _DOUBT[table]
        if context != NO_CELL:
            # How much more often each width was seen in this context than was due without it.
            seen, due = load(shape.seen[context], weights), load(shape.due[context], weights)
            mixed = mixed * ((seen + doubt) / (due + doubt))
    store(weights, _UNFLOORED / total(mixed) * mixed + load(_FLOOR, weights))


@inlined
def write_probabilities(shape: Any, probabilities: Floats) -> None:
    half = shape.weights[0] * load(_LOWER_HALVES[0], _HALF)
    for k in range(1, len(WIDTHS)):
        half = half + shape.weights[k] * load(_LOWER_HALVES[k], _HALF)
    store(probabilities, half)
    for place in range(_SIDE, BINS):
        probabilities[place] = probabilities[BINS - 1 - place]
