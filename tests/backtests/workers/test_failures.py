"""Whatever goes wrong, the job ends, says why, and leaves no process behind."""

import os
import signal

import pytest

from tests.backtests.workers.jobs import wait_until
from tests.backtests.workers.launching import finish, run, started, survivors
from tests.support import random_market, write_bars

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def faulty_job(folder, launcher, *settings, **options):
    data = write_bars(folder / "EURUSD.csv", random_market(count=1500).bars)
    command = ["-m", "bot", "backtest", "--json", "--data", data]
    for setting in ("method=tests.backtests.workers.jobs:Faulty", *settings):
        command += ["--set", f"model.{setting}"]
    if launcher == "mpi":
        return started(folder, *command, ranks=2, **options)
    return started(folder, *command, "--workers", 2)


def test_a_mistake_found_by_a_worker_is_one_line_and_status_2(tmp_path):
    with faulty_job(tmp_path, "mpi", "fault=input") as job:
        outcome = finish(job)
    assert (outcome.status, outcome.out, outcome.err) == (2, "", "Error: The model refuses.\n")
    assert not survivors(tmp_path)


def test_an_error_on_rank_0_stops_a_busy_rank(tmp_path):
    with faulty_job(tmp_path, "mpi", "fault=bug", "on_leader=true") as job:
        outcome = finish(job)
    assert outcome.status == 1
    assert outcome.err.endswith("ZeroDivisionError: in the model\n")
    assert not survivors(tmp_path)


@posix
@pytest.mark.parametrize(
    ("launcher", "words"), [("mpi", "signal 9"), ("local", "Error: The worker")]
)
def test_a_killed_worker_ends_the_job(tmp_path, launcher, words):
    with faulty_job(tmp_path, launcher, "fault=killed") as job:
        outcome = finish(job)
    assert outcome.status not in (0, 2)
    assert words in outcome.out + outcome.err
    assert not survivors(tmp_path)


@pytest.mark.parametrize(("on_leader", "rank"), [("false", 1), ("true", 0)])
def test_a_rank_that_freezes_unseen_by_the_launcher_ends_the_job(tmp_path, on_leader, rank):
    settings, patience = ("fault=frozen", f"on_leader={on_leader}"), {"ENTROPIP_MPI_TIMEOUT": "8"}
    with faulty_job(tmp_path, "mpi", *settings, environment=patience) as job:
        outcome = finish(job)
    assert outcome.status not in (0, 2)
    assert f"Error: Rank {rank} has been silent for 8 s" in outcome.err
    wait_until(lambda: not survivors(tmp_path))


def test_local_workers_do_not_outlive_a_killed_leader(tmp_path):
    with faulty_job(tmp_path, "local", "fault=killed", "on_leader=true") as job:
        assert finish(job).status != 0
    wait_until(lambda: not survivors(tmp_path))


@posix
@pytest.mark.parametrize("launcher", ["mpi", "local"])
def test_ctrl_c_ends_the_job_quietly(tmp_path, launcher, request):
    # A shell starts a background job with Ctrl-C ignored, and our job would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with faulty_job(tmp_path, launcher) as job:
        wait_until(lambda: len(survivors(tmp_path)) == 2)
        os.killpg(job.pid, signal.SIGINT)
        outcome = finish(job)
    assert outcome.status == 130
    assert "Traceback" not in outcome.err
    assert not survivors(tmp_path)


def test_mpi_is_loaded_only_under_a_launcher_and_its_absence_is_explained(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('not here')")
    shell = {"SLURM_PTY_PORT": "4000", "SLURM_PROCID": "0", "PMIX_RANK": "0"}
    assert run(tmp_path, "-m", "bot", "--version", environment=shell).status == 0
    outcome = run(tmp_path, "-m", "bot", "--version", ranks=2)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.count('pip install ".[mpi]"') == 1
    assert "ENTROPIP_MPI=0" in outcome.err


def test_a_launcher_of_another_mpi_is_refused_rather_than_run_on_every_rank(tmp_path):
    pytest.importorskip("mpi4py")
    foreign = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    outcome = run(tmp_path, "-m", "bot", "--version", environment=foreign)
    assert (outcome.status, outcome.out) == (2, "")
    assert "cannot see each other" in outcome.err
