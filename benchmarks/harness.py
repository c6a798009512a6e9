"""Our backtrader harness against a stock set-up that places the same orders."""

import backtrader as bt
import numpy as np
import pandas as pd

from backtests.data.bars import Bars
from backtests.run import backtest
from backtests.settings import Settings
from benchmarks.measure import best_seconds, market_file, show
from forecasting.arrays import Floats


class GivenOrders(bt.Strategy):
    def __init__(self, orders: list[float]) -> None:
        self.orders = orders

    def next(self) -> None:
        units = self.orders[len(self) - 1]
        if units:
            (self.buy if units > 0 else self.sell)(size=abs(units))


def stock_equity(bars: Bars, filled: Floats, capital: float, *, observers: bool) -> float:
    columns = {name: getattr(bars, name) for name in ("open", "high", "low", "close")}
    frame = pd.DataFrame(columns, pd.to_datetime(bars.times))
    cerebro = bt.Cerebro(stdstats=observers)
    cerebro.adddata(bt.feeds.PandasData(dataname=frame))
    cerebro.broker.setcash(capital)
    cerebro.addstrategy(GivenOrders, np.append(filled[1:], 0.0).tolist())
    cerebro.run()
    return cerebro.broker.getvalue()


def main() -> None:
    # With no costs and ample cash the stock broker keeps the same books, so both can be checked.
    capital = 100_000.0
    data = {"files": [str(market_file("EURUSD_H1"))], "from": "2015"}
    tables = {"data": data, "costs": {"profile": "none"}, "account": {"capital": capital}}
    settings = Settings.from_tables(tables)
    markets = settings.data.markets()
    result = backtest(settings, markets, diagnose=False)
    given = (result.replay.instruments[0].bars, result.trading.units[:, 0], capital)
    difference = abs(stock_equity(*given, observers=False) - result.summary.final_equity)
    ours, stock, bare = best_seconds(
        lambda: backtest(settings, markets, diagnose=False),
        lambda: stock_equity(*given, observers=True),
        lambda: stock_equity(*given, observers=False),
        repeats=3,
    )
    show("Bars and orders", f"{result.summary.bars:,}; {result.summary.orders:,}")
    show("Difference in final equity, USD", f"{difference:.0e}")
    show("Harness, forecasts included, bars a second", f"{result.summary.bars / ours:,.0f}")
    show("Ratio to stock backtrader", f"{stock / ours:.1f}", "1.3")
    show("Ratio to stock backtrader without its observers", f"{bare / ours:.1f}")


if __name__ == "__main__":
    main()
