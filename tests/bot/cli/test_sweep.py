import json
from pathlib import Path

import pandas as pd
import pytest

from backtests.sweeps.result import SUMMARY_FIELDS
from tests.backtests.sweeps import plugins
from tests.support import random_market, write_bars

SMALL = ("--set", "model.window=60", "--set", "model.bins=6")


@pytest.fixture
def data(tmp_path):
    return "--data", write_bars(tmp_path / "EURUSD.csv", random_market(count=400).bars)


def test_a_sweep_writes_its_tables_and_a_preset_that_repeats_the_winner(entropip, data):
    grid = ("--grid", "rule.hold=0:2", "--grid", "rule.min_probability=0.1,0.4")
    outcome = entropip("sweep", *data, *SMALL, *grid)
    assert outcome.status == 0
    assert "No edge" in outcome.out
    assert "2 of 6 settings failed" in outcome.err
    folder = Path("results/sweep")
    table = pd.read_csv(folder / "results.csv")
    assert list(table) == ["rule.hold", "rule.min_probability", *SUMMARY_FIELDS, "error"]
    assert table["error"].notna().tolist() == table["sharpe"].isna().tolist()
    assert table["error"].notna().tolist() == [True] * 2 + [False] * 4
    best = table.loc[table["sharpe"].idxmax()]
    again = entropip(
        "backtest", "--config", folder / "best.toml", "--engine", "fast", "--json"
    ).json
    assert [again[name] for name in SUMMARY_FIELDS] == pytest.approx(list(best[SUMMARY_FIELDS]))
    walk = json.loads((folder / "summary.json").read_text())["evidence"]["walk_forward"]
    equity = pd.read_csv(folder / "walk_forward.csv")["equity"]
    assert (equity.iloc[0], equity.iloc[-1]) == pytest.approx((1000, walk["final_equity"]))


def test_json_alone_writes_nothing_and_needs_no_file(entropip):
    grid = ("--grid", "instrument=EUR/USD,USDJPY", "--grid", "rule.threshold=0.0:9.0")
    found = entropip("sweep", "--from", "2020", "--to", "2020", *grid, "--sample", 5, "--json").json
    assert [row["bars"] for row in found["results"]] == [257] * 5
    assert found["best"]["sharpe"] == max(row["sharpe"] for row in found["results"])
    assert list(Path().iterdir()) == []


def test_the_same_path_with_new_prices_gets_new_results(entropip, data):
    def run():
        return entropip(
            "sweep", *data, *SMALL, "--grid", "rule.hold=1,2", "--out", "o", "--json"
        ).json

    first, second = run(), run()
    write_bars(data[1], random_market(count=400, seed=1).bars)
    third = run()
    assert [one["reused"] for one in (first, second, third)] == [0, 2, 0]
    assert first["results"] == second["results"] != third["results"]


def test_files_can_be_swept_and_the_adaptive_preset_too(entropip, data):
    write_bars("GBPUSD.csv", random_market(count=500, seed=1, volatility=0.01).bars)
    preset = ("--config=adaptive", "--set=costs.profile=none", "--set=rule.caution=0", "--json")
    grid = ("--grid", "data=EURUSD.csv,GBPUSD.csv,USDCHF.csv", "--grid", "rule.kelly=0.01,0.05")
    rows = entropip("sweep", *preset, *grid).json["results"]
    assert ["USDCHF.csv" in (row["error"] or "") for row in rows] == [False] * 4 + [True] * 2
    own = ("--data", "GBPUSD.csv", "--set", "rule.kelly=0.05", "--engine", "fast")
    alone = entropip("backtest", *preset, *own).json
    assert alone["orders"] > 0
    assert [rows[3][name] for name in SUMMARY_FIELDS] == [alone[name] for name in SUMMARY_FIELDS]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--grid rule.threshold="),
        (("--grid", "threshold=1,2"), "Did you mean 'rule.threshold'"),
        (("--grid", "rule.hodl=1,2"), "Did you mean 'rule.hold'"),
        (("--grid", "rules.hold=1,2"), "Did you mean 'rule'"),
        (("--grid", "rule.hold=1,2", "--set", "account.capital=-1"), "account.capital = -1"),
        (("--grid", "rule.hold=1:1000", "--grid", "rule.lot=1:1000"), "limit is 250,000"),
        (("--grid", "rule.hold=1,2", "--folds", "0"), "--folds"),
        (("--grid", "rule.hold=1,2", "--data", "GBPUSD.csv"), "GBPUSD.csv"),
    ],
)
def test_wrong_input_is_named_and_leaves_nothing(entropip, arguments, message):
    outcome = entropip("sweep", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert list(Path().iterdir()) == []


def test_the_report_draws_its_heat_maps_and_keeps_text_as_text(entropip, data, browser_page):
    own = ("--set", f"model.method={plugins.MODEL}", "--set", f"rule.method={plugins.RULE}")
    grid = ("--grid", "rule.size=-10,10,5000", "--grid", "rule.hold=1,2,<b>x</b>,=A1")
    assert entropip("sweep", *data, *own, *grid, "--out", "o").status == 0
    browser_page.goto(Path("o/report.html").resolve().as_uri())
    browser_page.get_by_text("Heat maps").scroll_into_view_if_needed()
    browser_page.wait_for_selector(".heatmap-label")
    sharpes = pd.read_csv("o/results.csv")["sharpe"].dropna()
    cells = browser_page.locator(".heatmap-label").all_text_contents()
    shown = sorted(float(cell.replace("−", "-")) for cell in cells)
    assert shown == pytest.approx(sorted(sharpes), abs=0.006)
    assert "'<b>x</b>'" in browser_page.inner_text("body")
    assert ",'=A1," in Path("o/results.csv").read_text()
