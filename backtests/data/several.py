"""One history from several files: one after another, or a bid and an ask side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from backtests.clock import MINUTE
from backtests.data import limits
from backtests.data.bars import usual_step
from backtests.data.central_banks import take_name
from backtests.data.columns.names import PRICES
from backtests.data.columns.times import Timing
from backtests.data.job import Job, counted, quoted
from backtests.data.quotes import mids_of
from backtests.data.rows import Rows, read_rows
from backtests.data.sources.folders import side_of
from backtests.data.sources.loading import load_table
from backtests.data.table import Table
from backtests.data.timeframes import timeframe_name
from backtests.data.timeline import on_stated_clock, settled
from forecasting.arrays import Ints
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_NOTES_SHOWN = 12
_ENOUGH_TO_TELL = 50


def read_several(files: Sequence[Path], job: Job) -> tuple[Rows, Timing]:
    """Their rows in UTC and in order. One clock is inferred for all, from all their weekends."""
    parts, clocks, notes, cells = [], set(), [], 0
    instruments: dict[Instrument, Path] = {}
    for file in files:
        take_name(file.name, job)
    for file in files:
        own = Job(job.options, job.instrument, is_told=job.is_told)
        take_name(file.name, own)
        try:
            rows, timing = read_rows(load_table(file, own), own)
            if timing is None:
                raise InputError("It has no column of dates.")
            rows, clock = on_stated_clock(rows, timing, own)
        except InputError as error:
            raise InputError(f"{quoted(file.name)}: {error}") from error
        limits.check_shape(cells := cells + len(rows) * (len(rows.values) + 1), 1)
        # Only the way to name a row is kept of each table.
        parts.append(replace(rows, table=Table((), rows.table.locate)))
        clocks.add(clock)
        notes += [f"{quoted(file.name)}: {note}" for note in own.notes]
        if own.instrument is not None:
            instruments.setdefault(own.instrument, file)
        job.least_spread = job.least_spread or own.least_spread
        job.fixing, steps = job.fixing or own.fixing, own.steps
    assert timing is not None
    _check_one_kind({str(instrument): file for instrument, file in instruments.items()})
    job.instrument = next(iter(instruments), None)
    if len(clocks) > 1:
        raise InputError("Some of its files state their clock, and some don't. Give --timezone.")
    job.steps += [f"Joined {counted(len(files), 'file')}. The last was read like this.", *steps]
    job.notes += notes[:_NOTES_SHOWN]
    if len(notes) > _NOTES_SHOWN:
        job.notes.append(f"There are {len(notes) - _NOTES_SHOWN:,} more notes on single files.")
    _check_alike(files, parts)
    sides, named = [side_of(file) for file in files], list(zip(files, parts, strict=True))
    if {"bid", "ask"} <= set(sides):
        if not all(sides):
            raise InputError(f"{quoted(files[sides.index('')].name)} says neither bid nor ask.")
        bids, asks = (
            _in_a_row([pair for pair in named if side_of(pair[0]) == side])
            for side in ("bid", "ask")
        )
        return settled(_side_by_side(bids, asks, job), clock, job), timing
    return settled(_in_a_row(named), clock, job), timing


def _times(rows: Rows) -> Ints:
    assert rows.times is not None
    return rows.times


def _check_alike(files: Sequence[Path], parts: Sequence[Rows]) -> None:
    kinds: dict[str, Path] = {}
    for file, rows in zip(files, parts, strict=True):
        kinds.setdefault("four prices" if "open" in rows.values else "one price", file)
    lengths: dict[str, Path] = {}
    for file, rows in zip(files, parts, strict=True):
        times = np.unique(_times(rows)[:5000])
        if len(times) >= _ENOUGH_TO_TELL and not (times % MINUTE).any():
            step = min(usual_step(times), int(np.diff(times).min()))
            lengths.setdefault(f"{timeframe_name(step)} bars", file)
    _check_one_kind(kinds)
    _check_one_kind(lengths)


def _check_one_kind(found: dict[str, Path]) -> None:
    if len(found) > 1:
        (one, first), (other, second) = list(found.items())[:2]
        raise InputError(
            f"{quoted(first.name)} has {one}, and {quoted(second.name)} has {other}. "
            "Give a pattern that takes only one kind."
        )


def _in_a_row(named: Sequence[tuple[Path, Rows]]) -> Rows:
    """By their first times, whatever their names."""
    named = sorted(named, key=lambda pair: int(_times(pair[1])[0]))
    parts = [rows for _, rows in named]
    starts = np.cumsum([0, *map(len, parts)])
    places = np.concatenate([rows.places for rows in parts])

    def locate(row: int) -> str:
        file, rows = named[int(np.searchsorted(starts, row, "right")) - 1]
        return f"{rows.table.locate(int(places[row]))} of {quoted(file.name)}"

    values = {
        name: np.concatenate([rows.values.get(name, np.full(len(rows), np.nan)) for rows in parts])
        for name in dict.fromkeys(name for rows in parts for name in rows.values)
    }
    times = np.concatenate([_times(rows) for rows in parts])
    joined = Rows(times, values, np.arange(len(times)), Table((), locate))
    # Files that overlap are in no disorder, and their doubles get a note of their own.
    overlap = any(times[start] <= times[start - 1] for start in starts[1:-1])
    return joined[np.argsort(times, kind="stable")] if overlap else joined


def _side_by_side(bids: Rows, asks: Rows, job: Job) -> Rows:
    """Bars need both sides. A tick takes the other side's latest."""
    bids, asks = (rows[np.argsort(_times(rows), kind="stable")] for rows in (bids, asks))
    is_ticks = "open" not in bids.values and (_times(bids) % MINUTE).any()
    times = (np.union1d if is_ticks else np.intersect1d)(_times(bids), _times(asks))
    times = times[times >= max(_times(bids)[0], _times(asks)[0])]
    if 2 * len(times) < min(len(np.unique(_times(rows))) for rows in (bids, asks)):
        raise InputError("Its bid and its ask files have few times in common.")
    if lone := len(np.union1d(_times(bids), _times(asks))) - len(times):
        job.notes.append(f"Dropped {counted(lone, 'row')} with only a bid or only an ask.")
    bids, asks = (rows[np.searchsorted(_times(rows), times, "right") - 1] for rows in (bids, asks))
    values = {
        f"{side} {name}": rows.values[name]
        for side, rows in (("bid", bids), ("ask", asks))
        for name in PRICES
        if name in bids.values and name in asks.values
    }
    if np.median(values["ask close"] - values["bid close"]) < 0:
        raise InputError("Its asks lie below its bids. The files' names may be swapped.")
    values |= {"volume": bids.values["volume"]} if "volume" in bids.values else {}
    job.steps.append("Prices are the mids of the bid and ask files, and the spread lies between.")
    job.least_spread = False
    return replace(bids, times=times, values=mids_of(values, times, job))
