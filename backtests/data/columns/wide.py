"""Tables that hold several series side by side, or one under the other."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtests.data.cells.numbers import flags, trimmed
from backtests.data.cells.stamps import NO_TIME
from backtests.data.cells.words import words_of
from backtests.data.central_banks import ECB_FIXING
from backtests.data.columns.names import PRICES, meaning_of
from backtests.data.job import Job, listed, quoted
from backtests.data.table import Column, Table
from forecasting.arrays import Bools, Ints
from forecasting.errors import InputError
from strategies.instruments.catalog import CURRENCIES
from strategies.instruments.instrument import Instrument

_SKIP = ("", "-", "_", "skip")
_FEWEST_CURRENCIES = 2
_LONGEST_PAIR = 16


def with_layout(table: Table, layout: str) -> Table:
    """The columns under the names that the user gives. Those left unnamed are dropped."""
    names = [name.strip() for name in layout.split(",")]
    if len(names) > len(table.columns):
        raise InputError(f"--layout names {len(names)} columns of {len(table.columns)}.")
    for name in names:
        if name.lower() not in _SKIP and meaning_of(name).field is None:
            raise InputError(
                f"--layout has the unknown name {quoted(name)}. Use date, time, open, high, low, "
                "close, volume, spread, bid, ask, symbol, 'bid open' and the like, or - to skip."
            )
    pairs = zip(table.columns, names, strict=False)
    kept = [replace(c, name=name, group="") for c, name in pairs if name.lower() not in _SKIP]
    return replace(table, columns=tuple(kept))


def named_column(columns: list[Column], job: Job) -> Column:
    wanted = str(job.options.column).strip()
    words = words_of(wanted)
    for found in (
        [c for c in columns if wanted.casefold() == c.title.casefold()],
        [c for c in columns if wanted.casefold() in (c.name.casefold(), str(c.number))],
        [c for c in columns if words and wanted.isalpha() and words == words_of(c.name)],
    ):
        if len(found := of_one_symbol(found, job)) > 1:
            numbers = " or ".join(str(column.number) for column in found[:8])
            raise InputError(f"Several columns are {quoted(wanted)}. Give --column {numbers}.")
        if found:
            if found[0].name.upper() in CURRENCIES and _is_euro_table(columns):
                job.instrument = job.instrument or Instrument("EUR", found[0].name.upper())
                job.fixing = ECB_FIXING
            return found[0]
    names = listed([column.title or str(column.number) for column in columns])
    raise InputError(f"It has no column of numbers called {quoted(wanted)}. It has {names}.")


def currency_columns(columns: list[Column], job: Job) -> tuple[Column | None, Column | None] | None:
    """In a table of rates for one euro, those of the quote currency and of the base."""
    if not _is_euro_table(columns):
        return None
    if job.instrument is None:
        job.instrument = Instrument("EUR", "USD")
        job.notes.append("It holds many currencies. Read EUR/USD; --instrument picks another pair.")
    rates = {column.name.upper(): column for column in columns}
    base, quote = job.instrument.base, job.instrument.quote
    for currency in {base, quote} - {"EUR", *rates}:
        raise InputError(f"It has no rates for {currency}. Choose a pair with --instrument.")
    job.steps.append("The columns were taken as rates for one euro.")
    job.fixing = ECB_FIXING
    return rates.get(quote), rates.get(base)


def _is_euro_table(columns: list[Column]) -> bool:
    codes = {column.name.upper() for column in columns} & CURRENCIES
    enough = len(codes) >= max(_FEWEST_CURRENCIES, len(columns) / 2)
    return enough and "EUR" not in codes and "USD" in codes


def of_one_symbol(columns: list[Column], job: Job) -> list[Column]:
    """Where the header names symbols beside the prices, the columns of one."""

    def symbol(column: Column) -> str:
        meaning = meaning_of(column.name, column.group)
        if meaning.field not in (*PRICES, "volume") or meaning.side:
            return ""
        return column.group or str(pair_in(column.name) or "")

    closes = [c for c in columns if meaning_of(c.name).field == "close"]
    symbols = list(dict.fromkeys(filter(None, map(symbol, closes))))
    if not symbols or any(not symbol(c) and not meaning_of(c.name).rank for c in closes):
        return columns
    chosen = job.choose("symbol", symbols)
    return [c for c in columns if symbol(c) not in symbols or symbol(c) == chosen]


def rows_of_one_symbol(table: Table, times: Ints | None, job: Job) -> Bools | None:
    """Where a column names the symbol of each row, and there are several, the rows of one."""
    timed = np.full(len(table), True) if times is None else times != NO_TIME
    for column in table.columns:
        if not column.is_text or column.is_numeric:
            continue
        if meaning_of(column.name).field != "symbol" and not column.mostly(pair_in):
            continue
        cells = pc.utf8_upper(trimmed(column.cells))
        names = [name for name in pc.unique(cells.filter(pa.array(timed))).to_pylist() if name]
        pairs = {pair_in(name) for name in names[:1000]} - {None}
        if len(names) > 1:
            if len(pairs) > 1 or times is None or len(np.unique(times[timed])) < timed.sum():
                chosen: Bools = flags(pc.equal(cells, job.choose("symbol", names))) | ~timed
                return chosen
            job.notes.append(f"Read as one series, though {column} has {listed(names)}.")
        job.instrument = job.instrument or next(iter(pairs), None)
        if pairs and job.instrument not in pairs:
            job.notes.append(f"It is read as {job.instrument}, but {column} says {listed(names)}.")
    return None


def pair_in(text: str) -> Instrument | None:
    """The pair of a short label. A long one, such as the ECB's key, may name it upside down."""
    return Instrument.guess(text) if len(text) <= _LONGEST_PAIR else None
