"""The backtrader strategy that trades a rule's signals."""

import backtrader as bt

from backtests.progress import Progress
from strategies.orders.order import OrderStatus, OrderType

_BARS_A_REPORT = 1000
_EXECUTION_TYPES = {
    OrderType.MARKET: bt.Order.Market,
    OrderType.LIMIT: bt.Order.Limit,
    OrderType.STOP: bt.Order.Stop,
    OrderType.STOP_LIMIT: bt.Order.StopLimit,
    OrderType.TRAILING_STOP: bt.Order.StopTrail,
}


class RuleStrategy(bt.Strategy):
    """At each close, lets the trader decide, and places its orders."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def next(self) -> None:
        step, simulation = self.broker.step, self.broker.simulation
        simulation.close_bar(step)
        for order in simulation.trader.blotter.records():
            if order["status"] == OrderStatus.NEW.value:
                units = float(order["units"])
                (self.buy if units > 0 else self.sell)(
                    data=self.datas[order["instrument"]],
                    size=abs(units),
                    exectype=_EXECUTION_TYPES[order["type"]],
                    number=int(order["id"]),
                )
        if step % _BARS_A_REPORT == 0:
            self._progress("Trading", step, len(simulation.replay.times))

    def prenext(self) -> None:
        """Trade the instruments that have begun, without waiting for the others."""
        self.next()

    def clear(self) -> None:
        """Forget finished orders and trades, which backtrader would keep by the million."""
        self._orderspending.clear()
        if self._tradespending:
            self._tradespending.clear()
            for trades in self._trades.values():
                del trades[0][:-1]
