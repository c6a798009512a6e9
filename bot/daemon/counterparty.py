"""The other side of an account's orders: here a simulated broker, and in `trading` a venue."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from backtests.costs.model import CostModel
from backtests.simulation.broker import SimulatedBroker, new_listings
from bot.daemon.feed import Closing, Event, Prices, Quoting
from bot.store.documents import Profile, State
from strategies.broker import Broker, Report
from strategies.orders.order import Order
from strategies.trader import Trader


@dataclass
class Outcome:
    """What an event led to. The trader has booked it all.

    Args:
        heard: The report as a strategy is to hear it.
        external: Orders that stand for fills which none of ours led to.
        alerts: Pairs of a topic and a text. One with no topic is its own.
    """

    report: Report
    heard: Report
    external: list[Order] = field(default_factory=list)
    alerts: list[tuple[str, str]] = field(default_factory=list)


class Counterparty(Protocol):
    @property
    def broker(self) -> Broker: ...

    def follow(self, event: Event) -> Outcome: ...

    def send(self) -> None:
        """Call once the outcome is stored."""


class Simulation:
    def __init__(
        self, profile: Profile, costs: Sequence[CostModel], state: State, trader: Trader
    ) -> None:
        closes_only = [listing.closes_only for listing in profile.listings]
        listings = new_listings(costs, closes_only, trader.currency)
        listings["accrued"] = [track.accrued for track in state.tracks]
        self.broker = SimulatedBroker(listings, trader.portfolio.positions)
        self._state, self._trader = state, trader

    def follow(self, event: Event) -> Outcome:
        passed: Sequence[Prices] = event.prices if isinstance(event, Quoting) else ()
        if isinstance(event, Closing):
            passed = [arrival.prices for arrival in event.arrivals]
        for prices in passed:
            track, quotes, rows = self._state.tracks[prices.k], prices.quotes, prices.rows
            self.broker.advance(
                prices.k, quotes, rows, prices.swaps, track.financed, prices.is_past
            )
            reached = max(quotes.start[rows[-1]], quotes.end[rows[-1]] - 1)
            track.financed = max(track.financed, int(reached))
            track.accrued = self.broker.accrued(prices.k)
        report = self.broker.poll()
        self._trader.on_report(report)
        return Outcome(report, report)

    def send(self) -> None:
        """The order log has handed it everything."""
