"""A backtrader broker that keeps its books in our account.

The stock broker leaves profit in the quote currency, has no margin limit on shorts, can refuse
half of a reversal and clips slippage to the bar. So orders are settled here instead.
"""

from collections import deque
from typing import Any

import backtrader as bt
import numpy as np

from backtests.account.account import Account
from backtests.engines.trading import Trading
from backtests.replay import Replay


class AccountBroker(bt.BrokerBase):
    """Fills each market order at its feed's next open. `step` is the current row of the tape."""

    def __init__(self, account: Account, replay: Replay) -> None:
        super().__init__()
        self.account, self.replay, self.step = account, replay, -1
        self.startingcash = self._value = account.equity
        self._waiting: list[bt.Order] = []
        self._notifications: deque[bt.Order] = deque()
        self._positions = [bt.Position() for _ in replay.legs]
        self._scheme = self.comminfo[None]
        tape = replay.tape
        self._spreads, self._rates = tape["spread"], tape["open_rate"]
        self._financed = np.count_nonzero(tape["nights_before"], axis=1).tolist()
        self._equity, self._paid = np.empty(len(tape)), np.empty(len(tape))
        self._units, self._order_costs = np.zeros(tape.shape), np.zeros(tape.shape)

    def trading(self) -> Trading:
        books = (self._equity, self._paid, self._units, self._order_costs)
        return Trading(*books, self.account.costs, self.account.stop)

    def getcash(self) -> float:
        return float(self.account.ledger["cash"][0])

    def getvalue(self, datas: object = None) -> float:
        return self._value

    def getposition(self, data: Any) -> bt.Position:
        return self._positions[data.leg]

    def buy(self, owner: bt.Strategy, data: Any, size: float, **unused: object) -> bt.Order:
        return self.submit(bt.BuyOrder(owner=owner, data=data, size=size))

    def sell(self, owner: bt.Strategy, data: Any, size: float, **unused: object) -> bt.Order:
        return self.submit(bt.SellOrder(owner=owner, data=data, size=size))

    def submit(self, order: bt.Order) -> bt.Order:
        order.submit(self)
        order.accept(self)
        self._waiting.append(order)
        return order

    def get_orders_open(self, data: Any) -> list[bt.Order]:
        return [order for order in self._waiting if order.p.data is data]

    def cancel(self, order: bt.Order) -> None:
        self._waiting.remove(order)
        order.cancel()

    def get_notification(self) -> bt.Order | None:
        return self._notifications.popleft() if self._notifications else None

    def next(self) -> None:
        self.step = step = self.step + 1
        tape = self.replay.tape
        if self._financed[step]:
            self.account.open_bar(tape, step)
        if self._waiting:
            orders, self._waiting = self._waiting, []
            # In the legs' order, so that sums round as they do in the fast engine.
            for order in sorted(orders, key=lambda order: order.p.data.leg):
                if len(order.p.data) > order.plen:
                    self._execute(order)
                else:
                    self._waiting.append(order)
        self._value, self._paid[step] = self.account.close_bar(self.replay.times[step], tape, step)
        self._equity[step] = self._value

    def _execute(self, order: bt.Order) -> None:
        data, size = order.p.data, order.size
        place, price = (self.step, data.leg), data.lines.open[0]
        rate = float(self._rates[place])
        cost = self.account.fill(data.leg, size, price, self._spreads[place], rate)
        self._units[place], self._order_costs[place] = size, cost
        position = self._positions[data.leg]
        entry = position.price
        held, average, opened, closed = position.update(size, price)
        order.execute(
            dt=data.lines.datetime[0],
            size=size,
            price=price,
            closed=closed,
            closedvalue=-closed * entry * rate,
            closedcomm=cost * closed / size,
            opened=opened,
            openedvalue=opened * price * rate,
            openedcomm=cost * opened / size,
            margin=None,
            pnl=-closed * (price - entry) * rate,
            psize=held,
            pprice=average,
        )
        order.completed()
        order.addcomminfo(self._scheme)
        # A finished order never changes again, so it is sent without the usual copy.
        order.executed.markpending()
        self._notifications.append(order)
