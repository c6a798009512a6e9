import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import random_market, write_bars

SUMMARY = "bars orders final_equity gross_profit costs net_profit sharpe max_drawdown"


@pytest.fixture
def prices(tmp_path):
    return write_bars(tmp_path / "eurusd.csv", random_market().bars)


def test_with_no_data_it_trades_three_pairs_of_the_ecb(entropip):
    outcome = entropip("backtest", "--from", "2019", "--to", "2020")
    assert outcome.status == 0
    assert "EUR/USD, GBP/USD, USD/CHF" in outcome.out
    assert "closes only" in Path("results/backtest/report.html").read_text(encoding="utf-8")


def test_the_files_follow_the_contract_and_agree(entropip, prices):
    summary = entropip("backtest", "--data", prices, "--out", "run", "--json").json
    assert set(SUMMARY.split()) <= set(summary)
    assert json.loads(Path("run/summary.json").read_text(encoding="utf-8")) == summary
    signals, orders, equity = (pd.read_csv(f"run/{n}.csv") for n in ("signals", "orders", "equity"))
    assert list(signals) == ["time", "instrument", "close", "move_bp", "mass", "stake"]
    assert list(orders) == ["time", "instrument", "units", "price", "cost"]
    assert list(equity) == ["time", "equity"]
    assert signals.iloc[0, :2].tolist() == ["2024-01-30T04:00:00Z", "EUR/USD"]
    assert len(signals) == len(equity) == summary["bars"] == 200
    assert len(orders) == summary["orders"] > 0
    assert equity["equity"].iloc[-1] == pytest.approx(summary["final_equity"])
    financing = summary["costs_by_kind"]["financing"]
    assert orders["cost"].sum() + financing == pytest.approx(summary["costs"])


def test_the_written_settings_repeat_the_run_from_another_folder(entropip, prices, monkeypatch):
    changes = ["--set", "model.window=300", "--set", "rule.hold=2", "--to", "2024-02-01"]
    first = entropip("backtest", "--data", prices.name, *changes, "--out", "run", "--json").json
    monkeypatch.chdir("run")
    assert entropip("backtest", "--config", "config.toml", "--json").json == first
    assert entropip("backtest", "--data", prices, "--json").json != first


def test_new_contents_at_the_same_path_give_a_new_result(entropip, prices):
    first = entropip("backtest", "--data", prices, "--json").json
    write_bars(prices, random_market(seed=1).bars)
    assert entropip("backtest", "--data", prices, "--json").json != first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--data", "eurusd-missing.csv"], "eurusd-missing.csv"),
        (["--set", "model.windw=5"], "model.window"),
        (["--set", "window=5"], "model.window"),
        (["--set", "rules.hold=2"], "'rule'"),
        (["--set", "model.method=markof"], "markov"),
        (["--set", "model.bins=0"], "model.bins"),
        (["--set", "rule.hold=1.5"], "rule.hold"),
        (["--set", "rule.min_probability=2"], "rule.min_probability"),
        (["--set", "rule.lot=nan"], "rule.lot"),
        (["--set", "account.capital=-1"], "account.capital"),
        (["--set", "costs.profile=free"], "costs.profile"),
        (["--set", "rule.hold"], "KEY=VALUE"),
        (["--set", "model.window=90000"], "Too little history"),
        (["--config", "publishd"], "published"),
        (["--from", "someday"], "--from"),
        (["--from", "2020", "--to", "2019"], "after --to"),
        (["--from", "2200"], "no bars"),
        (["--instrument", "euro"], "EUR/USD"),
        (["--instrument", "USD/USD"], "not an instrument"),
        (["--set", "capital=5"], "account.capital"),
        (["--set", "costs=none"], "profile"),
        (["--set", "account.lot_step=1e-320"], "account.lot_step"),
        (["--set", "data.files=eurusd.csv"], "list in square brackets"),
        (["--from", "01022024"], "--from"),
        (["--out", "eurusd.csv"], "eurusd.csv"),
    ],
)
def test_bad_input_gets_a_short_message(entropip, prices, arguments, message):
    outcome = entropip("backtest", *arguments, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert len(outcome.err) < 500


def test_a_failed_run_leaves_the_earlier_files_whole(entropip, prices):
    entropip("backtest", "--data", prices, "--out", "run")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert entropip("backtest", "--data", prices, "--out", "run", "--to", "2024-01-05").status == 2
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before
    assert len(before) == 7


@pytest.mark.parametrize("fault", ["a file that cannot be replaced", "a full disk"])
def test_the_files_are_replaced_all_or_none(entropip, prices, monkeypatch, fault):
    def fill_the_disk(result):
        raise OSError(28, "No space left on device")

    entropip("backtest", "--data", prices, "--out", "run")
    if fault == "a full disk":
        monkeypatch.setattr("backtests.result.Result.equity_table", fill_the_disk)
    else:
        Path("run/equity.csv").unlink()
        Path("run/equity.csv").mkdir()
    before = {path: path.is_dir() or path.read_bytes() for path in Path("run").iterdir()}
    assert entropip("backtest", "--data", prices, "--out", "run", "--set", "rule.lot=1").status == 2
    assert {path: path.is_dir() or path.read_bytes() for path in Path("run").iterdir()} == before


@pytest.mark.parametrize("pair", ["EUR/USD", '"EUR/USD"', "eurusd"])
def test_setting_one_cost_of_a_pair_keeps_its_others(entropip, prices, pair):
    Path("mine.toml").write_text('[costs.instruments."EUR/USD"]\ncommission_bp = 5')
    options = ("--config", "mine.toml", "--set", f"costs.instruments.{pair}.slippage_bp=1")
    costs = entropip("backtest", "--data", prices, *options, "--json").json["costs_by_kind"]
    assert costs["commission"] == pytest.approx(5 * costs["slippage"])
    assert costs["slippage"] > 0


def test_far_years_stand_for_no_bound(entropip, prices):
    command = ("backtest", "--data", prices, "--json")
    bounded = entropip(*command, "--from", "0001-01-01", "--to", "9999-12-31")
    assert bounded.json["bars"] == entropip(*command).json["bars"]


def test_help_imports_nothing_heavy():
    code = "import sys, bot.cli.app; bot.cli.app.create_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "pandas", "numba", "sqlalchemy", "ccxt", "pydantic"} & set(loaded.split())


def test_a_long_run_without_a_terminal_logs_its_progress(entropip, monkeypatch):
    command = ("backtest", "--engine", "fast", "--from", "2020", "--to", "2020", "--json")
    monkeypatch.setattr("bot.cli.output._SECONDS_A_LINE", 0.0)
    outcome = entropip(*command)
    assert outcome.json["bars"] == 257
    assert "Forecasting EUR/USD: 257 of 257\n" in outcome.err


@pytest.mark.parametrize(("method", "helps"), [("r", True), ("garch", False), ("pattern", False)])
def test_a_lower_window_is_advised_only_where_it_helps(entropip, method, helps):
    outcome = entropip("backtest", "--to", "1999-03-01", "--set", f"model.method={method}")
    assert "Too little history" in outcome.err
    assert ("model.window" in outcome.err) == helps
