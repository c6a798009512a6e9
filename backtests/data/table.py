"""Rows and columns as a file has them, before any is given a meaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtests.data.cells.numbers import MISSING, is_numeral, trimmed
from backtests.data.job import counted, quoted
from forecasting.arrays import Ints

_SAMPLE_RUNS = 8
_SAMPLE_RUN = 50
_TESTED = 60


def sample_rows(count: int) -> Ints:
    """Runs of neighbouring rows from all through a table, in order."""
    if count <= _SAMPLE_RUNS * _SAMPLE_RUN:
        return np.arange(count)
    starts = np.linspace(0, count - _SAMPLE_RUN, _SAMPLE_RUNS).astype(np.int64)
    return (starts[:, None] + np.arange(_SAMPLE_RUN)).ravel()


def _picked(cells: Any, rows: Ints) -> Any:
    """Arrow's `take` first joins all chunks, which is slow for a few rows of a long column."""
    if len(rows) > _SAMPLE_RUNS * _SAMPLE_RUN or len(cells) < 100 * len(rows) or not len(rows):
        return cells.take(rows)
    return pa.chunked_array([pa.array([cells[row] for row in rows.tolist()], cells.type)])


def as_text(cells: Any) -> Any:
    """Times with a zone come out in UTC. Arrow's own cast would look the zone up in the system's
    database, which Windows and bare images lack."""
    if not (pa.types.is_timestamp(cells.type) and cells.type.tz):
        return cells.cast(pa.string())
    plain = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
    return pc.binary_join_element_wise(plain, "Z", "")


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` is an Arrow array of text, numbers or timestamps. `number` counts from 1.

    `group` is what further header rows say of the column, such as a ticker or "Bid". `first`
    is the first cell as a text file spells it.
    """

    number: int
    name: str
    cells: Any
    group: str = ""
    first: str = ""

    def __str__(self) -> str:
        return f"column {quoted(self.title) if self.title else self.number}"

    @property
    def title(self) -> str:
        return f"{self.name} {self.group}".strip()

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def sample(self) -> Any:
        return _picked(self.cells, sample_rows(len(self.cells)))

    @cached_property
    def texts(self) -> list[str]:
        """The sample as text, without the cells that are empty or missing."""
        cells = trimmed(as_text(self.sample).fill_null("")).to_pylist()
        return [text for text in cells if text.lower() not in MISSING]

    @cached_property
    def is_numeric(self) -> bool:
        if not self.is_text:
            return not pa.types.is_timestamp(self.cells.type) and bool(self.texts)
        return self.mostly(is_numeral)

    @cached_property
    def is_counter(self) -> bool:
        """Whether it numbers the rows."""
        numbers = [int(text) for text in self.texts if text.isdecimal() and len(text) < 20]
        ones = sum(abs(b - a) == 1 for a, b in pairwise(numbers))
        ordered = numbers in (sorted(numbers), sorted(numbers, reverse=True))
        return ordered and ones > 0 and ones >= 0.7 * (len(self.texts) - 1)

    def mostly(self, test: Callable[[str], object], share: float = 0.5) -> bool:
        """Whether the test holds for that share of the sampled cells."""
        texts = self.texts[:: 1 + len(self.texts) // _TESTED]
        return bool(texts) and sum(bool(test(text)) for text in texts) >= share * len(texts)

    def shown(self, row: int) -> str:
        return quoted(as_text(self.cells.slice(row, 1))[0].as_py() or "")


@dataclass(frozen=True, eq=False)
class Table:
    """`locate` names a row's place in the file. `separator` is empty unless that is text.

    `titles` are the lines above the header.
    """

    columns: tuple[Column, ...]
    locate: Callable[[int], str]
    separator: str = ""
    titles: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def take(self, rows: Ints) -> Self:
        columns = tuple(
            replace(column, cells=_picked(column.cells, rows)) for column in self.columns
        )
        return replace(self, columns=columns, locate=lambda row: self.locate(int(rows[row])))

    def without(self, used: tuple[Column, ...]) -> Self:
        numbers = {column.number for column in used}
        return replace(self, columns=tuple(c for c in self.columns if c.number not in numbers))

    def some(self, rows: Ints, noun: str = "row") -> str:
        """Such as "3 rows (first at line 7)"."""
        first = "first at " if len(rows) > 1 else ""
        return f"{counted(len(rows), noun)} ({first}{self.locate(int(rows[0]))})"
