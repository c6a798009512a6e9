"""What passes between the leader and a worker in another process, whatever carries it."""

import os
import pickle
import platform
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from backtests.workers.base import WorkerError
from backtests.workers.startup import load_engine

_SETUP = b"S"  # No pickle starts with this.


@dataclass(frozen=True)
class Request:
    """A task of run `job`, and the runs whose contexts the worker can drop."""

    job: int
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


def pack_setup(function: Callable[[Any, Any], Any], context: object) -> bytes:
    """What goes before a worker's first request of a run. All workers are sent the same bytes."""
    return _SETUP + pack((function, context))


class Desk:
    """A worker's side: the contexts that it holds, and its answer to each request."""

    def __init__(self) -> None:
        self._setups: dict[int, tuple[Callable[[Any, Any], Any], Any]] = {}
        # Standard output is the leader's, and may have to be pure JSON.
        sys.stdout = sys.stderr
        # Users' own classes are looked for in the current folder, as on the leader.
        with suppress(OSError):
            sys.path.append(os.getcwd())  # noqa: PTH109
        # Done now, this overlaps with the leader's own start and its reading of files.
        load_engine()
        from forecasting.compiled import compile_quietly

        compile_quietly()

    def answer(self, receive: Callable[[], bytes | bytearray]) -> bytes:
        """The reply to the next request."""
        setup, message = None, receive()
        if message.startswith(_SETUP):
            setup, message = memoryview(message)[len(_SETUP) :], receive()
        try:
            request: Request = pickle.loads(message)
            for job in request.finished:
                self._setups.pop(job, None)
            if setup is not None:
                self._setups[request.job], setup = _unpack(setup), None
            function, context = self._setups[request.job]
            return pack((function(context, _unpack(request.task)), None))
        except BaseException as error:
            return pack((_portable(error), traceback.format_exc()))


def read_reply(message: bytes | bytearray, worker: str) -> Reply:
    content, trace = pickle.loads(message)
    if trace is None:
        return Reply(content)
    content.__cause__ = RemoteTraceback(f"on {worker}\n{trace}")
    return Reply(error=content)


def _unpack(content: bytes | memoryview) -> Any:
    try:
        return pickle.loads(content)
    except (ImportError, AttributeError) as error:
        from forecasting.errors import InputError

        raise InputError(
            f"A worker on {platform.node()} cannot load the job's code: {error}. Your own classes "
            "must be importable on every machine, installed or in the current folder."
        ) from error


def _portable(error: BaseException) -> BaseException:
    """The error itself if it survives pickling, as one with its own arguments may not."""
    with suppress(Exception):
        if isinstance(pickle.loads(pack(error)), Exception):
            return error
    return WorkerError(f"{type(error).__name__}: {error}")
