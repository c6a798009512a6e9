"""The backtrader engine: Cerebro, a feed for each leg, our strategy and our broker."""

import backtrader as bt

from backtests.account.account import Account, Stakes
from backtests.engines.trading import Trading
from backtests.harness.broker import AccountBroker
from backtests.harness.feed import BarsFeed
from backtests.harness.strategy import StakeStrategy
from backtests.progress import Progress, silent
from backtests.replay import Replay


class _LegFeed(BarsFeed):
    """A feed that knows its column of the tape."""

    leg = 0

    def advance(self, size: int = 1, datamaster: object = None, ticks: bool = True) -> None:
        # Ticks serve the stock broker's fills inside a bar, and copying them is slow.
        self.lines.advance(size)


def run_backtrader(
    replay: Replay, account: Account, stakes: Stakes, progress: Progress = silent
) -> Trading:
    cerebro = bt.Cerebro(stdstats=False)
    for k, leg in enumerate(replay.legs):
        feed = _LegFeed(dataname=leg.bars)  # type: ignore[call-arg]
        feed.leg = k
        cerebro.adddata(feed, name=str(leg.instrument))
    broker = AccountBroker(account, replay)
    cerebro.setbroker(broker)
    cerebro.addstrategy(StakeStrategy, stakes, progress)
    cerebro.run()
    return broker.trading()
