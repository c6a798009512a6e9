import runpy
from pathlib import Path

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

from backtests.harness import BarsFeed, DensityIndicator
from backtests.harness.feed import from_day_numbers, to_day_numbers
from backtests.run import backtest
from backtests.settings import Settings
from forecasting import InputError
from forecasting.partitions import Partition
from strategies.rules.cost_aware import CostAwareRule
from tests.support import at, random_market

MODEL = Partition(window=30, bins=6)
PRICES = random_market(count=90)
MODES = [{}, {"runonce": False}, {"preload": False, "runonce": False}, {"exactbars": 1}]


def watch(feed, source=lambda strategy: strategy.data, add="adddata", **mode):
    """What a user's strategy sees on each bar: the close, the stake and the density."""
    seen = []

    class Watcher(bt.Strategy):
        def __init__(self):
            self.forecast = DensityIndicator(source(self), model=MODEL)

        def next(self):
            lines = self.forecast
            assert lines.lower[0] < lines.mean[0] < lines.upper[0]
            seen.append((self.data.close[0], lines.stake[0], lines.density))

    cerebro = bt.Cerebro(stdstats=False, **mode)
    if add == "adddata":
        cerebro.adddata(feed)
    else:
        getattr(cerebro, add)(feed, timeframe=bt.TimeFrame.Minutes, compression=120)
    cerebro.addstrategy(Watcher)
    cerebro.run()
    return seen


def pandas_feed():
    bars = PRICES.bars
    columns = {name: getattr(bars, name) for name in ("open", "high", "low", "close")}
    frame = pd.DataFrame(columns, pd.to_datetime(bars.times))
    return bt.feeds.PandasData(dataname=frame, timeframe=bt.TimeFrame.Minutes, compression=60)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("feed", [pandas_feed, lambda: BarsFeed(dataname=PRICES.bars)])
def test_the_indicator_gives_the_backtests_signals(feed, mode):
    closes, stakes, densities = zip(*watch(feed(), **mode), strict=True)
    signals = backtest(Settings(model=MODEL), [PRICES]).signal_table()
    assert list(closes) == signals["close"].tolist()
    assert list(stakes) == pytest.approx(signals["stake"].tolist())
    assert any(stakes)
    expected = MODEL.rolling(PRICES.bars.close).probabilities
    assert np.array([density.probabilities for density in densities]) == pytest.approx(expected)


@pytest.mark.parametrize("mode", MODES[:2])
def test_the_indicator_forecasts_another_indicator(mode):
    seen = watch(pandas_feed(), lambda strategy: bt.ind.SMA(period=5), **mode)
    averages = pd.Series(PRICES.bars.close).rolling(5).mean().dropna()
    expected = MODEL.rolling(averages.to_numpy())
    assert [density.mean for *_, density in seen] == pytest.approx(expected.point("mean").tolist())


def test_a_bar_that_is_replayed_as_it_forms_counts_once():
    finished = {close: d.mean for close, _, d in watch(pandas_feed(), add="resampledata")}
    forming = {close: d.mean for close, _, d in watch(pandas_feed(), add="replaydata")}
    assert len(forming) > len(finished) > 10
    assert {close: forming[close] for close in finished} == pytest.approx(finished)


def test_times_survive_backtraders_day_numbers():
    times = at("2024-03-08 21:59:59") + 10**9 * np.arange(0, 10**7, 997)
    assert (from_day_numbers(to_day_numbers(times)) == times).all()


def test_the_example_strategy_trades(capsys):
    names = runpy.run_path(str(Path(__file__).parents[3] / "examples/own_cerebro.py"))
    assert names["cerebro"].broker.getvalue() != 10_000
    assert "Next close" in capsys.readouterr().out


def run_early_reader(mode, **parameters):
    class Early(bt.Strategy):
        def __init__(self):
            self.forecast = DensityIndicator(**{"model": MODEL, **parameters})

        def prenext(self):
            self.seen = self.forecast.density

    cerebro = bt.Cerebro(stdstats=False, **mode)
    cerebro.adddata(pandas_feed())
    cerebro.addstrategy(Early)
    cerebro.run()


@pytest.mark.parametrize("mode", MODES)
def test_the_warm_up_never_shows_a_later_density(mode):
    with pytest.raises(InputError, match="before bar 31"):
        run_early_reader(mode)


@pytest.mark.parametrize("wrong", [{"coverage": 90}, {"model": 5}, {"rule": CostAwareRule()}])
def test_a_wrong_parameter_is_named(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must"):
        run_early_reader({}, **wrong)
