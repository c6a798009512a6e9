"""Users' strategies against stock backtrader, alone and in a sweep, and a sweep's memory."""

import time
from functools import partial

import backtrader as bt
import pandas as pd

import entropip
from benchmarks.measure import best_seconds, market_file, peak_megabytes, show

CAPITAL, WORKERS = 100_000, 2
TABLES = {"costs": {"profile": "none"}, "account": {"capital": CAPITAL}}
FAST, SLOW = range(5, 25, 5), range(30, 110, 20)


class Cross(bt.strategies.MA_CrossOver):
    """backtrader's own, under a name that workers can import."""


class Busy(bt.Strategy):
    """Orders on about every second bar, where an order's own cost tells most."""

    def next(self) -> None:
        self.order_target_size(target=1000 if self.data.close[0] > self.data.open[0] else -1000)


class FinalValue(bt.Analyzer):
    def stop(self) -> None:
        self.rets["value"] = self.strategy.broker.getvalue()


def stock_cerebro(bars: entropip.Bars, **options: object) -> bt.Cerebro:
    columns = {name: getattr(bars, name) for name in ("open", "high", "low", "close")}
    cerebro = bt.Cerebro(**options)
    cerebro.adddata(bt.feeds.PandasData(dataname=pd.DataFrame(columns, pd.to_datetime(bars.times))))
    cerebro.broker.setcash(CAPITAL)
    return cerebro


def alone(market: entropip.Market, kind: type) -> None:
    settings = entropip.Settings.from_tables(TABLES)

    def ours() -> float:
        return entropip.backtest(settings, [market], strategy=kind).summary.final_equity

    def theirs(observers: bool) -> float:
        cerebro = stock_cerebro(market.bars, stdstats=observers)
        cerebro.addstrategy(kind)
        cerebro.run()
        return cerebro.broker.getvalue()

    assert abs(ours() - theirs(False)) < 0.005
    own, stock, bare = best_seconds(ours, partial(theirs, True), partial(theirs, False), repeats=2)
    show(f"{kind.__name__}: bars a second", f"{len(market.bars) / own:,.0f}")
    show(
        "Ratio to stock backtrader; without its observers",
        f"{stock / own:.1f}; {bare / own:.1f}",
        "2",
    )


def swept(market: entropip.Market) -> None:
    tables = TABLES | {"strategy": {"class": Cross}}
    began = time.perf_counter()
    with entropip.local_workers(WORKERS) as workers:
        grid = {"strategy.fast": FAST, "strategy.slow": SLOW}
        table = entropip.sweep(grid, tables, [market], workers=workers).table()
    ours, began = time.perf_counter() - began, time.perf_counter()
    cerebro = stock_cerebro(market.bars, stdstats=False, maxcpus=WORKERS)
    cerebro.optstrategy(Cross, fast=FAST, slow=SLOW)
    cerebro.addanalyzer(FinalValue)
    values = [run.analyzers[0].rets["value"] for (run,) in cerebro.run()]
    theirs = time.perf_counter() - began
    assert (table["final_equity"] - values).abs().max() < 0.005
    show(f"{len(table)} settings on {WORKERS} cores; optstrategy, s", f"{ours:.1f}; {theirs:.1f}")
    show("Ratio to optstrategy without observers", f"{theirs / ours:.1f}", "2")


def memory(market: entropip.Market) -> None:
    tables, markets = TABLES | {"strategy": {"class": Cross}}, [market]
    few, many = (
        peak_megabytes(
            partial(entropip.sweep, {"strategy.slow": range(30, 30 + n)}, tables, markets)
        )
        for n in (10, 100)
    )
    show("Peak memory of 10 and of 100 settings, MB", f"{few:.1f}; {many:.1f}")


if __name__ == "__main__":
    (whole,) = entropip.Settings.from_tables(
        {"data": {"files": [str(market_file("EURUSD_H1"))]}}
    ).data.markets()
    recent = entropip.Market(whole.instrument, whole.bars[-25_000:])
    for strategy in (Cross, Busy):
        alone(recent, strategy)
    swept(recent)
    memory(entropip.Market(whole.instrument, whole.bars[-3000:]))
