"""Reading a table's numbers with the right decimal mark."""

import numpy as np

from backtests.data.cells.numbers import Numerals, as_floats, comma_floats, plain_floats
from backtests.data.job import Job
from backtests.data.levels import fits
from backtests.data.table import Column, Table
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError

_OTHER = {"point": "comma", "comma": "point"}


class NumberReader:
    """A column's own cells settle its mark; failing that, the other columns' do.

    `probe` is a sample of the table's rows, without the columns of times.
    """

    def __init__(self, probe: Table, job: Job) -> None:
        self._job = job
        self._separator = probe.separator
        numerals = {c.number: Numerals(c.cells) for c in probe.columns if c.is_text}
        marks = {c.number: "point" for c in probe.columns if not c.is_text and c.is_numeric}
        marks |= {k: mark for k, one in numerals.items() if (mark := one.proven_mark())}
        proven = set(marks.values())
        self.mark = job.options.decimal or (proven.pop() if len(proven) == 1 else None)
        if "comma" in (self.mark, *marks.values()):
            job.steps.append("Decimal commas.")
        self.samples: dict[Column, Floats] = {}
        for column in (column for column in probe.columns if column.is_numeric):
            mark = marks.get(column.number) or self.mark or "point"
            cells = numerals.get(column.number)
            self.samples[column] = cells.values(mark) if cells else as_floats(column.cells)

    def read(self, column: Column, table: Table, *, is_price: bool) -> tuple[Floats, Ints]:
        """The values, and the rows that hold something other than a number or a missing mark."""
        doubtful = self.mark == "comma" or (self.mark is None and self._separator == ";")
        if not (column.is_text and doubtful) and (plain := plain_floats(column.cells)) is not None:
            return plain, np.arange(0)
        if self.mark == "comma" and (plain := comma_floats(column.cells)) is not None:
            return plain, np.arange(0)
        numerals = Numerals(column.cells)
        mark = self._job.options.decimal or numerals.proven_mark() or self.mark
        if mark is None:
            mark = self._unproven(numerals, column, table) if is_price else "point"
        values = numerals.values(mark)
        strays = np.flatnonzero(numerals.fits[_OTHER[mark]] & ~numerals.fits[mark])
        if len(strays) and is_price:
            whose = "--decimal says" if self._job.options.decimal else "the others have"
            raise InputError(
                f"The number {column.shown(strays[0])} at {table.locate(strays[0])} does not have "
                f"a decimal {mark}, as {whose}."
            )
        return values, np.flatnonzero(np.isnan(values) & ~numerals.missing)

    def _unproven(self, numerals: Numerals, column: Column, table: Table) -> str:
        """Every cell is like 1,234 or 1.234, whose mark could as well group thousands."""
        readings = {mark: numerals.values(mark) for mark in _OTHER}
        differing = np.flatnonzero(np.abs(readings["point"] - readings["comma"]) > 0)
        if not len(differing):
            return "point"
        row, instrument = int(differing[0]), self._job.instrument
        as_decimal = min(readings, key=lambda mark: abs(readings[mark][row]))
        smooth = [mark for mark, values in readings.items() if not _leaps(values)]
        likely = [mark for mark in readings if instrument and fits(readings[mark], instrument)]
        usual = [as_decimal] if as_decimal == "point" or self._separator == ";" else []
        round_numbers = [
            mark
            for mark, values in readings.items()
            if mark != as_decimal and len(differing) > 5 and not (values[differing] % 1000).any()
        ]
        evidence = (smooth, likely, round_numbers, usual)
        chosen = next((marks for marks in evidence if len(marks) == 1), None)
        example = f"{column.shown(row)} at {table.locate(row)}"
        if chosen is None:
            raise InputError(
                f"The number {example} could be {readings['point'][row]:g} or "
                f"{readings['comma'][row]:g}. Settle it with --decimal point or --decimal comma."
            )
        if chosen[0] != "point" or as_decimal != "point" or self._separator == ";":
            self._job.notes.append(
                f"Took {example} as {readings[chosen[0]][row]:g}; --decimal overrides that."
            )
        self.mark = chosen[0]
        return self.mark


def _leaps(values: Floats) -> bool:
    sizes = np.abs(values[np.abs(values) > 0])
    return bool((np.abs(np.diff(np.log10(sizes))) > 2.5).any())
