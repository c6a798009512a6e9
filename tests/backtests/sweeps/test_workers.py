"""Whole sweeps as real jobs: on any number of ranks, and killed half way."""

import sqlite3
from contextlib import closing

import pytest

from tests.backtests.sweeps import plugins
from tests.backtests.workers.launching import run, survivors
from tests.support import random_market, write_bars

FILES = ("results.csv", "walk_forward.csv", "summary.json", "best.toml")


@pytest.fixture
def command(tmp_path):
    data = write_bars(tmp_path / "EURUSD.csv", random_market(count=700).bars)
    return ["sweep", "--data", data, "--set", f"rule.method={plugins.RULE}", "--json"]


def contents(folder):
    return [(folder / name).read_bytes() for name in FILES]


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_ranks_change_nothing(entropip, command, tmp_path, ranks):
    command += ["--set", "model.window=100", "--set", "model.point=mean"]
    command += ["--grid", "model.method=forest,r", "--grid", "model.bins=3:5"]
    command += ["--grid", "rule.hold=0:3"]
    company = {"SWEEP_COMPANY": str(ranks)}
    job = run(tmp_path, "-m", "bot", *command, "--out", "job", ranks=ranks, environment=company)
    assert job.json == entropip(*command, "--out", "alone").json
    assert job.json["failed"] == 6
    assert len({row["sharpe"] for row in job.json["results"]}) > 15
    assert contents(tmp_path / "job") == contents(tmp_path / "alone")


@pytest.mark.parametrize("victim", ["a local worker", "a rank"])
def test_a_killed_sweep_resumes_without_repeating_work(
    entropip, command, tmp_path, monkeypatch, victim
):
    command += ["--set", f"model.method={plugins.MODEL}", "--grid", "rule.size=1:64"]
    expected = entropip(*command).json
    command += ["--out", "out"]
    environment = {"SWEEP_KILL_FROM": "41", "SWEEP_COMPANY": "2"}
    workers = ["--workers", 2] if victim == "a local worker" else []
    ranks = 2 if victim == "a rank" else None
    job = run(tmp_path, "-m", "bot", *command, *workers, ranks=ranks, environment=environment)
    assert job.status not in (0, 2)
    assert survivors(tmp_path) == []
    with closing(sqlite3.connect(tmp_path / "out" / "sweep.db")) as database:
        [(stored,)] = database.execute("SELECT count(*) FROM results")
    assert 16 <= stored <= 40
    monkeypatch.setenv("SWEEP_LOG", str(tmp_path))
    assert entropip(*command).json == expected | {"reused": stored}
    assert len(set(plugins.logged(tmp_path, "signals"))) == 64 - stored
