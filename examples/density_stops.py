"""Follows the trend, and takes its size and its stop from the forecast density.

The stop lies where the next close has one chance in `odds` to get, so it widens before the hours
that are usually wild. The size is such that reaching it loses `risk` of the equity.

entropip backtest --strategy examples/density_stops.py:DensityStops --instrument EUR/USD
"""

import backtrader as bt

from entropip import DensityIndicator


class DensityStops(bt.Strategy):
    params = (("period", 100), ("odds", 200), ("risk", 0.005), ("model", "adaptive"))

    def __init__(self) -> None:
        self.trend = bt.ind.EMA(period=self.p.period)
        self.forecast = DensityIndicator(model=self.p.model, coverage=1 - 2 / self.p.odds)
        self.exit: bt.Order | None = None

    def next(self) -> None:
        close, held = self.data.close[0], self.position.size
        side = 1 if close > self.trend[0] else -1
        level = self.forecast.lower[0] if side > 0 else self.forecast.upper[0]
        if side * (close - level) <= 0:
            return
        if held * side <= 0:
            scheme = self.broker.getcommissioninfo(self.data)
            unit_loss = scheme.getvaluesize(1, abs(close - level))
            held = side * self.p.risk * self.broker.getvalue() / unit_loss
            self.cancel(self.exit)
            entry = self.order_target_size(target=held, transmit=False)
        elif self.exit.alive() and side * (level - self.exit.created.price) > 0:
            # The stop only ever tightens.
            self.cancel(self.exit)
            entry = None
        else:
            return
        place = self.sell if side > 0 else self.buy
        self.exit = place(size=abs(held), exectype=bt.Order.Stop, price=level, parent=entry)
