"""Every row is the backtest of its settings, and no work is done twice."""

import sqlite3
import sys
import tracemalloc
from dataclasses import replace

import pytest

from backtests import Grid, sweep
from backtests.overrides import with_overrides
from backtests.run import backtest
from backtests.settings import Settings
from backtests.sweeps.store import Store
from forecasting import InputError
from tests.backtests.sweeps import plugins
from tests.support import random_market

SMALL = {"model": {"window": 60, "bins": 6}, "rule": {"min_probability": 0.1}}
OWN = {"model": {"method": plugins.MODEL}, "rule": {"method": plugins.RULE}}
EURO, FRANC = random_market(count=400), random_market("USD/CHF", 350, seed=1, price=0.9)


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_LOG", str(tmp_path))
    return lambda kind: plugins.logged(tmp_path, kind)


@pytest.mark.parametrize(
    ("tables", "axes"),
    [
        (SMALL, {"rule.threshold": [0, 9], "rule.neighbourhood": [0.1, 0.5], "rule.hold": [1, 4]}),
        (SMALL, {"model.method": ["r", "tree", "naive"], "model.point": ["mode", "mean"]}),
        (SMALL, {"costs.profile": ["none", "raw"], "account.leverage": [0.1, 30]}),
        (SMALL, {"guards.max_drawdown": [0.001, 0.5], "data.from": ["2024-01-05", "2024-01-09"]}),
        (SMALL, {"rule.method": ["published", plugins.RULE], "account.capital": [50, 1000]}),
        (OWN, {"costs.spread_pips": [0, 20], "rule.size": [10, 20], "model.lag": [1, 2]}),
        (SMALL, {"rule.method": [f"{plugins.__name__}:Contrary"], "rule.sign": [-1, 1]}),
    ],
)
def test_every_row_equals_its_backtest(tables, axes):
    result = sweep(axes, tables, [EURO, FRANC])
    assert not result.errors
    assert result.table()["final_equity"].nunique() > 1
    for row, values in enumerate(result.grid):
        settings = Settings.from_tables(with_overrides(tables, values))
        assert result.summary(row) == backtest(settings, [EURO, FRANC], engine="fast").summary


def test_a_long_history_keeps_signals_in_place_of_densities(monkeypatch):
    tables = {"model": {"window": 60, "bins": 200, "depth": 0}, "rule": {"min_probability": 0}}
    axes = {"rule.method": ["published", plugins.RULE], "rule.hold": [1, 2]}
    axes |= {"costs.profile": ["data", "none", "raw"]}
    expected = sweep(axes, tables, [EURO, FRANC]).table()
    assert expected["final_equity"].nunique() == 8
    # The densities take 2 MB, and the signals of each kind of setting 25 kB.
    monkeypatch.setattr("backtests.sweeps.forecasts._AMPLE_BYTES", 0)
    monkeypatch.setattr("backtests.sweeps.forecasts.MAX_BYTES", 500_000)
    assert sweep(axes, tables, [EURO, FRANC]).table().equals(expected)
    with pytest.raises(InputError, match="Shorten the period"):
        sweep(axes | {"account.capital": [1, 2, 3]}, tables, [EURO, FRANC])


def test_a_stopped_sweep_resumes_without_repeating_work(tmp_path, log):
    def stop_half_way(stage, done, total):
        if stage == "Sweeping" and 2 * done >= total:
            raise KeyboardInterrupt

    axes = {"model.lag": [1, 2], "rule.size": [10, 20, 30]}
    with pytest.raises(KeyboardInterrupt):
        sweep(axes, OWN, [EURO], folder=tmp_path, progress=stop_half_way)
    assert log("forecast") == ["1"]
    resumed = sweep(axes, OWN, [EURO], folder=tmp_path)
    assert (resumed.reused, log("forecast")) == (3, ["2"])
    assert resumed.table().equals(sweep(axes, OWN, [EURO]).table())


def test_an_instrument_is_traded_alone():
    result = sweep({"instrument": ["usdchf", "EUR/USD", "GBP/USD"]}, SMALL, [EURO, FRANC])
    for row, market in enumerate((FRANC, EURO)):
        alone = backtest(Settings.from_tables(SMALL), [market], engine="fast")
        assert result.summary(row) == alone.summary
    assert "GBP/USD" in result.errors[2]


def test_densities_are_computed_once_for_each_model(log):
    axes = {"rule.size": [1, 2], "costs.profile": ["none", "raw"], "model.lag": [1, 2, 2.0]}
    sweep(axes | {"account.capital": [10, 20]}, OWN, [EURO])
    assert log("forecast") == ["1", "2"]


def test_a_bad_setting_is_recorded_and_the_rest_go_on():
    axes = {"costs.profile": ["data", "raw"], "model.lag": ["x", 1, 999], "rule.hold": [0, 1]}
    result = sweep(axes, OWN, [EURO])
    assert result.ranking.tolist() == [9]
    reasons = {3: "needs a spread", 7: "model.lag = 'x'", 8: "rule.hold = 0", 11: "little history"}
    assert all(reason in result.errors[row] for row, reason in reasons.items())
    faults = sweep({"model.fault": ["bug", "input", ""]}, OWN, [EURO]).table()["error"]
    assert faults.tolist() == ["ZeroDivisionError: =no forecast", "=no forecast", ""]


def test_a_sweep_with_no_good_setting_is_an_error():
    with pytest.raises(InputError, match=r"^Unknown setting 'rule.hodl'. Did you mean 'rule.hold'"):
        sweep({"rule.hodl": [1, 2]}, SMALL, [EURO])
    with pytest.raises(InputError, match=r"Every setting failed\. The first: Too little history"):
        sweep({"model.window": [500, 600]}, SMALL, [EURO])


def test_a_larger_grid_reuses_what_is_stored(tmp_path, log):
    sweep({"model.lag": [1], "rule.size": [1, 2]}, OWN, [EURO], folder=tmp_path)
    log("forecast")
    axes = {"rule.size": [2, 1], "model.lag": [1, 2]}
    grown = sweep(axes, OWN, [EURO], folder=tmp_path)
    assert (grown.reused, log("forecast")) == (2, ["2"])
    assert grown.table().equals(sweep(axes, OWN, [EURO]).table())


@pytest.mark.parametrize("column", ["open", "close", "high"])
def test_one_changed_price_gets_no_stale_result(tmp_path, column):
    prices = getattr(EURO.bars, column).copy()
    prices[200] *= 1.0001
    changed = replace(EURO, bars=replace(EURO.bars, **{column: prices}))
    renamed = replace(EURO, source="copy.csv")
    runs = [
        sweep({"rule.hold": [1]}, SMALL, [m], folder=tmp_path) for m in (EURO, changed, renamed)
    ]
    assert [run.reused for run in runs] == [0, 0, 1]


def test_changed_settings_or_code_get_no_stale_result(tmp_path, monkeypatch):
    def reused(reload=True, **changes):
        tables = OWN | {"rule": {"method": "edited_rule:Mine"}} | changes
        if reload:
            sys.modules.pop("edited_rule", None)
        return sweep({"rule.hold": [1]}, tables, [EURO], folder=tmp_path).reused

    source = f"from {plugins.__name__} import Follow\nclass Mine(Follow): pass\n"
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "edited_rule.py").write_text(source)
    assert [reused(), reused()] == [0, 1]
    assert reused(costs={"slippage_bp": 1}) == reused(data={"to": "2024-01-10"}) == 0
    (tmp_path / "edited_rule.py").write_text(source + "EDITED = True\n")
    assert [reused(reload=False), reused(), reused()] == [1, 0, 1]
    monkeypatch.setattr("backtests.sweeps.plan.product_digest", lambda: b"the next release")
    assert reused() == 0


def test_a_store_that_is_busy_newer_or_foreign_is_refused_untouched(tmp_path):
    def refused(message):
        before = path.read_bytes()
        with pytest.raises(InputError, match=message):
            sweep({"rule.hold": [1]}, SMALL, [EURO], folder=tmp_path)
        assert path.read_bytes() == before

    path = tmp_path / "sweep.db"
    with Store(path):
        refused("Another sweep")
    for change, message in (("user_version = 99", "format 99"), ("application_id = 7", "not a sw")):
        database = sqlite3.connect(path)
        database.execute(f"PRAGMA {change}")
        database.close()
        refused(message)
    path.write_text("not a database, but long enough to have been one " * 9)
    refused("damaged")


def test_ten_times_the_grid_takes_about_the_same_memory(tmp_path):
    def peak(count):
        grid = Grid({"rule.threshold": range(count // 10), "rule.hold": range(1, 11)})
        tracemalloc.start()
        try:
            sweep(grid, SMALL, [EURO], folder=tmp_path / str(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    # Keeping the curves alone would add half as much again.
    assert peak(2600) < 1.3 * peak(260)
