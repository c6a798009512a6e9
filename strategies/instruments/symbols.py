"""Brokers', exchanges' and files' names for instruments, as a base, a quote and a settlement."""

import re
from collections.abc import Iterator

from forecasting.errors import InputError
from strategies.instruments.catalog import (
    ALIASES,
    COMMON,
    CRYPTO,
    CURRENCIES,
    HOME_CURRENCIES,
    METALS,
    STABLECOINS,
)

# The settlement is empty, except for a perpetual future.
Symbol = tuple[str, str, str]

_MAX_LENGTH = 40
_BASES = CURRENCIES | METALS | CRYPTO | STABLECOINS | {*HOME_CURRENCIES, *ALIASES}
_QUOTES = CURRENCIES | STABLECOINS | {"XAU", "XAG", "BTC", "XBT", "ETH", "BNB"}
_FRED = {
    **{"US": "USD", "EU": "EUR", "UK": "GBP", "SZ": "CHF", "JP": "JPY", "CA": "CAD", "AL": "AUD"},
    **{"NZ": "NZD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "MX": "MXN", "CH": "CNY", "HK": "HKD"},
}
_KRAKEN = re.compile(
    r"(?i)(?<![A-Z])[XZ](XBT|ETH|ETC|LTC|XRP|XLM|XMR|ZEC|EUR|GBP|USD)[XZ](?=[A-Z]{3})"
)
_YAHOO = re.compile(r"(?<![A-Za-z])(?=[A-Za-z]{3}=[Xx])")
_CCXT = re.compile(r"([A-Z0-9][-.A-Z0-9]{0,23})/([A-Z]{3,5}\d?):([A-Z]{3,5}\d?)")
_PERPETUAL = re.compile(r"(.+?)(?:\.P|[-_]?PERP(?:ETUAL)?|-SWAP)")
_APART = re.compile(r"([A-Z0-9]*[A-Z][A-Z0-9]*)[-_/ .]([A-Z]{3,5})")
# What brokers put after a name for a kind of account: EURUSD.pro, US30.cash, EURUSDm, EURUSD+.
_TAGS = "M|C|I|R|X|Z|SB|ECN|PRO|RAW|STD|VIP|MINI|MICRO|CASH|SPOT"
_SUFFIXES = (
    re.compile(r"[-._#+!=][A-Za-z0-9]{0,6}$"),
    re.compile(r"(?<=[A-Z0-9])(?:[A-Z]?[a-z]{2,5}|[a-z])$"),
    re.compile(rf"(?i)(?:{_TAGS})$"),
)
_PREFIX = re.compile(r"^(?:[A-Za-z_]{1,12}:|[#._@^]|[a-z]{1,3}(?=[A-Z]{3}))")
_CODE_START = re.compile(r"(?<![A-Za-z])(?<!1000)[A-Za-z]|(?<![A-Za-z0-9])\d|(?<=[a-z]{4})[A-Z]")
# Words that people join to a pair in a file's name. Any other may be part of a longer code.
_JOINED_WORD = re.compile(
    r"(?i)(?<![A-Z])(?:MY|FX|FRX|FOREX|DATA|HIST(?:ORY)?|TEST|PRICES?|NEW|OLD|RAW|DAILY|HOURLY)"
)
_TRAILING_WORD = re.compile(
    rf"(?i)|{_TAGS}|[HDW]|MIN|DAILY|HOURLY|WEEKLY|TICKS?|BID|ASK|DATA|PRICES?|PERP"
)
_NEW_COIN = re.compile(r"(?<![A-Za-z0-9])([A-Z0-9]*[A-Z][A-Z0-9]*)[-_]?USDT(?![A-Z])")


def parse_symbol(name: str) -> Symbol:
    """
    >>> parse_symbol("EURUSD.m"), parse_symbol("GER40"), parse_symbol("BTC/USDT:USDT")
    (('EUR', 'USD', ''), ('GER40', 'EUR', ''), ('BTC', 'USDT', 'USDT'))
    """
    text = name.strip()
    symbol = _parsed(text) if len(text) <= _MAX_LENGTH else None
    if symbol is None or symbol[0] == symbol[1]:
        shown = "".join(char for char in name[:_MAX_LENGTH] if char.isprintable())
        raise InputError(
            f"'{shown}' is not an instrument. Write it like EUR/USD, with the currency of its "
            "price after the stroke."
        )
    return symbol


def _parsed(text: str) -> Symbol | None:
    if match := _CCXT.fullmatch(text.upper()):
        return _plain(match[1]), _plain(match[2]), _plain(match[3])
    if "/" in text and ":" in text.partition("/")[2]:
        return None  # A dated future or an option.
    text = _PREFIX.sub("", _YAHOO.sub("USD", _KRAKEN.sub(r"\1", text)))
    if match := _PERPETUAL.fullmatch(text.upper()):
        pair = _known(match[1]) or _known(f"{match[1]}USD")
        return pair and (*pair, pair[1])
    bare = [text.upper(), *(suffix.sub("", text).upper() for suffix in _SUFFIXES)]
    if re.fullmatch(r"[A-Z]{6}[a-z]", text):
        bare.reverse()  # EURUSDc is a cent account's, and not priced in USDC.
    if (apart := _APART.fullmatch(bare[0])) and apart[2] in _QUOTES:
        return _plain(apart[1]), _plain(apart[2]), ""
    pair = next(filter(None, map(_known, bare)), None) or _unknown(text.upper())
    return pair and (*pair, "")


def _known(text: str) -> tuple[str, str] | None:
    if text in HOME_CURRENCIES:
        return text, HOME_CURRENCIES[text]
    if ALIASES.get(text) in METALS:
        return ALIASES[text], "USD"
    apart = _APART.fullmatch(text)
    splits = [apart.groups()] if apart else [(text[:-n], text[-n:]) for n in (3, 4, 5)]
    found = [(base, quote) for base, quote in splits if base in _BASES and quote in _QUOTES]
    found += [(b, q) for b, q in splits if q in ("USDT", "USDC") and b.isalnum() and len(b) > 1]
    return (_plain(found[0][0]), _plain(found[0][1])) if found else None


def _unknown(text: str) -> tuple[str, str] | None:
    """A name whose form shows where the quote begins. Its asset class must be given."""
    match = _APART.fullmatch(text) or re.fullmatch(r"([A-Z]{3})([A-Z]{3})", text)
    return match and (_plain(match[1]), _plain(match[2]))


def _plain(code: str) -> str:
    return ALIASES.get(code, code)


def find_symbol(name: str) -> Symbol | None:
    """The instrument in a file's name, also as Kraken, Yahoo and FRED write it."""
    text = _YAHOO.sub("USD", _KRAKEN.sub(r"\1", name[:300].encode("ascii", "replace").decode()))
    if fred := re.search(r"DEX([A-Z]{2})([A-Z]{2})(?![A-Z])", text.upper()):
        text = f"{_FRED.get(fred[2])}/{_FRED.get(fred[1])} {text}"
    found = (_pair_at(text, start) for start in _starts(text))
    pairs = [pair for pair in found if pair and pair[0] != pair[1]]
    # In ALL_USD_JPY, the first is a word and not the lek.
    pairs.sort(key=lambda pair: not set(pair) <= COMMON | STABLECOINS)
    # Only coins are priced in tether, so there the code need not be known.
    if not pairs and (coin := _NEW_COIN.search(text)):
        return coin[1], "USDT", ""
    return (*pairs[0], "") if pairs else None


def _starts(text: str) -> list[int]:
    """Where a code may begin. It is never cut out of a longer one, as RON is in TRON."""
    starts = {match.start() for match in _CODE_START.finditer(text)}
    return sorted(starts | {match.end() for match in _JOINED_WORD.finditer(text)})


def _pair_at(text: str, start: int) -> tuple[str, str] | None:
    readings = []
    for base, quote, rest in _readings(text[start:]):
        joined = re.sub(r"[^A-Za-z].*", "", rest)
        if _TRAILING_WORD.fullmatch(joined):
            readings.append((0, base, quote))
        elif _plain(base) not in CRYPTO and len(quote) == 3:
            readings.append((1, base, quote))
        elif joined.islower() and text[start].isupper():
            readings.append((2, base, quote))
    if readings:
        _, base, quote = min(readings, key=lambda reading: reading[0])
        return _plain(base), _plain(quote)
    word = re.sub(r"[^A-Z0-9].*", "", text[start:].upper())
    is_clear = word in HOME_CURRENCIES and (len(word) > 3 or word == "WTI")
    return (word, HOME_CURRENCIES[word]) if is_clear else None


def _readings(text: str) -> Iterator[tuple[str, str, str]]:
    """Each way to read a known base and a quote from the start, and the text after them."""
    for end in range(min(len(text), 9), 1, -1):
        base, apart = text[:end].upper(), text[end : end + 1] in tuple("-_/ .")
        for size in (5, 4, 3) if base in _BASES else ():
            written = text[end + apart : end + apart + size]
            quote = written.upper()
            # Standing alone in small letters, a rare code is more likely a word.
            is_wordy = apart and not text[: end + 1 + size].isupper()
            is_rare = not {_plain(base), _plain(quote)} <= COMMON | STABLECOINS | {*HOME_CURRENCIES}
            if quote in _QUOTES and written != "USDc" and not (is_wordy and is_rare):
                yield base, quote, text[end + apart + size :]
