import pytest

from backtests.run import backtest
from backtests.settings import Settings
from bot.settings.loading import load_tables
from forecasting.tables import to_table

PRESETS = "adaptive-windows compressor forest grouping laplace markov stat-test symbol-gluing tree"


@pytest.mark.parametrize("name", PRESETS.split())
def test_a_preset_trades_with_its_method_and_later_bars_change_nothing(name):
    def settings(end):
        return Settings.from_tables(load_tables(name, [], {"from": "2015-01-05", "to": end}))

    short, long = settings("2015-01-14"), settings("2015-02-10")
    assert f"'{name}'" in str(to_table(long.model))
    short, long = (backtest(each, engine="fast", diagnose=False) for each in (short, long))
    assert long.summary.orders > 0
    for early, late in zip(short.signals, long.signals, strict=True):
        assert early.stake.tolist() == late.stake[: len(early.stake)].tolist()
