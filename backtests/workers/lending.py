"""Lending workers to one costly forecast, which splits by tree or by candidate continuation."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from backtests.workers.base import Workers
from forecasting.parallel import mapping_with

# Enough to even out unequal tasks, and few enough that tiny ones do not drown in messages.
_BATCHES_A_WORKER = 4


def lending(workers: Workers) -> AbstractContextManager[None]:
    """Within this block, a forecast that can be split runs on `workers`."""
    return mapping_with(partial(_map, workers) if workers.size > 1 else None)


def _map(workers: Workers, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    count = min(len(tasks), _BATCHES_A_WORKER * workers.size)
    cuts = (len(tasks) * batch // count for batch in range(count + 1))
    batches = (tasks[begin:end] for begin, end in itertools.pairwise(cuts))
    return [outcome for batch in workers.ordered(_each, function, batches) for outcome in batch]


def _each(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return [function(task) for task in tasks]
