"""Where venues differ from what ccxt's common interface suggests."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Quirks:
    """`page` is the number of candles that one call covers.

    With `newest_only`, that page is all the history there is, whatever start is asked for. With
    `skips_ahead`, a page begins at the next candle that exists, so an empty one is the end;
    otherwise a page may be a fixed window of time, and an empty one says nothing of the next.
    """

    page: int
    newest_only: bool = False
    skips_ahead: bool = False


_KNOWN = {
    "kraken": Quirks(720, newest_only=True),
    "bitstamp": Quirks(1000),
    "coinbase": Quirks(300),
    "coinbaseexchange": Quirks(300),
    "binance": Quirks(1000, skips_ahead=True),
    "binanceus": Quirks(1000, skips_ahead=True),
}
_CAUTIOUS_PAGE = 100


def quirks_of(client: Any) -> Quirks:
    """The venue's row in the table, or else the page size that ccxt states for it."""
    if client.id in _KNOWN:
        return _KNOWN[client.id]
    stated = ((client.features or {}).get("spot") or {}).get("fetchOHLCV") or {}
    return Quirks(min(stated.get("limit") or _CAUTIOUS_PAGE, 1000))
