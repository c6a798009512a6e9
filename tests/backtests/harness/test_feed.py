"""Several timeframes in one Cerebro, with no look at a close before its time."""

from dataclasses import replace

import backtrader as bt
import numpy as np
import pytest

from backtests.clock import DAY, HOUR, WEEK
from backtests.data.resampling import aggregate
from backtests.harness import BarsFeed, DensityIndicator
from forecasting.adaptive import Adaptive
from tests.support import random_market

HOURS = random_market(count=24 * 22).bars
LONGER = {
    4 * HOUR: {"timeframe": bt.TimeFrame.Minutes, "compression": 240},
    DAY: {"timeframe": bt.TimeFrame.Days},
    WEEK: {"timeframe": bt.TimeFrame.Weeks},
}


def run(cerebro, look, prepare=lambda strategy: None):
    seen = []

    class Watcher(bt.Strategy):
        def __init__(self):
            self.prepared = prepare(self)

        def next(self):
            seen.append(look(self))

    cerebro.addstrategy(Watcher)
    cerebro.run()
    return seen


@pytest.mark.parametrize("length", LONGER)
@pytest.mark.parametrize("resampled", [False, True])
def test_a_long_bar_is_whole_and_is_seen_no_sooner_than_its_last_hour(length, resampled):
    cerebro, longer = bt.Cerebro(stdstats=False), aggregate(HOURS, length)
    hourly = cerebro.adddata(BarsFeed(dataname=HOURS))
    if resampled:
        cerebro.resampledata(hourly, **LONGER[length])
    else:
        cerebro.adddata(BarsFeed(dataname=longer))
    seen = run(cerebro, lambda s: (len(s.data0), len(s.data1), s.data1.open[0], s.data1.close[0]))
    seen = [row for row in seen if row[0] < len(HOURS)]
    assert len({row[1] for row in seen}) >= 3
    for hours, count, opening, close in seen:
        assert 0 <= hours - count * (length // HOUR) <= length // HOUR
        assert (opening, close) == (longer.open[count - 1], longer.close[count - 1])


def test_a_daily_bar_keeps_its_date():
    cerebro = bt.Cerebro(stdstats=False)
    cerebro.adddata(BarsFeed(dataname=aggregate(HOURS, DAY)))
    assert run(cerebro, lambda s: s.data.datetime.date().day) == list(range(1, 23))


@pytest.mark.parametrize("length", [HOUR, 2 * HOUR])
def test_the_forecaster_still_reads_the_bars_starts(length):
    cerebro, feed = bt.Cerebro(stdstats=False), BarsFeed(dataname=HOURS)
    if length == HOUR:
        cerebro.adddata(feed)
    else:
        cerebro.resampledata(feed, timeframe=bt.TimeFrame.Minutes, compression=120)
    means = run(
        cerebro, lambda s: s.prepared.upper[0], lambda s: DensityIndicator(model=Adaptive())
    )
    expected = Adaptive().rolling(replace(aggregate(HOURS, length), finer=None).series())
    np.testing.assert_allclose(means, expected.quantile(0.95), rtol=1e-12)
