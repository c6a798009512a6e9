"""Asks a venue what has happened to the account, and offers it the orders that are due."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from bot.brokers.interface import ExecutionClient
from bot.daemon.feed import Dealing, Event, Reporting, Standing
from bot.venues import Quote, VenueError
from forecasting.errors import InputError
from strategies.orders.order import Cause

# An instrument gets one order a round. The rest wait for the next poll.
_MOST_ROUNDS = 50


class Link:
    """`error` is why the last look-up failed, if it did, and `errors` counts those that have."""

    def __init__(self, client: ExecutionClient) -> None:
        self.error, self.errors = "", 0
        self._client = client
        self._compared_at: float | None = None

    def report(self, standing: Standing, now: int) -> Iterator[Event]:
        books, began = standing.books, time.time()
        is_due = (
            self._compared_at is None
            or time.monotonic() - self._compared_at >= self._client.sync_seconds
            or books.is_in_doubt
            or books.is_flattening
        )
        try:
            activity = self._client.activity(books.cursor, books.tickets, thorough=is_due)
        except (VenueError, InputError) as error:
            self.error, self.errors = str(error), self.errors + 1
            return
        self.error = ""
        if activity.snapshot is not None:
            self._compared_at = time.monotonic()
        has_news = activity.events or activity.snapshot or activity.cursor != books.cursor
        if has_news or any(one.is_unconfirmed for one in books.tickets):
            yield Reporting(activity, now, began)

    def deal(
        self, standing: Standing, now: Callable[[], int], quotes: Callable[[], Mapping[int, Quote]]
    ) -> Iterator[Event]:
        """Round after round while there is something to send, each with its look-up."""
        books = standing.books
        for _ in range(_MOST_ROUNDS):
            has_work = books.tickets or any(order.is_working for order in standing.trader.blotter)
            if self.error or self._compared_at is None or books.is_in_doubt or not has_work:
                return
            requests = books.requests
            yield Dealing({**quotes(), **self._exit_quotes(standing)}, now())
            if books.requests == requests:
                return
            yield from self.report(standing, now())

    def _exit_quotes(self, standing: Standing) -> dict[int, Quote]:
        """Getting out waits for no candle, and for no check of the venue's price against one."""
        trader, found = standing.trader, {}
        for order in trader.blotter:
            if order.cause == Cause.FLATTEN and order.is_working:
                with suppress(VenueError, InputError):
                    k = order.instrument
                    found[k] = self._client.venue.quote(trader.instruments[k])
        return found
