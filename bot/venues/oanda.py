"""OANDA's prices, by its v20 interface. Only GET requests are made."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from backtests.clock import DAY, HOUR, MINUTE, NEVER, NEW_YORK, SECOND, iso
from backtests.data.bars import Bars
from backtests.data.options import DayEnd
from backtests.data.timeframes import timeframe_name
from backtests.progress import Progress, silent
from bot.venues.candles import MILLISECOND, to_bars
from bot.venues.interface import Quote, Terms
from bot.venues.oanda_replies import candle_rows, quote_of, terms_of, time_of
from bot.venues.oanda_session import OandaSession
from bot.venues.quirks import Quirks
from bot.venues.retries import BadReply, NotListed, Retries, VenueError
from bot.venues.web import Reply
from forecasting.arrays import Floats
from forecasting.errors import InputError, hint
from strategies.instruments.instrument import Instrument

T = TypeVar("T")

_QUOTE_SECONDS = 0.25
_GRANULARITIES = {
    **{n * SECOND: f"S{n}" for n in (5, 10, 15, 30)},
    **{n * MINUTE: f"M{n}" for n in (1, 2, 4, 5, 10, 15, 30)},
    **{n * HOUR: f"H{n}" for n in (1, 2, 3, 4, 6, 8, 12)},
    DAY: "D",
}


class Oanda:
    """A `LiveVenue`, on a practice account unless it is for `real_money`."""

    name = "oanda"
    quirks = Quirks(5000, has_sides=True, has_sessions=True, warm_up=20_000)

    def __init__(
        self,
        api_url: str | None = None,
        *,
        day_end: DayEnd = "new-york",
        retries: Retries | None = None,
        timeout: float = 30.0,
        rate_limit: bool = True,
        clock: Callable[[], int] = time.time_ns,
        real_money: bool = False,
    ) -> None:
        self.session = OandaSession(
            api_url, retries, timeout, rate_limit=rate_limit, real_money=real_money
        )
        self._day_end, self.clock, self._told = day_end, clock, NEVER
        self._watched: dict[str, None] = {}
        self._prices: dict[str, Any] = {}
        self._quoted_at = 0.0

    def close(self) -> None:
        self.session.close()

    def symbol(self, instrument: Instrument | str) -> str:
        return str(self._find(instrument)[0])

    def timeframe_key(self, timeframe: int) -> str:
        if timeframe not in _GRANULARITIES:
            name = timeframe_name(timeframe) if timeframe else "tick"
            offered = ", ".join(map(timeframe_name, _GRANULARITIES))
            raise InputError(f"oanda has no {name} candles. It has {offered}.")
        return _GRANULARITIES[timeframe]

    def terms(self, instrument: Instrument) -> Terms:
        try:
            return terms_of(self.listing(instrument), instrument)
        except (LookupError, TypeError, ValueError, ArithmeticError):
            raise VenueError(f"oanda's terms for {instrument} are not in the usual form.") from None

    def now(self) -> int:
        """By a reply on prices. An old one states its time only in a header."""

        def read(reply: Reply) -> int:
            if told := reply.json().get("time"):
                return time_of(told)
            date = reply.headers.get("Date")
            told = int(parsedate_to_datetime(date).timestamp()) * SECOND if date else self.clock()
            # A header may be a proxy's, and a price that trades is never a day old.
            prices = (one for one in reply.json().get("prices", ()) if one.get("tradeable"))
            priced = max((time_of(one["time"]) for one in prices), default=told)
            return priced if abs(priced - told) > DAY else told

        any_name = next(iter(self._listed.values()))["name"]
        self._told = self._of_account("pricing", {"instruments": any_name}, read)
        self._prices = {}
        return self._told

    def quote(self, instrument: Instrument | str) -> Quote:
        """One request brings the price of every instrument so far quoted, for a moment."""
        name = self.listing(instrument)["name"]
        self._watched[name] = None

        def read(reply: Reply) -> Quote:
            self._prices = {one["instrument"]: one for one in reply.json()["prices"]}
            self._quoted_at = time.monotonic()
            return quote_of(self._prices[name])

        if name in self._prices and time.monotonic() - self._quoted_at < _QUOTE_SECONDS:
            with suppress(BadReply, LookupError, TypeError, ValueError):
                return quote_of(self._prices[name])
        return self._of_account("pricing", {"instruments": ",".join(self._watched)}, read)

    def listing(self, instrument: Instrument | str) -> dict[str, Any]:
        """What the account's list of instruments says of it."""
        return self._find(instrument)[1]

    def candles(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
    ) -> Bars:
        """At the middle of the bid and the ask. The running one comes if `now` is past its end."""
        # One that has ended but is not yet marked complete may still change, so it never comes.
        running = range(self._told - timeframe + 1, (now or 0) - timeframe + 1)
        pages = self._pages(instrument, timeframe, since, until, is_polling=True, running=running)
        mids = [np.c_[p[:, 0], ((p[:, 1:5] + p[:, 5:9]) / 2).round(10), p[:, 9]] for p in pages]
        return to_bars(mids, timeframe)

    def pages(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
        progress: Progress = silent,
    ) -> Iterator[Floats]:
        """Each candle says whether it is complete, so `now` only bounds the requests."""
        now = self.now() if now is None else now
        last, stage = min(now, until or now), f"{self.symbol(instrument)} from oanda"
        if since is None or since <= last:
            for page in self._pages(instrument, timeframe, since, until, is_polling=False, now=now):
                yield page
                if since is not None and len(page):
                    progress(stage, int(page[-1, 0]) * MILLISECOND - since, last - since)

    def _pages(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None,
        until: int | None,
        *,
        is_polling: bool,
        now: int | None = None,
        running: range = range(0),
    ) -> Iterator[Floats]:
        def page(**query: Any) -> tuple[Floats, bool]:
            return self._page(self.listing(instrument)["name"], timeframe, query, running)

        count, last = self.quirks.page, np.inf if until is None else until // MILLISECOND
        if since is None:
            # `to` may leave out the candle that starts just then, and must not be in the future.
            end = NEVER if until is None else max(0, until // SECOND + 1) * SECOND
            is_past = end <= (now or self.clock())
            rows, _ = page(count=count, **{"to": iso(end)} if is_past else {})
            yield rows[rows[:, 0] <= last]
            return
        cursor, has_taken, doubted = max(0, -(-since // MILLISECOND)), False, False
        while cursor <= last:
            start = {"from": iso(cursor * MILLISECOND), "includeFirst": str(not has_taken).lower()}
            rows, is_newest = page(count=count, **start)
            new = rows[rows[:, 0] >= cursor + has_taken]
            yield new[new[:, 0] <= last]
            if is_newest or (is_polling and len(rows) < count // 2):
                return
            if len(new):
                cursor, has_taken, doubted = int(new[:, 0].max()), True, False
            elif not doubted:
                # An empty page is the end only if no later candle exists.
                newest, _ = page(count=2)
                if newest[:, 0].max(initial=0) < cursor + has_taken:
                    return
                doubted = True
            elif (ahead := int(newest[:, 0].max()) - cursor) > 0:
                cursor, has_taken = cursor + min(count * timeframe // MILLISECOND, ahead), False
            else:
                return

    def _page(
        self, name: str, timeframe: int, query: dict[str, Any], running: range
    ) -> tuple[Floats, bool]:
        # Shorter bars count from midnight UTC, as those that --timeframe builds do.
        in_new_york = timeframe == DAY and self._day_end == "new-york"
        hour, zone = (17, NEW_YORK) if in_new_york else (0, "UTC")
        query |= {"price": "BA", "granularity": self.timeframe_key(timeframe)}
        query |= {"dailyAlignment": hour, "alignmentTimezone": zone}
        path = f"/v3/instruments/{name}/candles"
        return self.session.get(
            path, query, lambda reply: candle_rows(reply.json()["candles"], running)
        )

    def _find(self, instrument: Instrument | str) -> tuple[Instrument, dict[str, Any]]:
        wanted = Instrument.parse(instrument) if isinstance(instrument, str) else instrument
        if wanted not in self._listed:
            advice = hint(str(wanted), (str(one).lower() for one in self._listed))
            advice = re.sub(r"\w+/\w+", lambda name: name[0].upper(), advice)
            raise NotListed(f"This oanda account does not list {wanted}. {advice}")
        return wanted, self._listed[wanted]

    @cached_property
    def _listed(self) -> dict[Instrument, dict[str, Any]]:
        def read(reply: Reply) -> dict[Instrument, dict[str, Any]]:
            found = {}
            for one in reply.json()["instruments"]:
                with suppress(InputError):
                    if re.fullmatch(r"\w+", one["name"], re.ASCII):
                        found[Instrument.parse(one["name"].replace("_", "/"))] = one
            if not found:
                raise BadReply("the list of instruments is empty")
            return found

        return self._of_account("instruments", {}, read)

    def _of_account(self, route: str, query: dict[str, Any], read: Callable[[Reply], T]) -> T:
        return self.session.get(f"{self.session.account}/{route}", query, read)
