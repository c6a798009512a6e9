"""The length of a bar, to and from the ways in which traders write it."""

import re

from backtests.clock import DAY, HOUR, MINUTE, SECOND, WEEK
from forecasting.errors import InputError

_UNITS = {"w": WEEK, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND}
_UNIT = r"w(?:k|eeks?)?|d(?:ays?)?|h(?:r|ours?)?|m(?:in|inutes?)?|s(?:ec|econds?)?"
# Stands for calendar months, none of which is longer, even as the clocks go back.
MONTH = 31 * DAY + HOUR
_MONTHLY = re.compile(r"1?M|(?i:(1 ?)?(mo|mon|month)|monthly|mn1?)")
_WORDS = {"hourly": "1h", "daily": "1d", "weekly": "1w"}


def parse_timeframe(text: str) -> int:
    """Nanoseconds from `15m`, `15min` or MetaTrader's `M15`.

    >>> parse_timeframe("4h") == parse_timeframe("H4") == 4 * HOUR
    True
    """
    # To exchanges, `1M` is a month and `1m` a minute.
    if _MONTHLY.fullmatch(text.strip()):
        return MONTH
    word = text.strip().lower()
    word = re.sub(r"^([wdhms])(\d+)$", r"\2\1", _WORDS.get(word, word))
    match = re.fullmatch(rf"([1-9]\d{{0,5}})? ?({_UNIT})", word)
    length = int(match[1] or 1) * _UNITS[match[2][0]] if match else 0
    if not 0 < length <= 52 * WEEK:
        raise InputError(
            f"'{text}' is not a timeframe. Write it like 30s, 15m, 4h, 1d, 1w or 1mo, up to 52w."
        )
    return length


def timeframe_name(length: int) -> str:
    """
    >>> timeframe_name(90 * MINUTE), timeframe_name(DAY)
    ('90m', '1d')
    """
    if length == MONTH:
        return "1mo"
    for letter, unit in _UNITS.items():
        if length % unit == 0:
            return f"{length // unit}{letter}"
    return f"{length / SECOND:g}s"
