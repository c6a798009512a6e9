"""Putting rows in the order of time, in UTC."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from backtests.clock import DAY, MINUTE
from backtests.data.bars import usual_step
from backtests.data.cells.stamps import NO_TIME
from backtests.data.cells.words import words_of
from backtests.data.cells.zones import Zone, zone_after, zone_in
from backtests.data.columns.times import Timing
from backtests.data.job import Job, quoted
from backtests.data.rows import Rows
from backtests.data.table import Table
from backtests.data.week_clock import find_clock, has_weeks
from forecasting.arrays import Bools
from forecasting.errors import InputError

# Whether the times are in UTC by now, or else how they were written.
Clock = Literal["known", "unstated", "epoch"]

_ZONE_COLUMNS = ("tz", "timezone", "utcoffset", "gmtoffset")
_DRIFT = 20 * 10**6
_ABOUT_TIMES = re.compile(r"(?i)time ?zone|\btime(stamp)?s\b")


def in_order(rows: Rows, timing: Timing, job: Job) -> Rows:
    return settled(*on_stated_clock(rows, timing, job), job)


def on_stated_clock(rows: Rows, timing: Timing, job: Job) -> tuple[Rows, Clock]:
    """Oldest first, and in UTC as far as the file or the user says which clock it keeps."""
    assert rows.times is not None
    falling = int((rows.times[1:] < rows.times[:-1]).sum())
    if falling and falling > (rows.times[1:] > rows.times[:-1]).sum():
        job.steps.append("The newest row came first.")
        rows = rows[::-1]
    return _in_utc(_without_drift(rows, job), timing, job)


def settled(rows: Rows, clock: Clock, job: Job) -> Rows:
    """In UTC and sorted."""
    if clock != "known":
        rows = _on_inferred_clock(rows, clock, job)
    assert rows.times is not None
    early = np.flatnonzero(rows.times[1:] < rows.times[:-1]) + 1
    if not len(early):
        return rows
    job.notes.append(f"Sorted by time, as it was out of order in {rows.some(early)}.")
    return rows[np.argsort(rows.times, kind="stable")]


def _on_inferred_clock(rows: Rows, clock: Clock, job: Job) -> Rows:
    wall, close = rows.times, rows.values["close"]
    assert wall is not None
    step = usual_step(np.sort(wall[:5000]))
    if not (job.options.infer_timezone and has_weeks(job.instrument) and step < DAY):
        if clock == "unstated":
            job.steps.append("Times without a zone were taken as UTC; --timezone changes that.")
        return rows
    assert job.instrument is not None
    # Fillers would hide the weekends.
    moved = np.diff(close, prepend=np.nan) != 0
    if "high" in rows.values and "low" in rows.values:
        moved |= rows.values["high"] > rows.values["low"]
    found = find_clock(np.sort(wall[moved], kind="stable"), step, job.instrument)
    # Epoch numbers are UTC, except that MetaTrader counts them on the broker's clock.
    if clock == "epoch" and not any(zone.is_broker or zone.name == "EET" for zone in found.zones):
        return rows
    job.notes.append(found.note)
    if found.is_utc:
        return rows
    stretch = np.maximum(np.searchsorted(found.starts, wall, "right") - 1, 0)
    for place, zone in enumerate(found.zones):
        rows = _converted(rows, stretch == place, zone, job)
    return rows


def _without_drift(rows: Rows, job: Job) -> Rows:
    """Spreadsheets hold times as fractions of a day, which come back a few milliseconds out."""
    assert rows.times is not None
    if not (rows.times[:: 1 + len(rows) // 1000] % MINUTE).any():
        return rows
    errors = (rows.times + MINUTE // 2) % MINUTE - MINUTE // 2
    if np.abs(errors).max() > _DRIFT or not np.ptp(errors):
        return rows
    job.notes.append("Times within milliseconds of a whole minute were rounded to it.")
    return replace(rows, times=rows.times - errors)


def _in_utc(rows: Rows, timing: Timing, job: Job) -> tuple[Rows, Clock]:
    assert rows.times is not None
    given = job.options.timezone
    zone = Zone.parse(given) if given else _stated_zone(rows.table, timing, job)
    local = ~timing.stamps.absolute[rows.places]
    is_epoch = "since 1970" in timing.stamps.form
    if zone is not None and zone.is_broker and is_epoch:
        # MetaTrader counts seconds on the broker's clock.
        local[:] = True
    if not local.any():
        if given:
            job.notes.append("The times state their own offset, so --timezone was not used.")
        return rows, "epoch" if is_epoch and zone is None else "known"
    if zone is None:
        if not local.all():
            job.notes.append(
                f"Only some times have an offset; {rows.some(local)} were taken as UTC."
            )
        return rows, "unstated" if local.all() else "known"
    job.steps.append(f"Times were taken as {zone.name}.")
    return _converted(rows, local, zone, job), "known"


def _converted(rows: Rows, local: Bools, zone: Zone, job: Job) -> Rows:
    assert rows.times is not None
    converted, times = zone.to_utc(rows.times[local]), rows.times.copy()
    times[local] = converted.times
    places = np.flatnonzero(local)
    if len(converted.doubtful):
        job.notes.append(
            f"The hour that the clocks repeat comes only once, in "
            f"{rows.some(places[converted.doubtful])}. It was taken as the first of the two."
        )
    if len(converted.skipped):
        job.notes.append(
            f"The hour that the clocks skip in {zone.name} appears in "
            f"{rows.some(places[converted.skipped])}, moved to its end. Check --timezone."
        )
    return replace(rows, times=times)


def _stated_zone(table: Table, timing: Timing, job: Job) -> Zone | None:
    """One that is named after each time, in their header, in a column of its own or in a title."""
    names = [zone_after(column.texts[0]) for column in timing.used if column.texts]
    names += [zone_in(column.title) for column in timing.used]
    columns = [c for c in table.columns if "".join(words_of(c.name)) in _ZONE_COLUMNS and c.texts]
    names += [column.texts[0] for column in columns if len(set(column.texts)) == 1]
    titles = [title for title in table.titles if _ABOUT_TIMES.search(title)]
    if titles and (timing.stamps.times[timing.stamps.times != NO_TIME] % DAY).any():
        names += map(zone_in, titles)
    for name in filter(None, names):
        with suppress(InputError):
            return Zone.parse(name)
    if not timing.stamps.absolute.all():
        unclear = [*map(str, columns), *map(quoted, filter(None, names))][:1]
        job.notes += [
            f"Ignored {one}, which names no single zone: give --timezone." for one in unclear
        ]
    return None
