"""Where venues differ from what ccxt's common interface suggests."""

from dataclasses import dataclass
from typing import Any

from backtests.data.columns.names import PRICES


@dataclass(frozen=True)
class Quirks:
    """`page` is the number of candles that one call covers.

    With `newest_only`, that page is all the history there is, whatever start is asked for. With
    `skips_ahead`, a page begins at the next candle that exists, so an empty one is the end;
    otherwise a page may be a fixed window of time, and an empty one says nothing of the next.
    With `has_sessions`, its markets shut, and a period without a price has no candle. A model that
    reads all history gets `warm_up` candles. With `omits_quiet`, it is always open, but a period
    without a trade may have no candle. `pace` is the least number of seconds between two pages.
    """

    page: int
    newest_only: bool = False
    skips_ahead: bool = False
    has_sides: bool = False
    has_sessions: bool = False
    warm_up: int = 3000
    omits_quiet: bool = False
    pace: float = 0.0

    def columns(self, timeframe: int) -> tuple[str, ...]:
        """The values of a row of its pages."""
        if not timeframe:
            return ("bid", "ask")
        sides = ("bid_", "ask_") if self.has_sides else ("",)
        return (*(side + price for side in sides for price in PRICES), "volume")


_KNOWN = {
    "kraken": Quirks(720, newest_only=True),
    "bitstamp": Quirks(1000),
    "coinbase": Quirks(300, omits_quiet=True),
    "coinbaseexchange": Quirks(300, omits_quiet=True),
    "bitfinex": Quirks(10_000, skips_ahead=True, omits_quiet=True, pace=2.1),
    "binance": Quirks(1000, skips_ahead=True),
    "binanceus": Quirks(1000, skips_ahead=True),
}
_CAUTIOUS_PAGE = 100


def quirks_of(client: Any) -> Quirks:
    """The venue's row in the table, or else the page size that ccxt states for it."""
    if client.id in _KNOWN:
        return _KNOWN[client.id]
    stated = ((client.features or {}).get("spot") or {}).get("fetchOHLCV") or {}
    return Quirks(min(stated.get("limit") or _CAUTIOUS_PAGE, 1000), omits_quiet=True)


def timeframes_of(client: Any) -> dict[int, str]:
    """ccxt's name for each length of candle, in seconds.

    One is left out if the venue's own number for it is another length: Kraken's "2w" is 15 days.
    """
    own = {key: str(name) for key, name in (client.timeframes or {}).items() if key[-1] in "smhdw"}
    hour = int(own["1h"]) if own.get("1h") in ("60", "3600", "3600000") else 0
    lengths: dict[int, str] = {}
    for key, name in own.items():
        seconds = client.parse_timeframe(key)
        if not (hour and name.isdecimal()) or int(name) * 3600 == seconds * hour:
            lengths.setdefault(seconds, key)
    return lengths
