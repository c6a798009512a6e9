"""Interest rates by date and currency, from the files of `--rates`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backtests.clock import iso
from backtests.data.job import Job, listed
from backtests.data.options import ReadOptions
from backtests.data.rows import read_rows
from backtests.data.sources.loading import load_table
from backtests.data.table import Table
from backtests.data.timeline import in_order
from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError
from strategies.instruments.catalog import CRYPTO, CURRENCIES, METALS

_CODES = CURRENCIES | METALS | CRYPTO
_HIGHEST_PERCENT = 1000
# No file of rates in percent stays under this for every currency, but one of fractions does.
_FRACTIONS = 0.2


@dataclass(frozen=True, eq=False)
class Rate:
    """A currency's interest in percent a year. Each value holds from its time to the next."""

    currency: str
    times: Ints
    percent: Floats

    def at(self, times: Ints) -> Floats:
        rows = np.searchsorted(self.times, times, "right") - 1
        if (rows < 0).any():
            raise InputError(
                f"The rates of {self.currency} begin at {iso(self.times[0])}, and one is needed "
                f"for {iso(times.min())}. Give earlier ones, or a later --from."
            )
        return self.percent[rows]


@dataclass(frozen=True, eq=False)
class Rates:
    rates: tuple[Rate, ...]
    notes: tuple[str, ...] = ()

    def find(self, currency: str) -> Rate | None:
        return next((rate for rate in self.rates if rate.currency == currency), None)


def read_rates(files: Sequence[str], options: ReadOptions) -> Rates:
    """Tables with a date and a column for each currency, or with a date, a currency and a rate."""
    rates: list[Rate] = []
    notes: list[str] = []
    for file in files:
        try:
            job = Job(options)
            found = _read(load_table(file, job), options, job.notes)
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        if 0 < max(np.abs(rate.percent).max() for rate in found) < _FRACTIONS:
            job.notes.append("Every rate is tiny. They are read as percent, so 4.5% is 4.5.")
        rates += found
        notes += [f"{Path(file).name}: {note}" for note in dict.fromkeys(job.notes)]
    codes = [rate.currency for rate in rates]
    for code in codes:
        if codes.count(code) > 1:
            raise InputError(f"--rates gives the rates of {code} twice.")
    return Rates(tuple(rates), tuple(notes))


def _read(table: Table, options: ReadOptions, notes: list[str]) -> list[Rate]:
    wide = [(code, column) for column in table.columns if (code := _code_in(column.title))]
    # Another currency's column, if it holds whole numbers, could pass for a part of the date.
    parts = [
        (code, table.without(tuple(c for _, c in wide if c is not column)), column.number)
        for code, column in wide
        if column.texts
    ] or _by_rows(table)
    if not parts:
        titles = listed([column.title for column in table.columns])
        raise InputError(
            f"Its columns {titles} name no currency. Give a column of dates, and one of rates in "
            "percent a year under each currency's code, such as USD."
        )
    return [_rate(code, part, number, options, notes) for code, part, number in parts]


def _code_in(title: str) -> str | None:
    codes = [word for word in re.findall(r"[A-Z]+", title.upper()) if word in _CODES]
    return codes[0] if len(codes) == 1 else None


def _by_rows(table: Table) -> list[tuple[str, Table, int]]:
    """Where one column names each row's currency, that currency's rows. The rate comes last."""
    names = [c for c in table.columns if c.is_text and c.mostly(lambda text: bool(_code_in(text)))]
    if not names:
        return []
    codes = np.array([_code_in(text or "") or "" for text in names[0].cells.to_pylist()])
    rest = table.without((names[0],))
    numeric = [column for column in rest.columns[1:] if column.is_numeric]
    if len(numeric) > 1:
        raise InputError(
            f"Any of {listed([c.title for c in numeric])} could be the rate. Keep one."
        )
    number = (numeric or list(rest.columns))[-1].number
    return [(c, rest.take(np.flatnonzero(codes == c)), number) for c in sorted(set(codes) - {""})]


def _rate(code: str, table: Table, number: int, options: ReadOptions, notes: list[str]) -> Rate:
    job = Job(options.model_copy(update={"column": str(number)}))
    rows, timing = read_rows(table, job)
    if timing is None:
        raise InputError("It has no column of dates.")
    rows = in_order(rows, timing, job)
    assert rows.times is not None
    percent = rows.values["close"]
    if (wild := np.abs(percent) > _HIGHEST_PERCENT).any():
        raise InputError(f"{percent[wild][0]:g} is no rate of {code} in percent a year.")
    if len(clashes := np.flatnonzero((np.diff(rows.times) == 0) & (np.diff(percent) != 0))):
        raise InputError(f"{code} has two rates for {iso(rows.times[clashes[0]])}.")
    # An empty cell is a day on which only other currencies' rates changed.
    notes += [note for note in job.notes if "missing value" not in note]
    return Rate(code, rows.times, percent)
