"""Workers on this machine's cores."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from backtests.workers.base import Serial, WorkerDied, Workers
from backtests.workers.messages import Desk, read_reply
from backtests.workers.pool import Pool

MAX_WORKERS = 512


def local_workers(count: int) -> Workers:
    """Workers on this machine, for a `with`. They need no MPI.

    Args:
        count: How many, this process being one of them; 0 means one for each core.
    """
    if not 0 <= count <= MAX_WORKERS:
        # Imported late, so that workers start up alongside the leader and not after it.
        from forecasting.errors import InputError

        raise InputError(
            f"The number of workers must be from 1 to {MAX_WORKERS}, or 0 for one a core, "
            f"not {count}."
        )
    count = count or _cores()
    return Serial() if count == 1 else Processes(count)


class Processes(Pool):
    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._processes: list[BaseProcess] = []
        try:
            for _ in range(size - 1 if self._computer else size):
                self._add_process()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        super().close()
        # Workers hold nothing that needs saving, and may be deep in a task that nobody wants.
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()

    def _add_process(self) -> None:
        # A fork would copy locks that other threads hold, and Windows has none.
        spawn = multiprocessing.get_context("spawn")
        ours, theirs = spawn.Pipe()
        process = spawn.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs:
            process.start()
        self._processes.append(process)
        self._start(self._carry, process, ours)

    def _carry(self, process: BaseProcess, pipe: Connection) -> None:
        name = f"worker process {process.pid}"
        held: set[int] = set()
        try:
            with pipe:
                pipe.recv_bytes()
                while assignment := self._take():
                    for message in self._messages(assignment, held):
                        pipe.send_bytes(message)
                    assignment.settle(read_reply(pipe.recv_bytes(), name))
                    del assignment
        except (EOFError, OSError):
            process.join(5)
            raise WorkerDied(f"The {name} {_ending(process.exitcode)}.") from None


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the leader to act on.
    threading.Thread(target=_exit_with_leader, daemon=True).start()
    desk = Desk()
    with suppress(EOFError, OSError):
        pipe.send_bytes(b"ready")
        while True:
            pipe.send_bytes(desk.answer(pipe.recv_bytes))


def _exit_with_leader() -> None:
    leader = multiprocessing.parent_process()
    assert leader is not None
    leader.join()
    os._exit(1)


def _ending(status: int | None) -> str:
    if status is not None and status < 0:
        return f"was killed by signal {-status}. If memory ran out, use fewer workers"
    return f"ended unexpectedly, with status {status}"


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
