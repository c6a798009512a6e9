import itertools
import threading
import time
import weakref
from typing import ClassVar

import pytest

from backtests.workers import Serial, WorkerError, local_workers
from backtests.workers.heartbeat import timeout_seconds
from backtests.workers.launch import Launch, find_launch
from backtests.workers.pool import MOST_WITH_LEADER, Pool
from forecasting import InputError
from tests.backtests.workers.jobs import is_leader, meet, wait_until


class Parcel:
    """A context that counts how often it has been unpickled in this process."""

    arrivals = 0
    alive: ClassVar = weakref.WeakSet()

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        self.__dict__.update(state)
        Parcel.arrivals += 1
        Parcel.alive.add(self)


class Awkward(Exception):
    def __init__(self, one, other):
        super().__init__(f"{one} and {other}")


def census(parcel, task):
    meet(parcel.folder, 2)
    return is_leader(), Parcel.arrivals, len(Parcel.alive)


def fail_on_worker(folder, fault):
    meet(folder, 2)
    if is_leader():
        return None
    if fault == "outcome":
        return lambda: None
    raise {"input": InputError("No."), "awkward": Awkward(1, 2), "exit": SystemExit(0)}[fault]


def first_waits_for_the_rest(folder, task):
    (folder / str(task)).touch()
    if task == 0:
        wait_until((folder / "19").exists)
    return task


def first_is_slow(context, task):
    time.sleep(0.3 * (task == 0))
    return task


@pytest.fixture(scope="module")
def pair():
    with local_workers(2) as workers:
        yield workers


@pytest.fixture(params=["serial", "pair"])
def workers(request, pair):
    return pair if request.param == "pair" else Serial()


def test_each_task_gets_its_own_outcome(workers):
    squares = [(n, n**2) for n in range(200)]
    assert sorted(workers.run(pow, 2, range(9))) == [(n, 2**n) for n in range(9)]
    assert list(workers.ordered(max, (), squares)) == squares
    assert list(workers.run(pow, 2, [])) == []


def test_tasks_are_drawn_only_a_little_ahead_of_a_slow_one(workers):
    tasks = itertools.count()
    outcomes = workers.ordered(first_is_slow, None, tasks)
    assert next(outcomes) == 0
    assert next(tasks) <= 4 * workers.size


def test_a_long_task_holds_up_no_other(pair, tmp_path):
    order = [index for index, _ in pair.run(first_waits_for_the_rest, tmp_path, range(20))]
    assert sorted(order) == list(range(20))
    assert order.index(0) >= 18


def test_the_context_is_sent_once_and_dropped_after_the_run(pair, tmp_path_factory):
    counts = []
    for _ in range(3):
        parcel = Parcel(tmp_path_factory.mktemp("meeting"))
        rows = pair.ordered(census, parcel, range(30))
        counts.append({(arrivals, alive) for leader, arrivals, alive in rows if not leader})
    ((first, _),) = counts[0]
    assert counts == [{(first + run, 1)} for run in range(3)]


def test_runs_may_feed_each_other_or_be_abandoned(workers):
    abandoned = workers.run(pow, 1, itertools.count())
    next(abandoned)
    abandoned.close()
    assert list(workers.ordered(pow, 2, workers.ordered(pow, 2, range(4)))) == [2, 4, 16, 256]


@pytest.mark.parametrize(
    ("fault", "kind", "text"),
    [
        ("input", InputError, "No."),
        ("awkward", WorkerError, "Awkward: 1 and 2"),
        ("exit", WorkerError, "SystemExit"),
        ("outcome", Exception, "local object"),
    ],
)
def test_a_workers_error_is_raised_with_its_traceback(pair, tmp_path, fault, kind, text):
    with pytest.raises(kind, match=text) as raised:
        list(pair.run(fail_on_worker, tmp_path, [fault] * 2))
    assert "Traceback" in str(raised.value.__cause__)
    assert list(pair.ordered(pow, 2, [3])) == [8]


@pytest.mark.parametrize("text", ["0", "soon", "-5", "1e9"])
def test_a_bad_timeout_is_refused(monkeypatch, text):
    monkeypatch.setenv("ENTROPIP_MPI_TIMEOUT", text)
    with pytest.raises(InputError, match="whole seconds"):
        timeout_seconds()


def test_closed_workers_refuse_rather_than_hang():
    with Pool(1) as pool:
        assert list(pool.ordered(pow, 2, [3])) == [8]
    with pytest.raises(WorkerError, match="closed"):
        list(pool.run(pow, 2, [3]))


@pytest.mark.parametrize("count", [-1, 100_000])
def test_an_impossible_number_of_workers_is_refused(entropip, count):
    outcome = entropip("backtest", "--workers", count)
    assert outcome.status == 2
    assert "from 1 to 512" in outcome.err


SHELL = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=4000"


@pytest.mark.parametrize(
    ("environment", "launch"),
    [
        ("", None),
        ("PMI_RANK=0 PMI_SIZE=1", None),
        ("PMI_RANK=2 PMI_SIZE=4 ENTROPIP_MPI=0", None),
        ("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 PMIX_RANK=2", Launch(2, 4)),
        ("PMIX_RANK=3", Launch(3, None)),
        # srun, a batch script itself, a shell from srun --pty, and mpiexec within a job.
        ("SLURM_PROCID=5 SLURM_STEP_NUM_TASKS=8 PMIX_RANK=5", Launch(5, 8)),
        ("SLURM_PROCID=0 SLURM_NTASKS=8", None),
        (SHELL, None),
        (f"{SHELL} PMIX_RANK=0", None),
        (f"{SHELL} PMI_RANK=0", None),
        (f"{SHELL} PMI_RANK=0 PMI_SIZE=8", None),
        (f"{SHELL} PMI_RANK=0 PMI_SIZE=8 MPI_LOCALRANKID=0", Launch(0, 8)),
        (f"{SHELL} PMIX_RANK=0 PMI_RANK=0 PMI_SIZE=4", Launch(0, 4)),
        (f"{SHELL} PMIX_RANK=0 OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=8", Launch(0, 8)),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 PMI_RANK=3 PMI_SIZE=4", Launch(3, 4)),
    ],
)
def test_launchers_are_recognised(environment, launch):
    assert find_launch(dict(pair.split("=") for pair in environment.split())) == launch


def test_an_srun_that_is_typed_in_a_shell_from_srun_is_a_launch(monkeypatch):
    monkeypatch.setattr("backtests.workers.launch._parent_name", lambda: "slurmstepd")
    assert find_launch(dict(pair.split("=") for pair in SHELL.split())) == Launch(0, 8)


def test_a_courier_never_outwaits_its_time_out():
    def poll():
        for _ in range(20_000):
            pool._queue.put(None)
            pool._take(1e-7)

    with Pool(MOST_WITH_LEADER + 1) as pool:
        courier = threading.Thread(target=poll, daemon=True)
        courier.start()
        courier.join(60)
        assert not courier.is_alive()
