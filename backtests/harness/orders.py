"""backtrader's orders, made and copied quickly, and turned into requests to the trader."""

import datetime
import math
from typing import Any, Self

import backtrader as bt
import numpy as np

from backtests.clock import DAY, HOUR, NEVER, SECOND
from backtests.harness.feed import from_day_numbers
from backtests.harness.feeds import Feed
from forecasting.errors import InputError
from strategies.instruments.hours import parse_hours
from strategies.orders.order import OrderType
from strategies.orders.requests import Request

_TYPES = {
    bt.Order.Market: OrderType.MARKET.value,
    bt.Order.Close: OrderType.MARKET_ON_CLOSE.value,
    bt.Order.Limit: OrderType.LIMIT.value,
    bt.Order.Stop: OrderType.STOP.value,
    bt.Order.StopLimit: OrderType.STOP_LIMIT.value,
    bt.Order.StopTrail: OrderType.TRAILING_STOP.value,
    bt.Order.StopTrailLimit: OrderType.STOP_LIMIT.value,
}
TRAILING = (bt.Order.StopTrail, bt.Order.StopTrailLimit)
_DEFAULTS = dict(bt.Order.params._getitems())


class Order(bt.Order):
    """`number` is its id at the broker, once it has one. `group` is its one-cancels-other group.

    One that `is_exit`, as a rule's stop is, takes whatever the position has become.
    """

    number, is_exit = 0, False

    @classmethod
    def make(cls, terms: dict[str, Any]) -> Self:
        """As calling the class would, without the metaclass that takes most of the time."""
        order, params = object.__new__(cls), object.__new__(cls.params)
        vars(params).update(terms)
        order.__dict__.update(_DEFAULTS, **terms, p=params, params=params, children=[], group=None)
        order.__init__()  # type: ignore[misc]
        return order

    def clone(self) -> Self:
        self.executed.markpending()
        order, executed = object.__new__(type(self)), object.__new__(bt.OrderData)
        order.__dict__, executed.__dict__ = vars(self).copy(), vars(self.executed).copy()
        order.executed = executed
        return order

    def resize(self, units: float) -> None:
        self.size = self.created.size = self.executed.remsize = whole_if_it_is(units)

    def request(self, time: int, timeframe: int) -> Request:
        """For the trader, at the close of the bar that starts at `time`."""
        kind, created, group = self.exectype, self.created, self.group
        limit = stop = trail = share = offset = 0.0
        if kind == bt.Order.Limit:
            limit = created.price
        elif kind > bt.Order.Limit:
            stop = created.price
            limit = created.pricelimit if _TYPES[kind] == OrderType.STOP_LIMIT else 0.0
        if kind in TRAILING:
            trail, share = self.trailamount or 0.0, self.trailpercent or 0.0
            offset = self._limitoffset if limit else 0.0
        prices = tuple(map(float, (limit, stop, trail, share, offset)))
        if not math.isfinite(sum(prices) + self.size):
            raise InputError("An order's size and prices must be finite numbers.")
        parent = self.parent.number if self.parent is not None and self.parent.alive() else 0
        return Request._make(
            (
                *(self.data.place, float(self.size), _TYPES[kind], *prices, parent),
                next((one.number for one in group if one.number), 0) if group else 0,
                _session_end(self.data, time, timeframe) if kind == bt.Order.Close else 0,
                self._expiry(time, timeframe) if self.valid else NEVER,
            )
        )

    def _expiry(self, time: int, timeframe: int) -> int:
        """The start of the first bar whose stamp is after `valid`."""
        if self.valid > datetime.date(2200, 1, 1).toordinal():
            return NEVER
        until = int(from_day_numbers(np.array(max(self.valid, _EARLIEST))))
        return time + ((until - time) // timeframe + 1) * timeframe


_EARLIEST = float(datetime.date(1800, 1, 1).toordinal())


class BuyOrder(Order):
    ordtype = bt.Order.Buy


class SellOrder(Order):
    ordtype = bt.Order.Sell


def is_supported(exectype: object) -> bool:
    return exectype is None or exectype in _TYPES


def whole_if_it_is(units: float) -> float:
    """Strategies count on a size that they gave as an int to stay one."""
    return int(units) if units % 1 == 0 else units


def _session_end(feed: Feed, time: int, timeframe: int) -> int:
    """Midnight UTC or the market's last close before it, but not before the next bar's close."""
    midnight = time - time % DAY + DAY
    hours = np.arange(midnight, time, -HOUR)
    is_open = parse_hours(feed.instrument.hours).is_open(hours - SECOND)
    # A daily fixing's close comes within its day, so for those any moment of the next bar serves.
    following = time + timeframe + (1 if feed.closes_only else timeframe)
    return max(int(hours[is_open.argmax()]), following)
