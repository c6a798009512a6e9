"""What passes between the leader and a worker in another process, whatever carries it."""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from backtests.workers.base import WorkerError


@dataclass(frozen=True)
class Request:
    """A task of run `job`. `setup` is the pickled function and context, if the worker lacks
    them; `finished` names the runs whose contexts it can drop."""

    job: int
    setup: bytes | None
    task: bytes
    finished: frozenset[int]


@dataclass(frozen=True)
class Reply:
    outcome: Any = None
    error: BaseException | None = None


class RemoteTraceback(Exception):
    """Shown as the cause of an error that was raised in another process."""


def pack(content: object) -> bytes:
    return pickle.dumps(content, pickle.HIGHEST_PROTOCOL)


class Desk:
    """A worker's side: the contexts that it holds, and its answer to each request."""

    def __init__(self) -> None:
        self._setups: dict[int, tuple[Callable[[Any, Any], Any], Any]] = {}

    def answer(self, message: bytes | bytearray) -> bytes:
        try:
            request: Request = pickle.loads(message)
            for job in request.finished:
                self._setups.pop(job, None)
            if request.setup is not None:
                self._setups[request.job] = pickle.loads(request.setup)
            function, context = self._setups[request.job]
            return pack((function(context, pickle.loads(request.task)), None))
        except BaseException as error:
            return pack((_portable(error), traceback.format_exc()))


def read_reply(message: bytes | bytearray, worker: str) -> Reply:
    content, trace = pickle.loads(message)
    if trace is None:
        return Reply(content)
    content.__cause__ = RemoteTraceback(f"on {worker}\n{trace}")
    return Reply(error=content)


def _portable(error: BaseException) -> BaseException:
    """The error itself if it survives pickling, as one with its own arguments may not."""
    try:
        pickle.loads(pack(error))
    except Exception:
        return WorkerError(f"{type(error).__name__}: {error}")
    return error
