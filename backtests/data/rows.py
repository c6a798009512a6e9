"""From a table to rows of times and prices, still in the file's order."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from backtests.data.cells.stamps import NO_TIME
from backtests.data.central_banks import descriptions, fixing_of, stated_pair
from backtests.data.columns.decimals import NumberReader
from backtests.data.columns.roles import find_roles
from backtests.data.columns.times import Timing, find_times
from backtests.data.columns.wide import pair_in, rows_of_one_symbol, with_layout
from backtests.data.job import Job, counted
from backtests.data.quotes import EXTRAS, combined
from backtests.data.table import Column, Table, sample_rows
from forecasting.arrays import Bools, Floats, Ints
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_FOOTER_ROWS = 12
_DAMAGED_SHARE = 0.01


@dataclass(frozen=True)
class Rows:
    """`values` has a close, and may have an open, high, low, volume and spread.

    `places` are the rows' places in `table`, by which a note names a line.
    """

    times: Ints | None
    values: dict[str, Floats]
    places: Ints
    table: Table

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        times = None if self.times is None else self.times[rows]
        values = {name: column[rows] for name, column in self.values.items()}
        return replace(self, times=times, values=values, places=self.places[rows])

    def some(self, rows: Ints | Bools) -> str:
        return self.table.some(np.sort(self.places[rows]))


def read_rows(table: Table, job: Job) -> tuple[Rows, Timing | None]:
    """The rows that have a price, and a time if the table has times."""
    if job.options.layout:
        table = with_layout(table, job.options.layout)
    if not len(table):
        raise InputError("It has no rows of values.")
    timing = find_times(table, job)
    if timing is None and len(table) == 1 and len(table.columns) > 2:
        reason = "It has one row and no dates; a series needs a line for each value."
        raise InputError(" ".join([reason, *job.notes[:1]]))
    times = None if timing is None else timing.stamps.times
    timed = np.full(len(table), True) if times is None else times != NO_TIME
    rest = table.without(timing.used + timing.spare) if timing else table
    wanted = rows_of_one_symbol(rest, times, job)
    probed = np.flatnonzero(timed if wanted is None else timed & wanted)
    probed = probed[sample_rows(len(probed))]
    if timing is not None:
        job.steps.append(f"Times from {' and '.join(map(str, timing.used))}: {timing.stamps.form}.")
        probed = probed[np.argsort(timing.stamps.times[probed], kind="stable")]
    sample = rest.take(probed)
    numbers = NumberReader(sample, job)
    if not numbers.samples:
        raise InputError("It has no column of numbers.")
    roles = find_roles(numbers.samples, job)
    is_inverted = False
    if "close" in roles.prices:
        texts = descriptions(sample, roles.prices["close"])
        job.fixing = job.fixing or fixing_of(texts)
        is_inverted = _take_stated_pair(stated_pair(texts) or job.keyed, job)
        job.instrument = job.instrument or pair_in(roles.prices["close"].title)
    whole = {column.number: column for column in table.columns}
    columns = {role: whole[column.number] for role, column in roles.columns().items()}
    _describe(columns, roles.by_values, job)
    values, unreadable = {}, np.full(len(table), False)
    for role, column in columns.items():
        values[role], strange = numbers.read(column, table, is_price=role not in EXTRAS)
        if len(strange := strange[timed[strange]]) and role not in EXTRAS:
            _limit_damage(strange, column, "a number", table)
            unreadable[strange] = True
    rows = Rows(times, values, np.arange(len(table)), table)
    if timing is not None and not timed.all():
        _check_untimed(rows, timed, timing, job)
    if unreadable.any():
        job.notes.append(f"Dropped {rows.some(unreadable)} with text in place of a price.")
    kept = timed & ~unreadable & (True if wanted is None else wanted)
    rows = rows if kept.all() else rows[kept]
    rows = replace(rows, values=combined(rows.values, rows.times, columns, table, job))
    return _priced(_inverted(rows, job) if is_inverted else rows, job), timing


def _take_stated_pair(stated: Instrument | None, job: Job) -> bool:
    """It overrules the file's name. Returns whether the user asked for it the other way up."""
    if stated is None or stated == job.instrument:
        return False
    if not job.is_told or job.instrument is None:
        job.instrument = stated
        job.steps.append(f"Its description says that the prices are {stated}.")
        return False
    if job.instrument.currencies[::-1] == stated.currencies:
        return True
    job.notes.append(f"It is read as {job.instrument}, but its description says {stated}.")
    return False


def _inverted(rows: Rows, job: Job) -> Rows:
    if rows.values.keys() != {"close"}:
        raise InputError(f"Its description says that it holds {job.instrument} the other way up.")
    job.notes.append(f"It holds {job.instrument} the other way up, so its prices were inverted.")
    return replace(rows, values={"close": 1 / rows.values["close"]})


def _describe(columns: dict[str, Column], by_values: bool, job: Job) -> None:
    parts = ", ".join(f"{role} from {column}" for role, column in columns.items())
    job.steps.append(f"{'By their values' if by_values else 'Values'}: {parts}.")


def _limit_damage(rows: Ints, column: Column, what: str, table: Table) -> None:
    """A few bad rows are dropped with a note. Many mean that the file is not understood."""
    if len(rows) > max(1, _DAMAGED_SHARE * len(table)):
        raise InputError(
            f"{column.shown(rows[0])} at {table.locate(rows[0])} is not {what}, and {column} has "
            f"{counted(len(rows), 'such cell')}."
        )


def _check_untimed(rows: Rows, timed: Bools, timing: Timing, job: Job) -> None:
    priced = ~timed & np.isfinite(next(iter(rows.values.values())))
    footer = np.flatnonzero(timed).max(initial=0) + 1
    priced[footer : footer + _FOOTER_ROWS] = False
    _limit_damage(np.flatnonzero(priced), timing.used[0], "a time", rows.table)
    job.notes.append(f"Skipped {rows.some(~timed)} without a readable time.")


def _priced(rows: Rows, job: Job) -> Rows:
    missing = np.isnan(rows.values["close"])
    if missing.all():
        raise InputError("It has no row with both a time and a price.")
    if not missing.any():
        return rows
    job.notes.append(f"Dropped {rows.some(missing)} with a missing value.")
    return rows[~missing]
