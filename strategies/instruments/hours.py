"""When a market is open."""

import re
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from forecasting.arrays import Bools, Ints
from forecasting.clock import DAY, HOUR, MINUTE, NEW_YORK, WEEK, local_clock
from forecasting.errors import InputError

ALWAYS = "always"
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FIRST_MONDAY = 4 * DAY
_DAY, _TIME = f"({'|'.join(_DAYS)})[a-z]*", r"((?:[01]?\d|2[0-3]):[0-5]\d|24:00)"
_ONE_STRETCH = re.compile(rf"{_DAY} {_TIME}-{_DAY} {_TIME}")
_EACH_DAY = re.compile(rf"{_DAY}(?:-{_DAY})? {_TIME}-{_TIME}")
_HOLIDAYS = (1225, 101)


@dataclass(frozen=True)
class TradingHours:
    """Weekly sessions on the clock of `zone`, each as its start since Monday and its length."""

    sessions: tuple[tuple[int, int], ...]
    zone: str = NEW_YORK

    def is_open(self, times: Ints) -> Bools:
        clock, is_open = local_clock(times, self.zone), np.full(len(times), False)
        for start, length in self.sessions:
            is_open |= (clock - _FIRST_MONDAY - start) % WEEK < length
        return is_open

    def is_holiday(self, times: Ints) -> Bools:
        """Christmas Day and New Year's Day, from 17:00 on their eves, unless it never shuts."""
        days = ((local_clock(times, self.zone) + 7 * HOUR) // DAY).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        dates = 100 * (months.view(np.int64) % 12 + 1) + (days - months).view(np.int64) + 1
        return np.isin(dates, _HOLIDAYS) & all(length < WEEK for _, length in self.sessions)


@lru_cache(maxsize=256)
def parse_hours(text: str) -> TradingHours:
    """
    >>> len(parse_hours("Mon-Fri 09:00-17:30 Europe/Berlin").sessions)
    5
    """
    text = " ".join(re.sub(r"\s*[-–]\s*", "-", text).split())
    if text.lower() in (ALWAYS, "24/7"):
        return TradingHours(((0, WEEK),))
    rest, _, zone = text.rpartition(" ")
    if ":" in zone or not rest:
        rest, zone = text, NEW_YORK
    sessions = tuple(one for part in rest.lower().split(",") for one in _sessions(part.strip()))
    try:
        ZoneInfo(zone)
    except (ValueError, LookupError, OSError):
        raise InputError(f"'{zone}' is not a time zone. Write it like Europe/London.") from None
    return TradingHours(sessions, zone)


def _sessions(text: str) -> list[tuple[int, int]]:
    if match := _ONE_STRETCH.fullmatch(text):
        start, end = (_DAYS.index(match[k]) * DAY + _time(match[k + 1]) for k in (1, 3))
        return [(start, (end - start) % WEEK or WEEK)]
    if match := _EACH_DAY.fullmatch(text):
        first, last = _DAYS.index(match[1]), _DAYS.index(match[2] or match[1])
        start, length = _time(match[3]), (_time(match[4]) - _time(match[3])) % DAY or DAY
        return [((first + k) * DAY + start, length) for k in range((last - first) % 7 + 1)]
    raise InputError(
        f"'{text}' is not a market's hours. Write them like 'Sun 17:00-Fri 17:00', "
        "'Mon-Fri 09:00-17:30 Europe/Berlin' or 'always'."
    )


def _time(text: str) -> int:
    hours, minutes = text.split(":")
    return int(hours) * HOUR + int(minutes) * MINUTE
