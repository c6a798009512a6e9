"""The density indicator in a backtrader strategy of your own, on the ECB's EUR/USD rates.

It buys after a close below the day before's 90% interval, sells after one above, and
holds for a day. backtrader's own broker keeps the books here.
"""

import backtrader as bt

from entropip import BarsFeed, DensityIndicator, Settings


class FadeSurprises(bt.Strategy):
    def __init__(self) -> None:
        self.forecast = DensityIndicator(coverage=0.9)

    def next(self) -> None:
        close, forecast = self.data.close[0], self.forecast
        side = (close < forecast.lower[-1]) - (close > forecast.upper[-1])
        self.order_target_size(target=1000 * side)


(market,) = Settings.from_tables({"data": {"instruments": ["EUR/USD"]}}).data.markets()
cerebro = bt.Cerebro(stdstats=False)
cerebro.adddata(BarsFeed(dataname=market.bars))
cerebro.addstrategy(FadeSurprises)
cerebro.broker.setcash(10_000)
cerebro.broker.setcommission(commission=0.5e-4)
(strategy,) = cerebro.run()

density = strategy.forecast.density
print(f"Profit after 0.5 bp a side: {cerebro.broker.getvalue() - 10_000:+.2f} USD")
print(f"Next close: {density.quantile(0.05):.4f} to {density.quantile(0.95):.4f}, with 90%")
