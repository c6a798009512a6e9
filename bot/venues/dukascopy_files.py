"""Decoding Dukascopy's two kinds of file. It has no specification; real files bear this out.

A candle's row is milliseconds, open, high, low, close and volume in millions. A tick's is
milliseconds, bid and ask. Fillers, which have no volume, are left out.
"""

import lzma
from decimal import Decimal
from typing import Any

import numpy as np

from bot.venues.retries import BadReply
from bot.venues.web import MAX_REPLY_BYTES
from forecasting.arrays import Floats
from strategies.instruments.instrument import Instrument

_TICK = np.dtype([("time", ">i4"), ("ask", ">i4"), ("bid", ">i4"), ("volumes", ">f4", 2)])
_CANDLE = np.dtype(
    [*((name, ">i4") for name in ("time", "open", "close", "low", "high")), ("volume", ">f4")]
)
_PRICES = ("open", "high", "low", "close")
# Where the rule in `bi5_digits` fails, or the sources disagree.
_DIGITS = {"EUR/CZK": 4, "HKD/JPY": 5, "BTC/USD": 1, "XAU/USD": 3, "XAG/USD": 3}
_DISPUTED = ("AUD/CNH", "AED/HUF")


def from_json(reply: dict[str, Any], *, is_ticks: bool) -> Floats:
    """Each column holds running differences from a first value, in steps of a multiplier."""
    names = ("bid", "ask") if is_ticks else _PRICES
    if not reply["times"]:
        return np.empty((0, 3 if is_ticks else 6))
    step = Decimal(str(reply["multiplier"]))
    numerator, denominator = step.as_integer_ratio()
    times = reply["timestamp"] + np.cumsum(reply["times"]) * (1 if is_ticks else reply["shift"])
    steps = (round(reply[n] / reply["multiplier"]) + np.cumsum(reply[f"{n}s"]) for n in names)
    # Dividing gives the nearest number to 1.14543; multiplying may not.
    prices = [column * numerator / denominator for column in steps]
    return _checked([times, *prices, *(() if is_ticks else (reply["volumes"],))], is_ticks)


def from_bi5(content: bytes, start: int, digits: int, *, is_ticks: bool) -> Floats:
    """`start` is the period's, in milliseconds. The prices' `digits` are not in the file."""
    decoder = lzma.LZMADecompressor(lzma.FORMAT_ALONE, memlimit=10 * MAX_REPLY_BYTES)
    try:
        plain = decoder.decompress(content, MAX_REPLY_BYTES) if content else b""
    except lzma.LZMAError:
        raise BadReply("the answer is a web page or other text, not data") from None
    if content and not decoder.eof:
        raise BadReply("the answer is cut short")
    rows = np.frombuffer(plain, _TICK if is_ticks else _CANDLE)
    times = start + rows["time"].astype(np.int64) * (1 if is_ticks else 1000)
    prices = [rows[name] / 10**digits for name in (("bid", "ask") if is_ticks else _PRICES)]
    # As text, a 32-bit 293.76 stays 293.76.
    volumes = () if is_ticks else (rows["volume"].astype(str).astype(np.float64),)
    return _checked([times, *prices, *volumes], is_ticks)


def bi5_digits(instrument: Instrument) -> int | None:
    """None where it is not known."""
    name = str(instrument)
    if name in _DIGITS or instrument.asset_class != "currency" or name in _DISPUTED:
        return _DIGITS.get(name)
    return 3 if instrument.quote in ("JPY", "HUF") else 5


def _checked(columns: list[Any], is_ticks: bool) -> Floats:
    rows: Floats = np.column_stack(columns).astype(np.float64)
    rows = rows if is_ticks else rows[rows[:, 5] != 0]
    if not np.isfinite(rows).all() or (np.diff(rows[:, 0]) < 0).any():
        raise BadReply("the answer has a missing value, or times that run backwards")
    return rows[(rows[:, 1:5] > 0).all(axis=1)]
