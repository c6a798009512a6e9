import pytest

from backtests.run import backtest
from backtests.settings import Settings
from bot.settings.loading import load_tables

PRESETS = (
    "averaging beam behaviour decimation differences equal-frequency gluing interleaved "
    "multivariate nested smoothing stl"
)


@pytest.mark.parametrize("name", PRESETS.split())
def test_a_preset_trades_and_later_bars_change_nothing(name):

    def run(end):
        period = {"from": "2015-01-05", "to": end}
        settings = Settings.from_tables(load_tables(name, [], period))
        return backtest(settings, engine="fast", diagnose=False)

    short, long = run("2015-01-14"), run("2015-02-10")
    assert long.summary.orders > 0
    for early, late in zip(short.signals, long.signals, strict=True):
        assert early.move_bp.tolist() == late.move_bp[: len(early.move_bp)].tolist()
        assert early.stake.tolist() == late.stake[: len(early.stake)].tolist()
