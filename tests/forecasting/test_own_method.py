import runpy
import shutil
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_runs(capsys):
    runpy.run_path(str(EXAMPLES / "own_method.py"), run_name="__main__")
    assert capsys.readouterr().out.count("90% from") == 3


def test_classes_named_in_a_preset_trade_and_forecast(entropip, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name in ("own_method.py", "own_method.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    period = ["--instrument", "EUR/USD", "--from", "2020-01", "--to", "2020-03", "--json"]
    assert entropip("backtest", "--config", "own_method.toml", *period).json["orders"] > 10
    own = ["--method", "own_method:BackToAverage", "--set", "model.pull=0", "--json"]
    content = entropip("forecast", *own).json
    assert content["steps"][0]["mean"] == pytest.approx(content["last_value"])
