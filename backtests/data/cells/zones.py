"""Time zones, and turning what a wall clock showed into UTC."""

import datetime
import re
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from backtests.clock import HOUR, MINUTE, NEW_YORK
from forecasting.arrays import Ints
from forecasting.clock import local_clock
from forecasting.errors import InputError

_BROKER = ("broker", "ny+7", "newyork+7", "america/new_york+7", "metatrader")
_OFFSET = re.compile(r"(?:utc|gmt|z)?(?:([-+])(\d{1,2})(?::?([0-5]\d))?)?")
# Only abbreviations that mean one thing. IST and CST, for example, do not.
_HOURS = {
    **{"est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7, "bst": 1, "cet": 1, "cest": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11},
}
_NAMED = re.compile(
    r"(?i)(?<![a-z])((?:utc|gmt)(?: ?[-+]\d[\d:]*)?"
    r"|(?:africa|america|asia|australia|europe|pacific|us)/[a-z_]+"
    rf"|{'|'.join(_HOURS)}|ist|cst|mst|eastern|[ecp]t(?=\)?$))(?![a-z])"
)
_SPOKEN = {"et": NEW_YORK, "eastern": NEW_YORK, "ct": "America/Chicago", "pt": "US/Pacific"}


def zone_in(label: str) -> str:
    """The zone that a header or a title names, which may be one that has several meanings.

    >>> zone_in("time_est"), zone_in("Time (ET)"), zone_in("Date et heure")
    ('est', 'America/New_York', '')
    """
    match = _NAMED.search(label)
    return _SPOKEN.get(match[1].lower(), match[1]) if match else ""


def zone_after(text: str) -> str:
    """The name of a zone that follows a time.

    >>> zone_after("20240314 09:30:00 US/Eastern")
    'US/Eastern'
    """
    match = re.search(r"\d ([A-Za-z]+(?:/[A-Za-z_]+)+)$", text[-60:])
    return match[1] if match else ""


def offset_of(text: str) -> int | None:
    """How far ahead of UTC a mark such as `Z`, `+05:30`, `GMT-0500` or `EST` is."""
    word = "".join(text[:80].lower().replace("−", "-").split())
    word = re.sub(r"(?<=\d)(\(.*\)|\[.*\]|[a-z]{3,4})$", "", word)
    if word in _HOURS:
        return _HOURS[word] * HOUR
    match = _OFFSET.fullmatch(word)
    if not word or match is None or int(match[2] or 0) > 14:
        return None
    size = int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE
    return -size if match[1] == "-" else size


@dataclass(frozen=True)
class Converted:
    """Times in UTC, with the rows whose wall time came twice unmarked, or never came."""

    times: Ints
    doubtful: Ints
    skipped: Ints


@cache
def _zone_keys() -> dict[str, str]:
    """By name or city, in lower case. Listing them opens every zone's file."""
    import zoneinfo

    known = {key.lower(): key for key in sorted(zoneinfo.available_timezones())}
    return {key.rpartition("/")[2]: zone for key, zone in known.items()} | known


@dataclass(frozen=True)
class Zone:
    """A clock that runs `ahead` of the one in `rules`."""

    name: str
    rules: datetime.tzinfo
    ahead: int = 0

    @classmethod
    def parse(cls, name: str) -> Self:
        import zoneinfo

        word = name.strip().lower()
        if word.replace(" ", "") in _BROKER:
            return cls("broker time (New York + 7 h)", zoneinfo.ZoneInfo(NEW_YORK), 7 * HOUR)
        # As zones, CET and EET change with the seasons.
        if word not in ("cet", "eet") and (offset := offset_of(word)) is not None:
            return cls(name.strip(), datetime.UTC, offset)
        key = _zone_keys().get(word.replace(" ", "_"))
        if key is None:
            raise InputError(
                f"'{name}' is not a time zone. Give a name such as Europe/London, an offset such "
                "as UTC+2, or broker for New York time plus seven hours."
            )
        return cls(key, zoneinfo.ZoneInfo(key))

    @property
    def is_broker(self) -> bool:
        return self.name.startswith("broker")

    def wall(self, times: Ints) -> Ints:
        """What this clock shows at those times."""
        if self.rules is datetime.UTC:
            return times + self.ahead
        return local_clock(times, str(self.rules)) + self.ahead

    def to_utc(self, wall: Ints) -> Converted:
        """`wall` is in the order of the events, which tells a repeated hour's two passes apart."""
        local = pd.DatetimeIndex((wall - self.ahead).view("datetime64[ns]"))
        one, other = (self._localised(local, summer) for summer in (True, False))
        times, later = np.minimum(one, other), np.maximum(one, other)
        twice = np.flatnonzero(times != later)
        doubtful: list[int] = []
        for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall[twice])) > 3 * HOUR) + 1):
            second = night[_second_pass(wall[night])]
            times[second] = later[second]
            doubtful += [] if len(second) else night.tolist()
        skipped = np.flatnonzero(
            local.tz_localize(self.rules, "NaT", "NaT").isna() & (one == other)
        )
        return Converted(times, np.array(doubtful, dtype=np.int64), skipped)

    def _localised(self, local: pd.DatetimeIndex, summer: bool) -> Ints:
        aware = local.tz_localize(self.rules, np.full(len(local), summer), "shift_forward")
        return aware.tz_convert(None).to_numpy().view(np.int64)


def _second_pass(wall: Ints) -> Ints:
    steps = np.diff(wall)
    if (steps < 0).any():
        return np.arange(int(steps.argmin()) + 1, len(wall))
    if (wall % MINUTE).any():
        return np.arange(0)
    # Bars that were sorted by their wall time stand in pairs.
    return np.flatnonzero(steps == 0) + 1
