import pytest

from backtests.run import backtest
from backtests.settings import Settings
from bot.settings.loading import load_tables

TRADING = ["pattern", "nordpool", "seasonal-naive", "drift", "ets", "theta", "arima"]


@pytest.mark.parametrize("name", [*TRADING, "naive", "garch", "garch-seasonal"])
def test_a_preset_drives_a_backtest_and_later_bars_change_nothing(name):
    def run(end):
        period = {"from": "2015-01-05", "to": end, "instruments": ["USD/CHF"]}
        settings = Settings.from_tables(load_tables(name, [], period))
        return backtest(settings, engine="fast", diagnose=False)

    short, long = run("2015-01-14"), run("2015-04-30")
    assert (long.summary.orders > 0) == (name in TRADING)
    (early,), (late,) = short.signals, long.signals
    assert early.move_bp == pytest.approx(late.move_bp[: len(early.move_bp)], abs=1e-9)
