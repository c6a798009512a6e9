"""Users' own files on the command line."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.backtests.harness.running import prices
from tests.support import write_bars

EXAMPLES = Path(__file__).parents[3] / "examples"
MINE = """
import datetime
import backtrader as bt
from strategies.sizes import SIZE

class Mine(bt.Strategy):
    params = dict(Period=5, average=bt.ind.SMA, begin=datetime.time(0), fail=False)

    def __init__(self):
        self.average = self.p.average(period=self.p.Period)

    def next(self):
        print("thinking")
        if self.p.fail:
            self.divide()
        if self.data.datetime.time() >= self.p.begin:
            self.order_target_size(target=SIZE if self.data > self.average else 0)

    def divide(self):
        return 1 / 0
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    import strategies

    monkeypatch.setattr(strategies, "__path__", list(strategies.__path__))
    monkeypatch.delitem(sys.modules, "strategies.sizes", raising=False)
    write_bars(tmp_path / "EURUSD.csv", prices(count=600).bars)
    (tmp_path / "strategies").mkdir()
    (tmp_path / "strategies" / "sizes.py").write_text("SIZE = 700")
    for name in ("strategies/trader.py", "bot.py"):
        (tmp_path / name).write_text(MINE)
    return tmp_path


def run(entropip, strategy, *options):
    return entropip("backtest", "--data", "EURUSD.csv", "--strategy", strategy, *options)


@pytest.mark.parametrize(
    "name", ["strategies/trader.py:Mine", "strategies.trader:Mine", "bot:Mine", "bot.py"]
)
def test_a_file_with_one_of_our_names_loads_and_its_prints_stay_out_of_the_json(
    entropip, folder, name
):
    outcome = run(entropip, name, "--json")
    assert outcome.json["trades"] > 10
    assert "thinking" in outcome.err


def test_params_are_settings_and_the_written_file_repeats_the_run(entropip, folder, monkeypatch):
    sets = ("strategy.period=9", "strategy.average=EMA", "strategy.begin=08:30")
    changed = run(entropip, "bot.py", "--json", "--out=out", *(f"--set={one}" for one in sets)).json
    assert changed != run(entropip, "bot.py", "--json").json
    monkeypatch.chdir(folder / "out")
    assert entropip("backtest", "--config", "config.toml", "--json").json == changed
    assert len(pd.read_csv("trades.csv")) == changed["trades"]
    assert str(folder) not in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bot.py", ("--set", "strategy.perod=3"), "Did you mean 'strategy.Period'?"),
        ("bot.py", ("--set", "strategy.period=long"), "it should be a number"),
        ("bot.py", ("--engine", "fast"), "The fast engine runs rules only"),
        ("bot.py", ("--set", "rule.stop_loss_pips=5"), "A strategy places its own exits"),
        ("bot.py", ("--resample", "90m"), "must be a multiple of 1h"),
        ("bot.py:Mien", (), "it has no 'Mien'. Known: Mine."),
        ("missing.py:Mine", (), "No such file"),
        ("strategies/sizes.py", (), "It defines: none"),
        ("pathlib:Path", (), "must be a subclass of backtrader.Strategy"),
    ],
)
def test_a_wrong_setting_is_named(entropip, folder, name, options, message):
    outcome = run(entropip, name, *options)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_an_error_shows_the_users_lines_and_none_of_ours(entropip, folder):
    outcome = run(entropip, "bot.py", "--set", "strategy.fail=true")
    assert outcome.err.splitlines() == [
        "Error: The strategy Mine was stopped at the bar of 2024-01-01T04:00:00Z. "
        "ZeroDivisionError: division by zero",
        "  bot.py, line 15: self.divide()",
        "  bot.py, line 20: return 1 / 0",
    ]
    (folder / "bot.py").write_text("import backtrader\nclass Mine(:\n")
    assert "bot.py, line 2: class Mine(:" in run(entropip, "bot.py:Mine").err


def test_a_sweep_on_mpi_ranks_and_an_edited_helper_is_run_afresh(folder):
    def sweep(*launcher):
        options = "--strategy bot.py --data EURUSD.csv --grid strategy.period=2:40 --search 16"
        scripts = Path(sys.executable).parent
        command = [*launcher, str(scripts / "entropip"), "sweep", *options.split(), "--out=out"]
        path = {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(
            command, cwd=folder, env=os.environ | path, capture_output=True, text=True
        )
        assert (done.returncode, "thinking" in done.stdout) == (0, False), done.stderr
        return pd.read_csv(folder / "out" / "results.csv"), "16 of 16" in done.stderr

    (first, _), (again, reused) = sweep("mpiexec", "-n", "2"), sweep()
    assert (first.equals(again), reused) == (True, True)
    (folder / "strategies" / "sizes.py").write_text("SIZE = 1400")
    assert sweep()[0]["net_profit"][0] == pytest.approx(2 * first["net_profit"][0])


def test_new_writes_a_strategy_that_runs_and_overwrites_nothing(entropip, tmp_path):
    made = entropip("new", "strategies/slow-cross", "--json").json
    assert made["strategy"] == "strategies/slow-cross.py:SlowCross"
    assert entropip("backtest", "--strategy", made["strategy"], "--from=2020", "--json").json[
        "trades"
    ]
    (tmp_path / made["file"]).write_text("mine")
    assert entropip("new", "strategies/slow-cross.py").status == entropip("new", "1 x").status == 2
    assert (tmp_path / made["file"]).read_text() == "mine"


@pytest.mark.parametrize("name", ["moving_average_cross", "breakout_bracket", "density_stops"])
def test_the_examples_trade(entropip, folder, name):
    summary = run(entropip, EXAMPLES / f"{name}.py", "--json").json
    assert (summary["trades"] > 2, summary["notes"]) == (True, [])
