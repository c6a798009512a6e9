"""The simulated broker, for code that goes bar by bar."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from backtests.costs.model import CostModel
from backtests.simulation.fills import LISTING
from backtests.simulation.matching import match
from backtests.simulation.quotes import Quotes
from forecasting.arrays import Ints, Records
from forecasting.compiled import borrowing
from strategies.broker import Report
from strategies.orders.blotter import Blotter
from strategies.orders.fill import FILL, Fill
from strategies.orders.order import Order, OrderStatus
from strategies.rules.rule import BASIS_POINTS


def new_listings(costs: Sequence[CostModel], closes_only: Sequence[bool], currency: str) -> Records:
    listings: Records = np.zeros(len(costs), LISTING)
    listings["closes_only"] = closes_only
    for listing, model in zip(listings, costs, strict=True):
        instrument = model.instrument
        listing["commission"] = model.commission_bp / BASIS_POINTS
        listing["commission_per_unit"] = model.commission_per_lot / instrument.contract_size
        listing["least_commission"] = model.commission_minimum
        listing["slippage"] = model.slippage_bp / BASIS_POINTS
        listing["tick"] = instrument.tick
        base, quote = instrument.currencies
        listing["is_inverse"] = base == currency != quote
    return listings


class SimulatedBroker:
    """A `Broker` whose market moves when `advance` is called.

    `positions` are those of the portfolio that it starts with.
    """

    def __init__(self, listings: Records, positions: Records) -> None:
        self._listings, self._blotter = listings, Blotter(len(listings))
        for own, theirs in (("units", "units"), ("last_price", "mark"), ("last_rate", "rate")):
            listings[own] = positions[theirs]
        self._reported: dict[int, Order] = {}
        self._report = Report()

    def submit(self, order: Order) -> None:
        if order.id not in self._reported:
            self._reported[order.id] = order
            self._blotter.put(order)

    def cancel(self, order: Order) -> None:
        for own in self._blotter:
            if own.id == order.id and own.is_working:
                self._blotter.put(replace(own, status=OrderStatus.PENDING_CANCEL))

    def advance(
        self, k: int, quotes: Quotes, rows: range, swaps: Records, since: int, is_past: bool = False
    ) -> None:
        """Let those `rows` of prices pass in instrument `k`, and the rollovers after `since`.

        Prices that `is_past`, as a live candle's are, fill only the orders that rested here.
        """
        blotter = self._blotter
        # The spread guard can split an order in two.
        fills = np.empty(2 * blotter.counts[k], FILL)
        prices = (tuple(quotes), swaps, since, rows.start, rows.stop, is_past)
        count, charge = _advance(self._listings, blotter.orders, blotter.counts, k, fills, *prices)
        self._report.fills += map(Fill.of, fills[:count])
        if charge:
            self._report.financing.append(charge)

    def accrued(self, k: int) -> float:
        """The swaps since the instrument's last fill, which its next one will carry."""
        return float(self._listings["accrued"][k])

    def poll(self) -> Report:
        report, self._report = self._report, Report()
        orders = list(self._blotter)
        report.orders = [order for order in orders if order != self._reported[order.id]]
        self._reported = {order.id: order for order in orders if order.is_working}
        if len(self._reported) < len(orders):
            self._blotter.prune()
        return report


@borrowing
def _advance(
    listings: Records,
    orders: Records,
    counts: Ints,
    k: int,
    fills: Records,
    quotes: Any,
    swaps: Records,
    since: int,
    first: int,
    stop: int,
    is_past: bool,
) -> tuple[int, float]:
    listing: Any = listings[k]
    low, high = 0, len(swaps) - 1
    while low < high:
        swap: Any = swaps[(low + high) // 2]
        low, high = (
            ((low + high) // 2 + 1, high) if swap.time <= since else (low, (low + high) // 2)
        )
    listing.next_swap = low
    return match(listing, orders, counts, k, Quotes(*quotes), swaps, first, stop, fills, 0, is_past)
