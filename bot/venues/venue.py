"""One exchange's public data, in the product's own types."""

import math
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self, TypeVar

from backtests.clock import DAY, SECOND
from backtests.data.bars import Bars
from backtests.data.timeframes import timeframe_name
from backtests.progress import Progress, silent
from bot.venues.candles import MILLISECOND, checked_rows, to_bars
from bot.venues.client import as_ours, create_client, is_missing_route
from bot.venues.interface import Quote, Terms
from bot.venues.quirks import quirks_of, timeframes_of
from bot.venues.retries import BadReply, NotListed, Retries, VenueError
from forecasting.arrays import Floats
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

T = TypeVar("T")

_DOLLARS = ("USD", "USDT", "USDC")
_LONGEST_SUSPENSION = 14 * DAY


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
        self._markets: dict[str, Any] = {}
        self._chosen: dict[str, str] = {}
        self._has_traded: dict[str, bool] = {}
        self._loaded_at, self._list_life, self._next_page = (0.0, 0), 0.0, 0.0
        self._timeframes = timeframes_of(self._client)
        self.name: str = self._client.id
        self.quirks = quirks_of(self._client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.session.close()

    def symbol(self, instrument: Instrument | str) -> str:
        """Confirm that the pair is listed, and give its name. A stablecoin may stand for USD.

        A pair that is only suspended counts as listed. The answer for a name never changes.
        """
        if not self._markets:
            self._load_markets()
        if isinstance(instrument, str):
            if self._is_listed(instrument.upper()):
                return instrument.upper()
            instrument = Instrument.parse(instrument)
        name = str(instrument)
        wanted = [self._chosen[name]] if name in self._chosen else _stand_ins(instrument)
        symbol = next(filter(self._is_listed, wanted), None)
        if symbol is None and self._reload_markets():
            symbol = next(filter(self._is_listed, wanted), None)
        if symbol is None:
            raise NotListed(f"{self.name} does not list {name}.{self._advice(instrument.base)}")
        return self._chosen.setdefault(name, symbol)

    def market(self, instrument: Instrument | str) -> dict[str, Any]:
        """ccxt's description of the pair, with its steps and limits."""
        symbol = self.symbol(instrument)
        return dict(self._markets[symbol])

    def timeframe_key(self, timeframe: int) -> str:
        """Confirm that the venue has candles of this length, and give its name for them."""
        if timeframe % SECOND == 0 and timeframe // SECOND in self._timeframes:
            return self._timeframes[timeframe // SECOND]
        name = timeframe_name(timeframe) if timeframe else "tick"
        offered = ", ".join(self._timeframes.values())
        raise InputError(f"{self.name} has no {name} candles. It has {offered}.")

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
        if self._is_suspended(symbol) and (
            not self._reload_markets() or self._is_suspended(symbol)
        ):
            raise VenueError(f"{self.name} has suspended trading in {symbol}.")

        def fetch() -> Quote:
            prices = self._fetch_prices(symbol)
            last = float(prices.get("last") or 0) or None
            quote = Quote(float(prices["bid"]), float(prices["ask"]), last)
            if not 0 < quote.bid <= quote.ask < math.inf:
                raise BadReply(f"the quote has a bid of {quote.bid} and an ask of {quote.ask}")
            return quote

        return self._call(fetch)

    def terms(self, instrument: Instrument) -> Terms:
        """There are none, but a venue on which nothing could ever fill is refused."""
        if not self._client.has.get("fetchOrderBook"):
            prices = self._call(partial(self._fetch_prices, self.symbol(instrument)))
            if None in (prices.get("bid"), prices.get("ask")):
                raise InputError(f"{self.name} gives no bid and ask, so no order could be priced.")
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

    def _fetch_prices(self, symbol: str) -> dict[str, Any]:
        """The ticker, with the bid and the ask from the order book where it has none."""
        has = self._client.has
        prices = dict(self._client.fetch_ticker(symbol)) if has.get("fetchTicker") else {}
        if None in (prices.get("bid"), prices.get("ask")) and has.get("fetchOrderBook"):
            book = self._client.fetch_order_book(symbol)
            if not (book["bids"] and book["asks"]):
                raise BadReply("a side of the order book is empty")
            prices |= {"bid": book["bids"][0][0], "ask": book["asks"][0][0]}
        return prices

    def _fetch_page(self, symbol: str, key: str, since: int | None) -> Floats:
        if (wait := self._next_page - time.monotonic()) > 0 and self._client.enableRateLimit:
            self._retries.sleep(wait)
        self._next_page = time.monotonic() + self.quirks.pace
        limit = None if self.quirks.newest_only else self.quirks.page
        candles = self._client.fetch_ohlcv(symbol, key, since, limit)
        return checked_rows(candles, skip_bad=self._skip_bad)

    def _load_markets(self) -> None:
        def load() -> dict[str, Any]:
            # Some clients keep the last list for a second, even if it was a web page.
            if isinstance(cache := self._client.options.get("fetchMarkets"), dict):
                cache.pop("timestamp", None)
            if not (markets := self._client.load_markets(reload=True)):
                raise BadReply("the list of markets is empty")
            return dict(markets)

        began = time.monotonic()
        self._markets, self._has_traded = self._call(load), {}
        # A list can be many megabytes, and must not take more than a tenth of the time.
        self._list_life = max(1.0, 10 * (time.monotonic() - began))
        self._loaded_at = (time.monotonic(), self.clock())

    def _reload_markets(self) -> bool:
        """False if the list is too new for that."""
        ages = (time.monotonic() - self._loaded_at[0], (self.clock() - self._loaded_at[1]) / SECOND)
        if is_old := max(ages) >= self._list_life:
            self._load_markets()
        return is_old

    def _is_suspended(self, symbol: str) -> bool:
        return symbol not in self._markets or self._markets[symbol].get("active") is False

    def _is_listed(self, symbol: str) -> bool:
        """Some venues keep a pair in their list for years after its last trade."""
        if symbol not in self._markets or not self._is_suspended(symbol):
            return symbol in self._markets
        if symbol not in self._has_traded:
            since = (self.now() - _LONGEST_SUSPENSION) // MILLISECOND
            self._has_traded[symbol] = self._call(partial(self._has_candle, symbol, since))
        return self._has_traded[symbol]

    def _has_candle(self, symbol: str, since: int) -> bool:
        import ccxt

        try:
            rows = self._fetch_page(symbol, self._timeframes.get(DAY // SECOND, "1h"), since)
        except ccxt.BadRequest:
            return False
        return bool((rows[:, 0] >= since).any())

    def _advice(self, base: str) -> str:
        near = sorted(one for one in self._markets if base in re.split("[/:]", one)[:2])
        near = [one for one in near if not self._is_suspended(one) and _is_readable(one)]
        return f" It has {', '.join(near[:8])}." if near else ""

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


def _stand_ins(instrument: Instrument) -> list[str]:
    """Its own name, and then those with another dollar on either side.

    >>> _stand_ins(Instrument("USD", "EUR"))
    ['USD/EUR', 'USDT/EUR', 'USDC/EUR']
    """
    base, quote = instrument.currencies
    names = [str(instrument)]
    if base != quote and not instrument.settlement:
        names += [f"{base}/{dollar}" for dollar in _DOLLARS if quote == "USD"]
        names += [f"{dollar}/{quote}" for dollar in _DOLLARS if base == "USD"]
    return list(dict.fromkeys(names))


def _is_readable(symbol: str) -> bool:
    """Whether `--instrument` takes it, which it does not for a dated future or an option."""
    try:
        return str(Instrument.parse(symbol)) == symbol
    except InputError:
        return False
