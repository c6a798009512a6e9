"""The broker that a backtrader strategy sees. Its orders go to a `Desk`, whose news come back.

The stock broker leaves profit in the quote currency, has no margin limit on shorts, can refuse
half of a reversal and clips slippage to the bar. So orders are filled and booked by ours.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import backtrader as bt

from backtests.harness.feeds import Feed, Feeds
from backtests.harness.lines import Watch
from backtests.harness.orders import (
    TRAILING,
    BuyOrder,
    Order,
    SellOrder,
    is_supported,
    whole_if_it_is,
)
from strategies.guards import Reason
from strategies.orders.order import OrderStatus
from strategies.orders.requests import Desk, Execution, News
from strategies.portfolio.accounting import ROUNDING

_COSTS, _FILLS = "Set costs.* instead", "Orders fill as a broker would fill them"
_REFUSED = {
    "setcash set_cash add_cash set_fund_history": "Set account.capital instead",
    "setcommission addcommissioninfo set_slippage_perc set_slippage_fixed set_int2pnl": _COSTS,
    "set_coc set_coo set_filler set_eosbar seteosbar set_checksubmit add_order_history": _FILLS,
    "set_shortcash set_fundmode set_fundstartval": "The account is kept as a margin account",
}


class _Conversion(bt.CommInfoBase):
    """Values in the account's currency, for sizers, targets and trades."""

    rate: Callable[[], float]
    rounded_away = 0

    def getsize(self, price: float, cash: float) -> int:
        size = int(cash // (price * self.rate()))
        self.rounded_away += size == 0
        return size

    def getvaluesize(self, size: float, price: float) -> float:
        return size * price * self.rate()

    def getoperationcost(self, size: float, price: float) -> float:
        return self.getvaluesize(abs(size), price)

    def profitandloss(self, size: float, price: float, newprice: float) -> float:
        return size * (newprice - price) * self.rate()


class HarnessBroker(bt.BrokerBase):
    """`time` is the start of the bar that has just closed."""

    desk: Desk
    time: int

    def __init__(self, feeds: Feeds, capital: float, watch: Watch) -> None:
        super().__init__()
        self.startingcash, self._feeds, self._watch = capital, feeds, watch
        held = [bt.Position() for _ in feeds.traded]
        # An instrument's longer bars share its position.
        shared = {feed: held[feed.place] for feed in feeds.all if feed.place is not None}
        self.positions: dict[Any, Any] = defaultdict(bt.Position, shared)
        self.schemes = [self._scheme(k) for k in range(len(held))]
        self.notifications: list[Order] = []
        self._working: dict[int, Order] = {}
        self._cancelled: dict[int, Order] = {}
        self._answers: list[tuple[Order, int]] = []
        self._trailing: list[Order] = []
        for names, advice in _REFUSED.items():
            for name in names.split():
                setattr(self, name, self._refusal(f"broker.{name}() is not supported. {advice}."))

    def getvalue(self, datas: Sequence[Feed] | None = None, mkt: bool = False, **_: bool) -> float:
        if datas and len(datas) == 1:
            return self._worth(datas[0])
        if datas or mkt:
            worth = sum(map(self._worth, datas or self._feeds.traded))
            return worth if mkt and not datas else worth + self.getcash()
        return self.startingcash if self._watch.phase == "starting" else self.desk.equity

    def getcash(self) -> float:
        """As backtrader counts it: the equity, less what is bought and plus what is sold short."""
        return self.getvalue() - sum(map(self._worth, self._feeds.traded))

    get_value, get_cash, cash = getvalue, getcash, property(getcash)

    def get_fundshares(self) -> float:
        return self.startingcash / 100

    def get_fundvalue(self) -> float:
        return self.getvalue() / self.get_fundshares()

    fundshares, fundvalue = property(get_fundshares), property(get_fundvalue)

    def getposition(self, data: Feed) -> Any:
        return self.positions[data]

    def getcommissioninfo(self, data: Feed) -> Any:
        return self.comminfo[None] if data.place is None else self.schemes[data.place]

    def get_orders_open(self, safe: bool = False) -> list[Order]:
        accepted = (one for one in self._working.values() if one.status != one.Submitted)
        return [order.clone() if safe else order for order in accepted]

    def orderstatus(self, order: Order) -> int:
        return int(self._working.get(order.number, order).status)

    def buy(self, owner: Any, data: Feed, size: float, **terms: Any) -> Order:
        return self._submit(BuyOrder, owner, data, size, **terms)

    def sell(self, owner: Any, data: Feed, size: float, **terms: Any) -> Order:
        return self._submit(SellOrder, owner, data, size, **terms)

    def cancel(self, order: Order | None) -> bool:
        """With its whole bracket and its one-cancels-other group, as in backtrader."""
        own = None if order is None else self._working.pop(order.number, None)
        if own is None:
            return False
        self.desk.cancel(own.data.place, own.number)
        # A real broker may have filled it by now.
        self._cancelled[own.number] = own
        own.cancel()
        self.notifications.append(own.clone())
        for other in (*(own.group or ()), own.parent, *own.children):
            self.cancel(other)
        return True

    def follow(self, owner: Any, number: int, k: int, units: float, is_exit: bool = False) -> None:
        """Show the strategy an order that the trader has placed for it."""
        terms = {"owner": owner, "data": self._feeds.traded[k], "size": abs(units)}
        order = (BuyOrder if units > 0 else SellOrder).make(terms)
        order.number, order.status, self._working[number] = number, order.Accepted, order
        order.is_exit = is_exit

    def hear(self, owner: Any, news: News | None) -> None:
        """Turn what has happened since the last close into notifications."""
        if self._answers:
            self._answer()
        if news is not None:
            for placed in news.placed:
                self.follow(owner, *placed)
            for fill in news.fills:
                self._execute(fill)
            for number, status in news.ended:
                self._end(number, status)
        if self._trailing:
            self._trailing = [order for order in self._trailing if order.alive()]
            for order in self._trailing:
                if order.active():
                    order.trailadjust(order.data.close[0])
                elif order.parent.status == order.Completed:
                    order.activate()

    def _submit(
        self,
        side: type[Order],
        owner: Any,
        data: Feed,
        size: float,
        price: float | None = None,
        plimit: float | None = None,
        exectype: int | None = None,
        valid: object = None,
        tradeid: int = 0,
        oco: Order | None = None,
        trailamount: float | None = None,
        trailpercent: float | None = None,
        parent: Order | None = None,
        transmit: bool = True,
        **info: Any,
    ) -> Order:
        self._check(data, exectype, (oco, parent))
        terms = {"owner": owner, "data": data, "size": size, "price": price, "pricelimit": plimit}
        terms |= {"exectype": exectype, "valid": valid, "tradeid": tradeid, "parent": parent}
        terms |= {"trailamount": trailamount, "trailpercent": trailpercent, "transmit": transmit}
        order = side.make(terms)
        order.addinfo(**info)
        if parent is not None:
            # It may be a notification's copy.
            order.parent = parent = self._working.get(parent.number, parent)
            oco = oco if oco is not None else next(iter(parent.children), None)
            parent.children.append(order)
        if oco is not None:
            oco = self._working.get(oco.number, oco)
            order.group = oco.group = oco.group or [oco]
            order.group.append(order)
        if transmit and self._watch.phase == "running":
            first = order if parent is None else parent
            for one in (first, *first.children):
                if one.status == one.Created:
                    self._transmit(one)
        return order

    def _check(self, data: Feed, exectype: object, related: Sequence[Order | None]) -> None:
        refuse = self._watch.refuse
        if self._watch.phase == "starting":
            refuse("An order before the first bar is not supported. Place it in next().")
        if not is_supported(exectype):
            name = "Historical" if exectype == bt.Order.Historical else repr(exectype)
            refuse(f"The order type {name} is not supported.")
        if data.place is None:
            refuse(f"{data.instrument} cannot be traded: it has only longer bars than the others.")
        if any(other is not None and other.data.place != data.place for other in related):
            refuse("A bracket or an oco group across instruments is not supported.")

    def _transmit(self, order: Order) -> None:
        order.submit(self)
        parent, status = order.parent, order.Rejected
        if parent is None or parent.number:
            if parent is not None and parent.size != parent.p.size * (1 if parent.isbuy() else -1):
                # The guards have cut the parent.
                order.resize(order.size * abs(parent.size / parent.p.size))
            if parent is None or parent.alive() or parent.status == parent.Completed:
                status = self._place(order)
        self.notifications.append(order.clone())
        self._answers.append((order, status))

    def _place(self, order: Order) -> int:
        number, units, reason = self.desk.place(order.request(self.time, self._feeds.timeframe))
        if not units:
            return int(order.Margin if reason == Reason.LEVERAGE else order.Rejected)
        order.number, self._working[number] = number, order
        if units != order.size:
            order.resize(units)
        if order.exectype in TRAILING:
            self._trailing.append(order)
        return int(order.Accepted)

    def _answer(self) -> None:
        for order, status in self._answers:
            if order.status == order.Submitted:
                order.status = status
                self.notifications.append(order.clone())
        self._answers.clear()

    def _execute(self, fill: Execution) -> None:
        number, units, price, fee, rate = fill
        order = self._working.get(number) or self._cancelled[number]
        position, remaining = self.positions[order.data], order.executed.remsize
        if order.is_exit:
            remaining = order.executed.remsize = units
        if abs(remaining - units) <= ROUNDING * abs(units):
            units = remaining
        if abs(position.size + units) <= ROUNDING * abs(units):
            # Sums of fractions would leave a trace of a position.
            if units == remaining:
                order.executed.remsize = -position.size
            units = -position.size
        entry = position.price
        held, average, opened, closed = position.update(
            units, price, order.data.datetime.datetime()
        )
        order.comminfo = self.schemes[order.data.place]
        order.execute(
            *(order.data.datetime[0], units, price),
            *(closed, -closed * entry * rate, fee * closed / units),
            *(opened, opened * price * rate, fee * opened / units),
            *(None, -closed * (price - entry) * rate, whole_if_it_is(held), average),
        )
        self.notifications.append(order.clone())
        if not order.alive():
            self._working.pop(number, None)
            self._cancelled.pop(number, None)

    def _end(self, number: int, status: int) -> None:
        self._cancelled.pop(number, None)
        if (order := self._working.pop(number, None)) is not None:
            order.cancel()
            if status != OrderStatus.CANCELLED:
                order.status = order.Expired if status == OrderStatus.EXPIRED else order.Rejected
            self.notifications.append(order.clone())

    def _worth(self, feed: Feed) -> float:
        size = self.positions[feed].size
        if not size or feed.place is None:
            return 0.0
        return float(size * self._feeds.traded[feed.place].close[0] * self.desk.rate(feed.place))

    def _scheme(self, k: int) -> _Conversion:
        scheme = _Conversion()
        scheme.rate = lambda: self.desk.rate(k) or 1.0
        return scheme

    def _refusal(self, message: str) -> Callable[..., NoReturn]:
        return lambda *_, **__: self._watch.refuse(message)
