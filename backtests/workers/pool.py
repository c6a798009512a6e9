"""The leader's side of several workers: one queue of tasks, taken by whoever comes free.

The caller's thread only fills the queue and collects outcomes. Another thread computes, so the
leader counts as a worker, and couriers carry tasks to the other processes. A long task here or
a slow consumer of outcomes therefore keeps no one else waiting.
"""

import ctypes
import itertools
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from queue import Empty, Queue
from typing import Any

from backtests.workers.base import Context, Outcome, Task, WorkerError, Workers
from backtests.workers.messages import Reply, Request, pack, pack_setup

# Tasks drawn but not yet yielded, for each worker. In order, a slow task holds back those
# after it, so more must be allowed to finish meanwhile.
_AHEAD = 3
_AHEAD_IN_ORDER = 4
# With more workers than this, the leader is needed more for dealing than for computing.
MOST_WITH_LEADER = 16
# How long a computing thread may keep a courier waiting for the interpreter.
_SWITCH_SECONDS = 5e-4
SECONDS_TO_INTERRUPT = 2.0


@dataclass(eq=False)
class Job:
    """One call of `run` or `ordered`."""

    number: int
    function: Callable[[Any, Any], Any]
    context: Any
    setup: bytes
    replies: Queue[tuple[int, Reply]] = field(default_factory=Queue)


@dataclass(frozen=True, eq=False)
class Assignment:
    job: Job
    index: int
    task: Any

    def settle(self, reply: Reply) -> None:
        self.job.replies.put((self.index, reply))


class Pool(Workers):
    """Subclasses start couriers, which `take` assignments and `settle` them."""

    def __init__(self, size: int) -> None:
        self.size = size
        # Not a SimpleQueue: in Python 3.11 its `get` can miss a short time-out and wait for ever.
        self._queue: Queue[Assignment | None] = Queue()
        self._jobs: dict[int, Job] = {}
        self._numbers = itertools.count()
        self._failure: BaseException | None = None
        self._closed = False
        self._switch_seconds = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        self._computer = self._start(self._compute) if size <= MOST_WITH_LEADER else None

    def run(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[tuple[int, Outcome], None, None]:
        return self._outcomes(function, context, tasks, in_order=False)

    def ordered(
        self, function: Callable[[Context, Task], Outcome], context: Context, tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        for _, outcome in self._outcomes(function, context, tasks, in_order=True):
            yield outcome

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._fail(WorkerError("The workers have been closed."))
        self._queue.put(None)
        sys.setswitchinterval(self._switch_seconds)
        if self._computer is not None:
            self._computer.join(0.05)
            if self._computer.is_alive():
                interrupt(self._computer)
                self._computer.join(SECONDS_TO_INTERRUPT)

    def _outcomes(
        self,
        function: Callable[[Any, Any], Any],
        context: Any,
        tasks: Iterable[Any],
        in_order: bool,
    ) -> Generator[tuple[int, Any], None, None]:
        job = Job(next(self._numbers), function, context, pack_setup(function, context))
        ahead = self.size * (_AHEAD_IN_ORDER if in_order else _AHEAD)
        waiting, drawn = enumerate(tasks), 0
        finished: dict[int, Any] = {}
        self._jobs[job.number] = job
        try:
            for given in itertools.count():
                for index, task in itertools.islice(waiting, given + ahead - drawn):
                    self._queue.put(Assignment(job, index, task))
                    drawn += 1
                if given == drawn:
                    return
                while not finished or (in_order and given not in finished):
                    finished.update([self._receive(job)])
                yield (given, finished.pop(given)) if in_order else finished.popitem()
        finally:
            del self._jobs[job.number]

    def _receive(self, job: Job) -> tuple[int, Any]:
        while True:
            try:
                # With no time-out, Windows would not deliver Ctrl-C.
                index, reply = job.replies.get(block=self._failure is None, timeout=0.1)
            except Empty:
                if self._failure is not None:
                    raise self._failure from self._failure.__cause__
                continue
            if reply.error is not None:
                raise reply.error
            return index, reply.outcome

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error

    def _start(self, work: Callable[..., None], *arguments: object) -> threading.Thread:
        """Run `work` in a thread. If it fails, so does every run, which would else wait on it."""

        def guarded() -> None:
            try:
                work(*arguments)
            except BaseException as error:
                self._fail(error)

        thread = threading.Thread(target=guarded, name="entropip-worker", daemon=True)
        thread.start()
        return thread

    def _take(self, timeout: float | None = None) -> Assignment | None:
        """The next task that is still wanted. None once closed, or if none came in time."""
        while not self._closed:
            try:
                assignment = self._queue.get(timeout=timeout)
            except Empty:
                return None
            if assignment is not None and assignment.job.number in self._jobs:
                return assignment
        self._queue.put(None)  # Wakes the next thread that waits.
        return None

    def _messages(self, assignment: Assignment, held: set[int]) -> list[bytes]:
        """What to send a worker that holds the contexts `held`, which is brought up to date."""
        job = assignment.job
        finished = frozenset(n for n in held if n not in self._jobs and n != job.number)
        setup = [] if job.number in held else [job.setup]
        held -= finished
        held.add(job.number)
        return [*setup, pack(Request(job.number, pack(assignment.task), finished))]

    def _compute(self) -> None:
        while assignment := self._take():
            job = assignment.job
            try:
                assignment.settle(Reply(job.function(job.context, assignment.task)))
            except BaseException as error:
                assignment.settle(Reply(error=error))
            del job, assignment


def interrupt(thread: threading.Thread) -> None:
    """Stop a task that nobody wants as Ctrl-C would. Exiting from under it could crash."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
    )
