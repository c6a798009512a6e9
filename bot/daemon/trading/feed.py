"""The live feed, with the venue's reports on the account between its bars."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from backtests.costs.model import CostModel
from backtests.settings import Settings
from bot.brokers.interface import ExecutionClient
from bot.daemon.feed import Closing, Event, Standing
from bot.daemon.live.feed import LiveFeed
from bot.daemon.trading.link import Link
from bot.daemon.trading.profile import Mandate, trading_profile
from bot.store.documents import Profile, State
from bot.venues import Quote
from strategies.orders.order import OrderStatus

_FAILURES = 3
# An order's outcome is known within about half a minute, unless something is wrong.
_LONG_DOUBT = 90.0


class TradingFeed(LiveFeed):
    def __init__(
        self, settings: Settings, client: ExecutionClient, mandate: Mandate, poll: float
    ) -> None:
        super().__init__(settings, client.venue, poll)
        self._client, self._mandate = client, mandate
        self._silences = 0
        self._doubted_since: dict[str, float] = {}

    def profile(self, stored: Profile | None) -> Profile:
        return trading_profile(self._settings, self._client, self._mandate, self._files, stored)

    def attach(self, profile: Profile, state: State) -> Sequence[CostModel]:
        self._link, self._now = Link(self._client), state.closed or profile.since
        return super().attach(profile, state)

    def poll(self, standing: Standing) -> Iterator[Event]:
        errors = self._link.errors
        if standing.books.is_flattening:
            # Before anything that can be slow, or fail.
            yield from self._link.report(standing, self._now)
            yield from self._link.deal(standing, lambda: self._now, dict)
        yield from super().poll(standing)
        self.errors += self._link.errors - errors
        self._silences = self._silences + 1 if self._link.error else 0
        self.trouble = self._trouble_at_the_venue(standing) or self.trouble

    def _events(self, standing: Standing) -> Iterator[Event]:
        books = standing.books
        deal = partial(
            self._link.deal, standing, lambda: self._now, partial(self._offers, standing)
        )
        yield from self._link.report(standing, self._now)
        if any(order.status == OrderStatus.TRIGGERED for order in standing.trader.blotter):
            # An exit that has begun is finished before anything new is decided.
            yield from deal()
        for event in self._new_bars(standing.state):
            if isinstance(event, Closing) and books.tickets and self._is_prompt(event.time):
                # An order may have filled while the candles were fetched.
                yield from self._link.report(standing, self._now)
            yield event
        yield from deal()

    def _offers(self, standing: Standing) -> dict[int, Quote]:
        """The first round may use the quotes that came with the candles, and no later one does."""
        quotes = self._fresh_quotes(standing)
        self._quotes = {}
        return quotes

    def _trouble_at_the_venue(self, standing: Standing) -> str:
        now, names = time.monotonic(), standing.trader.instruments
        doubted = [t for t in standing.books.tickets if t.is_unconfirmed]
        self._doubted_since = {t.id: self._doubted_since.get(t.id, now) for t in doubted}
        if self._silences >= _FAILURES:
            return f"The account cannot be read, so no order is sent: {self._link.error}"
        for ticket in doubted:
            if now - self._doubted_since[ticket.id] > _LONG_DOUBT:
                return f"{names[ticket.k]}: the order {ticket.id} is not at the venue yet."
        return ""
