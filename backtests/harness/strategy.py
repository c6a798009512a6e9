"""The backtrader strategy that turns stakes into broker orders."""

import backtrader as bt

from backtests.account.account import Stakes
from backtests.progress import Progress

_BARS_A_REPORT = 1000


class StakeStrategy(bt.Strategy):
    """At each close, asks the account for its targets and orders the difference."""

    def __init__(self, stakes: Stakes, progress: Progress) -> None:
        self._stakes, self._progress = stakes, progress
        self._bars_seen = [0] * len(self.datas)
        self._asked = [0.0] * len(self.datas)

    def next(self) -> None:
        broker = self.broker
        orders = broker.account.decide(broker.replay.tape, self._stakes, broker.step)
        for leg, units in enumerate(orders.tolist()):
            data = self.datas[leg]
            bars = len(data)
            if bars == self._bars_seen[leg]:
                # With no bar now, the last order still waits. Only a stop changes it.
                if units == self._asked[leg]:
                    continue
                for order in broker.get_orders_open(data):
                    self.cancel(order)
            if units:
                (self.buy if units > 0 else self.sell)(data=data, size=abs(units))
            self._bars_seen[leg], self._asked[leg] = bars, units
        if broker.step % _BARS_A_REPORT == 0:
            self._progress("Trading", broker.step, len(broker.replay.times))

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
