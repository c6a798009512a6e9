"""The simulated broker with a portfolio behind it, driven bar by bar."""

from dataclasses import replace

import numpy as np

from backtests.costs.settings import Costs
from backtests.simulation.broker import SimulatedBroker, new_listings
from backtests.simulation.conversion import conversion_rates
from backtests.simulation.quotes import Quotes
from strategies.guards import Guards
from strategies.instruments.instrument import Instrument
from strategies.orders.order import Order
from strategies.portfolio.accounting import revalue
from strategies.portfolio.settings import AccountSettings
from strategies.rules.published import PublishedRule
from strategies.trader import Trader

CAPITAL = 1000.0


class Bench:
    """`orders` has each order as it was last reported, by its id, which counts from 1."""

    def __init__(self, bars, name="EUR/USD", **figures):
        profile = "none" if bars.spread is None else "data"
        instrument = replace(Instrument.parse(name), tick=0.0)
        costs = Costs(**{"profile": profile, "financing_percent": 0} | figures).model_for(
            instrument
        )
        self.bars, self.row, self.orders, self.fills, self.financing = bars, 0, {}, [], 0.0
        self.quotes = Quotes.of(bars, costs, conversion_rates(instrument, bars, "USD", []))
        self._swaps = costs.swaps(int(bars.times[0]), int(bars.ends[-1]))
        terms = AccountSettings(capital=CAPITAL), PublishedRule(), Guards()
        self.trader = Trader([instrument], *terms, bars.timeframe or 1)
        listings = new_listings([costs], [bars.closes_only], "USD")
        self.broker = SimulatedBroker(listings, self.trader.portfolio.positions)

    def submit(self, units, **terms):
        order = Order(len(self.orders) + 1, 0, 0, units, **terms)
        self.orders[order.id] = order
        self.trader.blotter.put(order)
        self.broker.submit(order)
        return order.id

    def cancel(self, number):
        self.broker.cancel(self.orders[number])

    def run(self, count=None):
        for row in range(self.row, len(self.bars) if count is None else self.row + count):
            since = max(self.quotes.start[row - 1], self.quotes.end[row - 1] - 1) if row else 0
            self.broker.advance(0, self.quotes, range(row, row + 1), self._swaps, int(since))
            report = self.broker.poll()
            self.trader.on_report(report)
            self.orders |= {order.id: order for order in report.orders}
            self.fills += report.fills
            self.financing += sum(report.financing)
            self.row = row + 1
        return self

    @property
    def trades(self):
        """Each fill's order, row and price, which is the ask for a buy and the bid for a sell."""
        return [
            (
                fill.order_id,
                int(np.searchsorted(self.bars.times, fill.time)),
                round(fill.price + np.sign(fill.units) * fill.spread / 2, 9),
            )
            for fill in self.fills
        ]

    @property
    def statuses(self):
        return " ".join(order.status.name.lower() for order in self.orders.values())

    @property
    def equity(self):
        portfolio, row = self.trader.portfolio, self.row - 1
        portfolio.positions[["mark", "rate"]] = (self.bars.close[row], self.quotes.close_rate[row])
        revalue(portfolio.account[0], portfolio.positions, 1)
        return portfolio.equity
