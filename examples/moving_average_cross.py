"""Long while the fast average is above the slow one, and short while it is below.

entropip backtest --strategy examples/moving_average_cross.py:Cross --instrument EUR/USD
"""

import backtrader as bt


class Cross(bt.Strategy):
    params = (("fast", 20), ("slow", 100), ("share", 1.0))

    def __init__(self) -> None:
        fast, slow = bt.ind.EMA(period=self.p.fast), bt.ind.EMA(period=self.p.slow)
        self.cross = bt.ind.CrossOver(fast, slow, plot=False)

    def next(self) -> None:
        if self.cross[0]:
            self.order_target_percent(target=self.cross[0] * self.p.share)
