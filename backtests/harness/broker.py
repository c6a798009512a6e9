"""A backtrader broker in front of our simulated one.

The stock broker leaves profit in the quote currency, has no margin limit on shorts, can refuse
half of a reversal and clips slippage to the bar. So orders are filled and booked by ours.
"""

from collections import deque
from typing import Any

import backtrader as bt

from backtests.simulation.engine import Simulation
from strategies.orders.fill import Fill
from strategies.orders.order import OrderStatus
from strategies.portfolio.accounting import ROUNDING


class HarnessBroker(bt.BrokerBase):
    """Each backtrader order stands for the blotter's order with its `number`.

    `step` is the current row of the panel.
    """

    def __init__(self, simulation: Simulation) -> None:
        super().__init__()
        self.simulation, self.step = simulation, -1
        self._portfolio = simulation.trader.portfolio
        self.startingcash = self._portfolio.equity
        self._working: dict[int, bt.Order] = {}
        self._notifications: deque[bt.Order] = deque()
        self._positions = [bt.Position() for _ in simulation.replay.instruments]
        self._scheme = self.comminfo[None]

    def getcash(self) -> float:
        return self._portfolio.cash

    def getvalue(self, datas: object = None) -> float:
        return self._portfolio.equity

    def getposition(self, data: Any) -> bt.Position:
        return self._positions[data.place]

    def buy(self, owner: bt.Strategy, data: Any, size: float, **terms: Any) -> bt.Order:
        return self._submit(bt.BuyOrder, owner, data, size, terms)

    def sell(self, owner: bt.Strategy, data: Any, size: float, **terms: Any) -> bt.Order:
        return self._submit(bt.SellOrder, owner, data, size, terms)

    def get_notification(self) -> bt.Order | None:
        return self._notifications.popleft() if self._notifications else None

    def next(self) -> None:
        self.step += 1
        simulation, booked = self.simulation, self.simulation.filled
        simulation.pass_bar(self.step)
        for place in range(booked, simulation.filled):
            self._execute(Fill.of(simulation.fills[place]))
        for record in simulation.trader.blotter.records() if self._working else ():
            if record["status"] > OrderStatus.FILLED.value:
                order = self._working.pop(int(record["id"]))
                order.cancel()
                self._notifications.append(order)

    def _submit(
        self,
        side: type[bt.Order],
        owner: bt.Strategy,
        data: Any,
        size: float,
        terms: dict[str, Any],
    ) -> bt.Order:
        order = side(owner=owner, data=data, size=size, exectype=terms["exectype"])
        order.submit(self)
        order.accept(self)
        order.addcomminfo(self._scheme)
        self._working[terms["number"]] = order
        return order

    def _execute(self, fill: Fill) -> None:
        order, position = self._working[fill.order_id], self._positions[fill.instrument]
        size, price, rate, cost, entry = (
            fill.units,
            fill.price,
            fill.rate,
            fill.cost,
            position.price,
        )
        # An exit takes whatever the position has become.
        is_exit = order.exectype != bt.Order.Market
        is_whole = is_exit or abs(order.executed.remsize - size) <= ROUNDING * abs(size)
        held, average, opened, closed = position.update(size, price)
        order.execute(
            dt=order.p.data.lines.datetime[0],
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
        if is_whole:
            order.completed()
            # A finished order never changes again, so it is sent without the usual copy.
            order.executed.markpending()
        self._notifications.append(self._working.pop(fill.order_id) if is_whole else order.clone())
