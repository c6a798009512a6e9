"""The interface that parallel jobs are written against, and its form for one process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from typing import Self, TypeVar

Context = TypeVar("Context")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class WorkerError(RuntimeError):
    """The workers cannot go on, or a task's own error could not be carried back."""


class WorkerDied(WorkerError):
    """A worker's process ended from outside, so no traceback would explain it."""


class Workers(ABC):
    """Runs `function(context, task)` for each task, on `size` workers, this process included.

    The function must be importable, and the context, tasks and outcomes picklable. A worker
    gets the context once and keeps it for the run, so it may cache things there. Tasks are
    drawn from their iterable a few at a time. The first error of any task is raised here.
    Runs may overlap: the tasks of one may be made from the outcomes of another.

    >>> list(Serial().ordered(pow, 2, range(4)))
    [1, 2, 4, 8]
    """

    size: int

    @abstractmethod
    def run(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each task's index and outcome as it finishes."""

    @abstractmethod
    def ordered(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        """Yield the outcomes in the tasks' order, holding only a few for each worker."""

    @abstractmethod
    def close(self) -> None:
        """Let the workers go."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Serial(Workers):
    """Does every task in this process, when its outcome is asked for."""

    size = 1

    def run(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[tuple[int, Outcome], None, None]:
        yield from enumerate(self.ordered(function, context, tasks))

    def ordered(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        for task in tasks:
            yield function(context, task)

    def close(self) -> None:
        """There is no one to let go."""
