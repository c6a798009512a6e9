"""Trades a close beyond the recent range, with a stop-loss and a take-profit resting at the broker.

entropip backtest --strategy examples/breakout_bracket.py:Breakout --instrument EUR/USD
"""

import backtrader as bt


class Breakout(bt.Strategy):
    """`stop` and `target` are in average true ranges. A stop loses about `risk` of the equity."""

    params = (("period", 20), ("stop", 2.0), ("target", 4.0), ("risk", 0.005))

    def __init__(self) -> None:
        self.top = bt.ind.Highest(self.data.high(-1), period=self.p.period, subplot=False)
        self.bottom = bt.ind.Lowest(self.data.low(-1), period=self.p.period, subplot=False)
        self.range = bt.ind.ATR(period=self.p.period)
        self.bracket: list[bt.Order] = []

    def next(self) -> None:
        close, reach = self.data.close[0], self.range[0]
        side = (close > self.top[0]) - (close < self.bottom[0])
        if not side or not reach or any(order.alive() for order in self.bracket):
            return
        # This converts to the account's currency, so it is right for USD/JPY too.
        unit_loss = self.broker.getcommissioninfo(self.data).getvaluesize(1, self.p.stop * reach)
        self.bracket = (self.buy_bracket if side > 0 else self.sell_bracket)(
            size=self.p.risk * self.broker.getvalue() / unit_loss,
            exectype=bt.Order.Market,
            stopprice=close - side * self.p.stop * reach,
            limitprice=close + side * self.p.target * reach,
        )
