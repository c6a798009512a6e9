import tomllib

import pytest

from backtests.run import backtest
from backtests.settings import Settings
from bot.settings.loading import load_tables
from forecasting.registry import registered
from tests.test_manual import ROOT, blocks

PRESETS = (
    "averaging beam behaviour decimation differences equal-frequency gluing interleaved "
    "multivariate nested smoothing stl"
)


def run(tables):
    return backtest(Settings.from_tables(tables), engine="fast", diagnose=False)


@pytest.mark.parametrize("name", PRESETS.split())
def test_a_preset_trades_and_later_bars_change_nothing(name):
    short, long = (
        run(load_tables(name, [], {"from": "2015-01-05", "to": end}))
        for end in ("2015-01-14", "2015-02-10")
    )
    assert long.summary.orders > 0
    for early, late in zip(short.signals, long.signals, strict=True):
        assert early.move_bp.tolist() == late.move_bp[: len(early.move_bp)].tolist()
        assert early.stake.tolist() == late.stake[: len(early.stake)].tolist()


def assert_trades(model):
    """Under a rule that follows any forecast move, however unsure."""
    rule = {"threshold": 0, "min_probability": 0, "neighbourhood": 1}
    data = {"instruments": ["EUR/USD", "GBP/USD"], "from": "2003-01-06", "to": "2003-01-10"}
    result = run({"model": model, "rule": rule, "data": data})
    assert result.summary.orders > 0 or model["method"] in ("naive", "garch")
    assert [len(signals.stake) for signals in result.signals] == [5, 5]


@pytest.mark.parametrize("name", sorted(registered()))
def test_every_method_drives_a_backtest(name):
    assert_trades({"method": name, "window": 120, "bins": 4, "depth": 2, "point": "mean"})


def test_the_nest_in_the_manual_drives_a_backtest():
    (text,) = blocks(ROOT / "docs" / "modifiers.md", "toml")
    assert_trades(tomllib.loads(text)["model"])


def test_the_manual_names_every_method():
    pages = (ROOT / "docs" / name for name in ("forecasting.md", "modifiers.md"))
    text = "".join(page.read_text("utf-8") for page in pages)
    assert [name for name in registered() if f"`{name}`" not in text] == []
