"""Lets a caller lend workers to one costly forecast, without the engine knowing of MPI."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

_mapper: ContextVar[Mapper | None] = ContextVar("mapper", default=None)


def parallel_map(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    """`function` of each task, in order, on lent workers if any. Both must be picklable."""
    mapper = _mapper.get()
    if mapper is None or len(tasks) < 2:
        return [function(task) for task in tasks]
    with mapping_with(None):
        return mapper(function, tasks)


def has_workers() -> bool:
    """Whether workers are lent, so that cutting a job into tasks pays."""
    return _mapper.get() is not None


@contextmanager
def mapping_with(mapper: Mapper | None) -> Iterator[None]:
    """Within this block, `parallel_map` runs its tasks through `mapper`."""
    token = _mapper.set(mapper)
    try:
        yield
    finally:
        _mapper.reset(token)
