"""Scores every continuation of a series, on lent workers if there are any."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from forecasting.parallel import has_workers, parallel_map
from forecasting.symbol_model import check_continuations

_MAX_TASKS = 256
_MAX_HOURS = 48


def score_continuations(
    score: Callable[[Ints], float], symbols: Ints, alphabet: int, steps: int, seconds: float = 0.0
) -> Floats:
    """`score` of the series followed by each `steps` symbols, with an axis for each step.

    `seconds` is about what one score takes.
    """
    check_continuations(alphabet, steps)
    count = alphabet**steps
    if (hours := count * seconds / 3600) > _MAX_HOURS:
        raise InputError(
            f"{count:,} continuations would take about {hours:,.0f} hours. "
            "Lower model.bins, model.window or the horizon."
        )
    tasks = min(count, _MAX_TASKS) if has_workers() else 1
    cuts = [count * task // tasks for task in range(tasks + 1)]
    shape = (alphabet,) * steps
    scores = parallel_map(
        partial(_score_some, score, symbols, shape), list(itertools.pairwise(cuts))
    )
    return np.concatenate(scores).reshape(shape)


def _score_some(
    score: Callable[[Ints], float], symbols: Ints, shape: tuple[int, ...], bounds: tuple[int, int]
) -> Floats:
    endings = np.column_stack(np.unravel_index(np.arange(*bounds), shape))
    return np.array([score(np.concatenate([symbols, ending])) for ending in endings], np.float64)
