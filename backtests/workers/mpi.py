"""Workers on the ranks of an MPI job. Rank 0 leads; the others only answer its requests.

MPI's own waits spin a core at full speed, so both sides look for messages and sleep in between.
Each rank computes in a thread of its own, which leaves it able to hear that the job is over.
"""

import faulthandler
import os
import platform
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from queue import Empty, Queue
from typing import TYPE_CHECKING, Any, NoReturn

from backtests.workers.base import Serial, WorkerDied, Workers
from backtests.workers.heartbeat import Heartbeat, timeout_seconds
from backtests.workers.launch import SWITCH, Launch, find_launch, is_first_on_machine
from backtests.workers.messages import Desk, read_reply
from backtests.workers.pool import SECONDS_TO_INTERRUPT, Assignment, Pool, interrupt

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

# A setup is always followed at once by the task that needs it.
_SETUP, _WORK, _STOP, _BEAT = range(4)
_SHORTEST_SLEEP, _LONGEST_SLEEP = 2e-4, 2e-2
# Sleeping for this share of the time already waited bounds the delay to that share of a task.
_SLEEP_SHARE = 0.03
_SECONDS_TO_STOP = 10.0
_SECONDS_TO_SPEAK = 1.0
_SECONDS_TO_JOIN = 120.0


def mpi_workers() -> Workers:
    """The ranks that `mpiexec` or `srun` started, or this process alone if neither did.

    Call it once, first thing, in a `with`. It returns on rank 0 only: the other ranks serve
    until rank 0 leaves the block, and then exit.
    """
    launch = find_launch()
    if launch is None:
        return Serial()
    world = _join(launch)
    if world.size == 1:
        return Serial()
    if world.rank > 0:
        _serve(world)
    return Ranks(world)


class Ranks(Pool):
    def __init__(self, world: "Intracomm") -> None:
        super().__init__(world.size)
        self._world = world
        self._running = set(range(1, world.size))
        self._sends: list[Request] = []
        self._heartbeat = Heartbeat(self._running, self._fail)
        self._courier = self._start(self._carry)

    def close(self) -> None:
        super().close()
        self._courier.join(timeout_seconds())

    def __exit__(self, *error: object) -> None:
        status = error[1].code if isinstance(error[1], SystemExit) else error[1] and 1
        try:
            super().close()
            self._courier.join(_SECONDS_TO_STOP if status else timeout_seconds())
        finally:
            if self._running:
                # Finalising would wait for a rank that does not answer.
                from mpi4py.run import set_abort_status

                set_abort_status(status if isinstance(status, int) and status else 1)

    def _carry(self) -> None:
        try:
            self._deal()
        except BaseException as error:
            self._fail(error)
        for rank in self._running:
            self._send(b"", rank, _STOP)
        since = time.monotonic()
        while self._running:
            message = _receive(self._world)
            if message is None:
                time.sleep(_pause(since))
            elif message[1] == _STOP:
                self._running.remove(message[0])
        for send in self._sends:
            send.Wait()

    def _deal(self) -> None:
        idle: list[int] = []
        busy: dict[int, Assignment] = {}
        held: dict[int, set[int]] = {rank: set() for rank in self._running}
        since = time.monotonic()
        while not self._closed:
            self._sends = [send for send in self._sends if not send.Test()]
            # A large message moves only while both ends call MPI.
            pause = _SHORTEST_SLEEP if self._sends else _pause(since)
            if self._heartbeat.take_beat():
                for rank in self._running:
                    self._send(b"", rank, _BEAT)
            message = _receive(self._world)
            if message is not None:
                self._heartbeat.heard(message[0])
                if message[1] == _BEAT:
                    continue
                idle.append(message[0])
                since, pause = time.monotonic(), 0.0
            if not idle:
                time.sleep(pause)
            # The rank gets its next task before its last outcome is unpacked.
            done = busy.pop(message[0], None) if message else None
            while idle and (assignment := self._take(pause)):
                rank, since, pause = idle.pop(), time.monotonic(), 0.0
                busy[rank] = assignment
                *setups, request = self._messages(assignment, held[rank])
                for setup in setups:
                    self._send(setup, rank, _SETUP)
                self._send(request, rank, _WORK)
            if message and done:
                done.settle(read_reply(message[2], f"rank {message[0]}"))

    def _send(self, content: bytes, rank: int, tag: int) -> None:
        self._sends.append(self._world.Isend(content, rank, tag))


def _join(launch: Launch) -> "Intracomm":
    # MPI waits for ever for a rank that exited without joining. This timer needs no interpreter.
    faulthandler.dump_traceback_later(max(timeout_seconds(), _SECONDS_TO_JOIN), exit=True)
    try:
        import mpi4py

        mpi4py.rc.thread_level = "serialized"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        _refuse(
            launch,
            f"This was started on several MPI ranks, but MPI cannot be loaded "
            f"({str(error).splitlines()[0]}). In the entropip folder, run: "
            'pip install ".[mpi]", or ".[cluster]" to use the MPI that the machine has. '
            f"To run as one process, set {SWITCH}=0.",
        )
    finally:
        faulthandler.cancel_dump_traceback_later()
    if MPI.COMM_WORLD.size == 1 and (launch.size or launch.rank):
        _refuse(
            launch,
            "The launcher started several ranks, but they cannot see each other: it does not "
            f"belong to the MPI that mpi4py loaded ({MPI.get_vendor()[0]}). Use that MPI's own "
            "mpiexec, give srun its --mpi option, or name the launcher's library in "
            f"MPI4PY_LIBMPI. For separate runs, set {SWITCH}=0.",
        )
    return MPI.COMM_WORLD


def _refuse(launch: Launch, message: str) -> NoReturn:
    from forecasting.errors import InputError

    if launch.rank > 0:
        # Launchers end the job when one rank fails, so rank 0 gets time to say why.
        time.sleep(_SECONDS_TO_SPEAK)
        if launch.size and not is_first_on_machine():
            sys.exit(2)
        message = f"Rank {launch.rank} on {platform.node()}: {message}"
    raise InputError(message)


def _serve(world: "Intracomm") -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for rank 0 to act on.
    try:
        _answer_until_stopped(world)
        world.Send(b"", 0, _STOP)
    except BaseException:
        traceback.print_exc()
        world.Abort(1)
    # An ordinary exit, whose handlers tell the launcher that this rank did not crash.
    sys.exit(0)


def _answer_until_stopped(world: "Intracomm") -> None:
    requests: Queue[bytearray] = Queue()
    replies: Queue[bytes | BaseException] = Queue()
    computer = threading.Thread(target=_compute, args=(requests, replies), daemon=True)
    computer.start()
    working, since, heartbeat = True, time.monotonic(), Heartbeat([0], _give_up)
    while True:
        if heartbeat.take_beat():
            world.Send(b"", 0, _BEAT)
        if working:
            with suppress(Empty):
                reply = replies.get(timeout=0.1)
                if isinstance(reply, BaseException):
                    raise reply
                world.Send(reply, 0, _WORK)
                working, since = False, time.monotonic()
        message = _receive(world)
        if message is None:
            time.sleep(0 if working else _pause(since))
            continue
        heartbeat.heard(0)
        if message[1] == _STOP:
            break
        if message[1] != _BEAT:
            requests.put(message[2])
            working, since = message[1] == _WORK, time.monotonic()
    if working:
        interrupt(computer)
        with suppress(Empty):
            replies.get(timeout=SECONDS_TO_INTERRUPT)


def _give_up(error: WorkerDied) -> None:
    print(f"Error: {error}", file=sys.stderr, flush=True)
    os._exit(1)


def _compute(requests: Queue[bytearray], replies: Queue[Any]) -> None:
    try:
        desk = Desk()
        replies.put(b"ready")
        while True:
            replies.put(desk.answer(requests.get))
    except BaseException as error:
        replies.put(error)


def _receive(world: "Intracomm") -> tuple[int, int, bytearray] | None:
    """The sender, tag and content of a message that has arrived."""
    from mpi4py import MPI

    status = MPI.Status()
    # The first look may only move a message to where the second finds it.
    if not (world.Iprobe(status=status) or world.Iprobe(status=status)):
        return None
    content = bytearray(status.Get_count(MPI.BYTE))
    world.Recv(content, status.source, status.tag)
    return status.source, status.tag, content


def _pause(since: float) -> float:
    return min(max(_SLEEP_SHARE * (time.monotonic() - since), _SHORTEST_SLEEP), _LONGEST_SLEEP)
