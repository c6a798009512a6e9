"""Runs a strategy in entropip and in stock backtrader."""

from dataclasses import replace

import backtrader as bt
import numpy as np
import pandas as pd

import entropip
from tests.support import random_market

CAPITAL = 100_000
FREE = {"costs": {"profile": "none"}, "account": {"capital": CAPITAL}}


def prices(name="EUR/USD", count=700, seed=0, **options):
    """A random walk to five decimals, with wicks."""
    market = random_market(name, count, seed, **options)
    bars, wicks = market.bars, np.random.default_rng(seed).exponential(3e-4, (2, count))
    opens, closes = bars.open.round(5), bars.close.round(5)
    high = (np.maximum(opens, closes) * (1 + wicks[0])).round(5)
    low = (np.minimum(opens, closes) * (1 - wicks[1])).round(5)
    bars = replace(bars, open=opens, high=high, low=low, close=closes, closes_only=False)
    return replace(market, bars=bars)


def ours(kind, markets=None, params=None, **tables):
    strategy = {"class": kind, **(params or {})}
    settings = entropip.Settings.from_tables({**FREE, **tables, "strategy": strategy})
    return entropip.backtest(settings, markets or [prices()])


class Fills(bt.Analyzer):
    def start(self):
        self.rows = []

    def notify_order(self, order):
        if order.status == order.Completed:
            done = order.executed
            time = pd.Timestamp(bt.num2date(done.dt), tz="UTC").round("s")
            self.rows.append((time, order.data._name, float(done.size), done.price))


def stock_cerebro(markets, **options):
    cerebro = bt.Cerebro(stdstats=False, **options)
    for market in markets:
        bars = market.bars
        columns = {name: getattr(bars, name) for name in ("open", "high", "low", "close")}
        frame = pd.DataFrame(columns, pd.to_datetime(bars.times)).assign(volume=0.0)
        feed = bt.feeds.PandasData(dataname=frame, timeframe=bt.TimeFrame.Minutes, compression=60)
        cerebro.adddata(feed, name=str(market.instrument))
    cerebro.broker.setcash(CAPITAL)
    return cerebro


def stock(kind, markets, **options):
    """The fills, as `fills_of` gives ours, and the final equity."""
    cerebro = stock_cerebro(markets, **options)
    cerebro.addstrategy(kind)
    cerebro.addanalyzer(Fills)
    (strategy,) = cerebro.run()
    rows = pd.DataFrame(
        strategy.analyzers[0].rows, columns=["time", "instrument", "units", "price"]
    )
    return _in_order(rows), cerebro.broker.getvalue()


def fills_of(result):
    return _in_order(result.order_table().drop(columns="cost"))


def _in_order(rows):
    rows = rows.astype({"instrument": str, "time": "datetime64[ns, UTC]"})
    return rows.sort_values(list(rows.columns), ignore_index=True)
