"""Times from cells: dates with times of day and offsets, epoch numbers and spreadsheet days."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtests.clock import DAY, HOUR, MINUTE, SECOND
from backtests.data.cells.dates import ORDERS, REWRITES, STAMPS, days_since_1970
from backtests.data.cells.numbers import flags, trimmed
from backtests.data.cells.zones import offset_of
from forecasting.arrays import Bools, Floats, Ints

NO_TIME = np.iinfo(np.int64).min
_CLOCK = (
    r"^(?P<hour>\d{1,2})(?:[:.h-]?(?P<minute>[0-5]\d)(?:[:.-]?(?P<second>[0-5]\d)"
    r"(?:[.,: ]?(?P<fraction>\d{1,9})\d*)?)?)?[\s-]?(?:(?P<half>[AaPp])(?:\. ?)?[Mm]\.?)?"
    r"\s*(?P<zone>[-+−A-Za-z].*)?$"
)
_UNITS = {"seconds": SECOND, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_SPREADSHEET_1970 = 25569
_LATEST = 9e18


@dataclass(frozen=True)
class Stamps:
    """Times that are `NO_TIME` where unreadable, and already UTC where `absolute`."""

    times: Ints
    absolute: Bools
    form: str

    @classmethod
    def alike(cls, times: Ints, absolute: bool, form: str) -> "Stamps":
        return cls(times, np.full(len(times), absolute), form)

    def at(self, clock: "Stamps") -> "Stamps":
        """These dates at those times of day."""
        known = (self.times != NO_TIME) & (clock.times != NO_TIME)
        times = np.where(known, self.times + clock.times, NO_TIME)
        return Stamps(times, self.absolute | clock.absolute, self.form)


def iso_stamps(cells: Any) -> Stamps | None:
    """Timestamps, or text that is ISO 8601 throughout: the fast path."""
    typed = pa.types.is_timestamp(cells.type)
    for zone in [cells.type.tz and "UTC"] if typed else ["UTC", None]:
        with suppress(pa.ArrowInvalid):
            # A cast goes on to the end after a failure, so try the first cell alone.
            cells.slice(0, 1).cast(pa.timestamp("ns", zone))
            numbers = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64())
            numbers = numbers.fill_null(NO_TIME) if numbers.null_count else numbers
            times = np.require(numbers.to_numpy(), requirements="W")
            return Stamps.alike(times, zone is not None, "year, month, day")
    return None


def written_stamps(cells: Any) -> dict[str, Stamps]:
    """The times under each order of day, month and year."""
    text = trimmed(cells)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    middle = max(0, len(text) // 2 - 10)
    probe = text.slice(middle, 20)
    if any(pc.any(pc.match_substring_regex(probe, pattern)).as_py() for pattern, _ in REWRITES):
        for pattern, replacement in REWRITES:
            text = pc.replace_substring_regex(text, pattern, replacement)
    probe = text.slice(middle, 20)
    form = max(STAMPS, key=lambda form: _dates_found(probe, form))
    parts = pc.extract_regex(text, form)
    dates, places = _distinct(pc.struct_field(parts, "date"))
    readings = [days_since_1970(date) for date in dates.to_pylist()]
    clock = clock_stamps(pc.struct_field(parts, "clock"), empty=0)
    stamps = {}
    for order, name in ORDERS.items():
        days = [reading[order] * DAY if order in reading else NO_TIME for reading in readings]
        stamps[order] = Stamps.alike(np.array(days, np.int64)[places], False, name).at(clock)
    return stamps


def clock_stamps(cells: Any, empty: int = NO_TIME) -> Stamps:
    """Times of day, less their offset from UTC if they state one."""
    texts, places = _distinct(trimmed(cells))
    parts = pc.extract_regex(pc.utf8_normalize(texts, "NFKC"), _CLOCK)

    def number(name: str, pad: Any = pc.utf8_lpad) -> Ints:
        digits = pad(pc.struct_field(parts, name).fill_null(""), 9, "0")
        return np.asarray(digits.cast(pa.int64()))

    hours, half = number("hour"), pc.utf8_lower(pc.struct_field(parts, "half"))
    morning, evening = flags(pc.equal(half, "a")), flags(pc.equal(half, "p"))
    valid = flags(parts.is_valid()) & ~(morning & (hours > 12))
    hours = np.where(morning | evening, hours % 12 + 12 * evening, hours)
    times = hours * HOUR + number("minute") * MINUTE + number("second") * SECOND
    times += number("fraction", pc.utf8_rpad)
    zones, zone_places = _distinct(pc.struct_field(parts, "zone"))
    stated = [offset_of(zone) if zone else 0 for zone in zones.to_pylist()]
    offsets = np.array([NO_TIME if one is None else one for one in stated], np.int64)[zone_places]
    times = np.where(valid & (times <= DAY) & (offsets != NO_TIME), times - offsets, NO_TIME)
    times[flags(pc.equal(texts, ""))] = empty
    absolute = flags(pc.not_equal(zones, ""))[zone_places]
    return Stamps(times[places], absolute[places], "times of day")


def epoch_stamps(values: Floats, exact: Ints | None) -> Stamps:
    """Counts since 1970. `exact` has the digits that a float is too short for."""
    known = np.isfinite(values)
    sizes = np.abs(np.where(known, values, 0))
    scales = np.array(list(_UNITS.values()))
    own = np.searchsorted([1e10, 1e13, 1e16], sizes)
    # Some vendors changed the unit part of the way through a file.
    recent = (sizes * scales[own])[known] > 6e17
    units = own if recent.all() else np.full(len(values), int(np.median(own[known])))
    if not recent.all() and (sizes * scales[units] >= _LATEST).mean() > 0.01:
        units = np.full(len(values), own.max())
    known &= sizes * scales[units] < _LATEST
    values = np.where(known, values, 0)
    whole = np.floor(values).astype(np.int64) if exact is None else exact
    fraction = np.round((values - np.floor(values)) * scales[units], -3).astype(np.int64)
    form = " and ".join(name for k, name in enumerate(_UNITS) if (units[known] == k).any())
    times = np.where(known, whole * scales[units] + fraction, NO_TIME)
    return Stamps.alike(times, True, f"{form} since 1970")


def serial_stamps(values: Floats, first_day: int = _SPREADSHEET_1970) -> Stamps:
    """Days as spreadsheets count them, with the error of their few decimals rounded away."""
    known = np.abs(values - first_day) < _LATEST / DAY
    seconds = np.where(known, values - first_day, 0) * (DAY / SECOND)
    for step, error in ((60, 0.5), (1, 0.01), (0.001, 1)):
        rounded = np.round(seconds / step) * step
        if (np.abs(rounded - seconds) <= error).all():
            break
    times = np.round(rounded * 1000).astype(np.int64) * 10**6
    return Stamps.alike(np.where(known, times, NO_TIME), False, "a spreadsheet's day numbers")


def _dates_found(text: Any, form: str) -> int:
    dates = pc.struct_field(pc.extract_regex(text, form), "date").fill_null("").to_pylist()
    return sum(bool(days_since_1970(date)) for date in dates)


def _distinct(cells: Any) -> tuple[Any, Ints]:
    """Each different text once, and the place of every cell among them."""
    cells = cells.fill_null("")
    texts = pc.unique(cells)
    return texts, np.asarray(pc.index_in(cells, texts))
