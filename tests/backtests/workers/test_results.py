"""The same numbers, to the last bit, on any number of workers."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from backtests.densities import densities_on, local_densities
from backtests.workers import Serial, local_workers
from backtests.workers.lending import lending
from forecasting import Densities, InputError, build
from tests.backtests.workers import same_everywhere
from tests.backtests.workers.launching import ROOT, mpiexec, run
from tests.support import random_market, write_bars


class Counting(Serial):
    """Stands for many workers, and counts the tasks that they get."""

    size, tasks = 100, 0

    def ordered(self, function, context, tasks):
        for outcome in super().ordered(function, context, tasks):
            self.tasks += 1
            yield outcome


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("serial"))
        return same_everywhere.digests(Serial())


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_mpi_ranks_change_nothing(expected, tmp_path, ranks):
    assert run(tmp_path, same_everywhere.__file__, ranks=ranks).json == expected
    assert len(list(tmp_path.glob("*.pid"))) == ranks


@pytest.mark.skipif(os.name != "posix", reason="Slurm is for POSIX systems")
def test_the_slurm_script_passes_its_words_to_every_rank(entropip, tmp_path):
    stand_ins = {
        "srun": f'while [ "$1" != entropip ]; do shift; done; exec "{mpiexec()}" -n 2 "$@"',
        ".venv/bin/entropip": f'PYTHONPATH="{ROOT}" exec "{sys.executable}" -m bot "$@"',
        ".venv/bin/activate": f'PATH="{tmp_path}:{tmp_path}/.venv/bin:$PATH"',
    }
    for name, script in stand_ins.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    data = write_bars(tmp_path / "EURUSD hourly.csv", random_market().bars)
    words = ["forecast", "--data", str(data), "--method", "forest", "--json"]
    printed = subprocess.check_output(["bash", ROOT / "examples/cluster.slurm", *words])
    assert json.loads(printed) == entropip(*words).json


def test_a_task_longer_than_the_timeout_is_not_taken_for_a_dead_rank(tmp_path):
    script = """
from backtests.workers import mpi_workers
from tests.backtests.workers.jobs import sleep_together
with mpi_workers() as ranks:
    print(list(ranks.ordered(sleep_together, 2, [8, 8])))
"""
    outcome = run(tmp_path, "-c", script, ranks=2, environment={"ENTROPIP_MPI_TIMEOUT": "6"})
    assert outcome.json == [8, 8]


def test_local_workers_change_nothing(expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with local_workers(2) as workers:
        assert same_everywhere.digests(workers) == expected


def test_a_command_under_mpiexec_writes_and_prints_once(entropip, tmp_path):
    data = write_bars(tmp_path / "EURUSD.csv", random_market(count=1500).bars)
    model = "model.method=tests.backtests.workers.jobs:Signed"
    command = ["backtest", "--engine", "fast", "--data", data, "--set", model, "--json"]
    shared = run(tmp_path, "-m", "bot", *command, "--set", "model.ranks=2", "--out", "two", ranks=2)
    assert "a worker's chatter" in shared.err
    assert shared.json == entropip(*command, "--out", "one").json
    for name in ("signals.csv", "orders.csv", "equity.csv"):
        assert (tmp_path / "two" / name).read_bytes() == (tmp_path / "one" / name).read_bytes()


@pytest.mark.parametrize("window", [50, "all"])
def test_ranges_join_up_to_the_rolling_forecast(window, monkeypatch):
    monkeypatch.setattr("backtests.densities._CELLS_A_PIECE", 150)
    model, series = build({"window": window, "bins": 4}), random_market(count=300).bars.series()
    pieces = list(local_densities(model, series, 20))
    joined, whole = Densities.concatenate(pieces), model.rolling(series, 20)
    assert len(pieces) > 5
    np.testing.assert_array_equal(joined.offsets, whole.offsets)
    np.testing.assert_array_equal(joined.probabilities, whole.probabilities)


@pytest.mark.parametrize("method", ["forest", "compressor"])
def test_one_forecast_is_split_among_lent_workers(method):
    with lending(workers := Counting()):
        build({"method": method}).forecast(random_market().bars.series())
    assert workers.tasks >= 20


@pytest.mark.parametrize("command", ["backtest", "evaluate", "forecast"])
def test_each_command_hands_its_workers_tasks(entropip, monkeypatch, tmp_path, command):
    data = write_bars(tmp_path / "EURUSD.csv", random_market().bars)
    words = [command, "--data", data, "--set", "model.method=forest", "--json"]
    alone, pools = entropip(*words).json, {3: Counting()}
    monkeypatch.setattr("backtests.workers.local_workers", pools.get)
    assert entropip(*words, "--workers", 3).json == alone
    assert pools[3].tasks > 0


@pytest.mark.parametrize(("restart", "most_tasks"), [(0.0, 40), (0.5, 2), (1000.0, 0)])
def test_a_model_that_is_slow_to_restart_gets_long_ranges_or_none(monkeypatch, restart, most_tasks):
    model, series, workers = build({"window": 50}), random_market().bars.series(), Counting()
    monkeypatch.setattr(type(model), "seconds", lambda self, history: 0.01)
    monkeypatch.setattr(type(model), "restart_seconds", lambda self, history: restart)
    assert sum(map(len, densities_on(workers)(model, series, 100))) == 800
    assert most_tasks / 2 <= workers.tasks <= most_tasks


def test_more_workers_may_take_on_a_longer_job(monkeypatch):
    model, series = build({"method": "forest"}), random_market().bars.series()
    monkeypatch.setattr(type(model), "seconds", lambda self, history: 3600.0)
    with pytest.raises(InputError, match="hours"):
        local_densities(model, series, 700)
    assert len(next(densities_on(Counting())(model, series, 700))) > 0
