"""The backtrader engine: Cerebro, a feed for each instrument, our strategy and our broker."""

import backtrader as bt

from backtests.harness.broker import HarnessBroker
from backtests.harness.feed import BarsFeed
from backtests.harness.strategy import RuleStrategy
from backtests.progress import Progress, silent
from backtests.simulation.engine import Simulation
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from forecasting.arrays import Ints
from strategies.targets import Stakes
from strategies.trader import Trader


class _PanelFeed(BarsFeed):
    """A feed that knows its column of the panel."""

    place = 0

    def _ends(self) -> Ints:
        # Cerebro must take one step for each row of the panel, whatever the bars' own lengths.
        ends: Ints = self.p.dataname.times + self.p.dataname.timeframe
        return ends

    def advance(self, size: int = 1, datamaster: object = None, ticks: bool = True) -> None:
        # Ticks serve the stock broker's fills inside a bar, and copying them is slow.
        self.lines.advance(size)


def run_backtrader(
    replay: Replay, trader: Trader, stakes: Stakes, progress: Progress = silent
) -> Trading:
    cerebro = bt.Cerebro(stdstats=False)
    for k, one in enumerate(replay.instruments):
        feed = _PanelFeed(dataname=one.bars)  # type: ignore[call-arg]
        feed.place = k
        cerebro.adddata(feed, name=str(one.instrument))
    simulation = Simulation(replay, trader, stakes)
    cerebro.setbroker(HarnessBroker(simulation))
    cerebro.addstrategy(RuleStrategy, progress)
    cerebro.run()
    return simulation.trading()
