"""One exchange's public data, in the product's own types."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self, TypeVar

from backtests.data.bars import Bars
from backtests.data.timeframes import timeframe_name
from backtests.progress import Progress, silent
from bot.venues.candles import MILLISECOND, checked_rows, to_bars
from bot.venues.client import as_ours, create_client, is_missing_route
from bot.venues.interface import Quote, Terms
from bot.venues.quirks import quirks_of
from bot.venues.retries import BadReply, NotListed, Retries
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

T = TypeVar("T")


class _NoTime(Exception):
    """The server has no route for its time."""


class Venue:
    """A ccxt client with bounded retries. Creating one makes no request.

    Times and timeframes are nanoseconds. A wrong name raises `InputError`, and a venue that
    stays unreachable `VenueError`. `clock` tells the time for venues that don't. With
    `skip_bad`, a candle with no usable price is left out, and does not spoil its whole page.
    With `test_network`, the prices are those of the exchange's network for practice. With
    `spot_only`, its lists of futures are not asked for.
    """

    def __init__(
        self,
        exchange: str,
        api_url: str | None = None,
        *,
        retries: Retries | None = None,
        timeout: float = 15.0,
        rate_limit: bool = True,
        skip_bad: bool = False,
        clock: Callable[[], int] = time.time_ns,
        test_network: bool = False,
        spot_only: bool = False,
    ) -> None:
        self._client = create_client(
            exchange, api_url, timeout, rate_limit, test_network=test_network
        )
        if spot_only and "types" in (kinds := self._client.options.get("fetchMarkets") or {}):
            kinds["types"] = ["spot"]
        self._retries = retries or Retries()
        self.clock = clock
        self._has_told_time = False
        self._skip_bad = skip_bad
        self._listed: set[str] = set()
        self.name: str = self._client.id
        self.quirks = quirks_of(self._client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.session.close()

    def symbol(self, instrument: Instrument | str) -> str:
        """Confirm that the pair is listed, and give its name. A stablecoin may stand for USD."""
        if not self._listed:
            self._listed = self._call(self._load_symbols)
        if isinstance(instrument, str):
            if instrument.upper() in self._listed:
                return instrument.upper()
            instrument = Instrument.parse(instrument)
        name, (base, quote) = str(instrument), instrument.currencies
        stand_ins = ("USD", "USDT", "USDC") if quote == "USD" and not instrument.settlement else ()
        for symbol in (name, *(f"{base}/{dollar}" for dollar in stand_ins)):
            if symbol in self._listed:
                return symbol
        near = [one for one in sorted(self._listed) if instrument.base in one.split("/")]
        advice = f" It has {', '.join(near[:8])}." if near else ""
        raise NotListed(f"{self.name} does not list {name}.{advice}")

    def market(self, instrument: Instrument | str) -> dict[str, Any]:
        """ccxt's description of the pair, with its steps and limits."""
        symbol = self.symbol(instrument)
        return dict(self._client.markets[symbol])

    def timeframe_key(self, timeframe: int) -> str:
        """Confirm that the venue has candles of this length, and give its name for them."""
        offered = [key for key in self._client.timeframes or () if key[-1] in "smhdw"]
        for key in offered:
            if self._client.parse_timeframe(key) * 1000 * MILLISECOND == timeframe:
                return str(key)
        name = timeframe_name(timeframe) if timeframe else "tick"
        raise InputError(f"{self.name} has no {name} candles. It has {', '.join(offered)}.")

    def now(self) -> int:
        """The venue's own time where it tells it, so that a wrong clock here does no harm."""
        if self._client.has.get("fetchTime"):
            try:
                told = self._call(self._fetch_time)
            except _NoTime:
                return self.clock()
            self._has_told_time = True
            return told
        return self.clock()

    def quote(self, instrument: Instrument | str) -> Quote:
        symbol = self.symbol(instrument)

        def fetch() -> Quote:
            ticker = self._client.fetch_ticker(symbol)
            quote = Quote(float(ticker["bid"]), float(ticker["ask"]))
            if not 0 < quote.bid <= quote.ask < math.inf:
                raise BadReply(f"the quote has a bid of {quote.bid} and an ask of {quote.ask}")
            return quote

        return self._call(fetch)

    def terms(self, instrument: Instrument) -> Terms:
        return Terms()

    def candles(
        self,
        instrument: Instrument | str,
        timeframe: int,
        since: int | None = None,
        until: int | None = None,
        *,
        now: int | None = None,
    ) -> Bars:
        """The closed candles that start from `since` to `until`; by default, the newest page.

        A candle is closed if it had ended by `now`, which is read before the candles are. The
        first is later than `since` where the venue does not reach back so far.
        """
        return to_bars(list(self.pages(instrument, timeframe, since, until, now=now)), timeframe)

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
        """As `candles`, one answer at a time, in rows that `to_bars` joins."""
        key, symbol = self.timeframe_key(timeframe), self.symbol(instrument)
        closed = (self.now() if now is None else now) - timeframe
        step, page = timeframe // MILLISECOND, self.quirks.page
        last = (closed if until is None else min(closed, until)) // MILLISECOND
        first = max(0, last - page * step + 1 if since is None else -(-since // MILLISECOND))
        if since is None and self.quirks.newest_only:
            rows = self._call(partial(self._fetch_page, symbol, key, None))
            yield rows[rows[:, 0] <= last][-page:]
            return
        cursor = first
        while cursor <= last:
            rows = self._call(partial(self._fetch_page, symbol, key, cursor))
            yield rows[(rows[:, 0] >= first) & (rows[:, 0] <= last)]
            if self.quirks.newest_only or (self.quirks.skips_ahead and not len(rows)):
                return
            newest = int(rows[:, 0].max(initial=-1))
            cursor = newest + step if newest >= cursor else cursor + page * step
            progress(f"{symbol} from {self.name}", min(cursor, last) - first, last - first)

    def _fetch_time(self) -> int:
        import ccxt

        try:
            return int(self._client.fetch_time()) * MILLISECOND
        except ccxt.BaseError as error:
            # A route that answered before is only down, and no reason to change clocks.
            if is_missing_route(error) and not self._has_told_time:
                raise _NoTime from error
            raise

    def _fetch_page(self, symbol: str, key: str, since: int | None) -> Floats:
        limit = None if self.quirks.newest_only else self.quirks.page
        candles = self._client.fetch_ohlcv(symbol, key, since, limit)
        return checked_rows(candles, skip_bad=self._skip_bad)

    def _load_symbols(self) -> set[str]:
        # Some clients keep the last list for a second, even if it was a web page.
        if isinstance(cache := self._client.options.get("fetchMarkets"), dict):
            cache.pop("timestamp", None)
        markets = self._client.load_markets(reload=True)
        if not markets:
            raise BadReply("the list of markets is empty")
        return {name for name, market in markets.items() if market.get("active") is not False}

    def _call(self, request: Callable[[], T]) -> T:
        import ccxt

        def checked() -> T:
            self._client.last_response_headers = None
            try:
                result = request()
            except ccxt.BaseError as error:
                raise as_ours(error, self.name) from error
            except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as error:
                # ccxt's parsers trust the shape of what they are given.
                raise BadReply("the answer is not in the venue's usual form") from error
            if self._client.last_json_response is None:
                raise BadReply("the answer is a web page or other text, not data")
            return result

        return self._retries.run(checked, self.name, self._asked_wait)

    def _asked_wait(self) -> float:
        headers: Any = self._client.last_response_headers or {}
        seconds = str(headers.get("Retry-After", ""))
        return float(seconds) if seconds.isdecimal() else 0.0
