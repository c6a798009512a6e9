"""A table of labels, coded for the compiled tree."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Ints
from forecasting.errors import InputError
from forecasting.symbols.trees.branch import Codes, Scratch, empty_scratch

Labels = Sequence[Hashable]


@dataclass(frozen=True, eq=False)
class CodedTable:
    """`count` training rows and then the query, laid out as `branch` describes."""

    cells: Codes
    starts: Ints
    count: int
    labels: list[Hashable]

    @classmethod
    def of(cls, rows: Sequence[Labels], targets: Labels, query: Labels) -> "CodedTable":
        if len(rows) == 0 or len(rows) != len(targets):
            raise InputError("A table needs at least one row, and one target for each row.")
        if any(len(row) != len(query) for row in rows):
            raise InputError(f"Every row must have {len(query)} attributes, as the query has.")
        outcomes = [*targets, next(iter(targets))]
        columns = [*zip(*rows, query, strict=True), outcomes]
        cells = np.concatenate([_codes(column) for column in columns])
        starts = np.arange(len(columns)) * (len(rows) + 1)
        return cls(cells, starts, len(rows), list(dict.fromkeys(outcomes)))

    def scratch(self) -> Scratch:
        values = int(self.cells[: self.starts[-1]].max(initial=0)) + 1
        return empty_scratch(self.count, len(self.starts) - 1, values, len(self.labels))


def _codes(column: Labels) -> Codes:
    known: dict[Hashable, int] = {}
    return np.array([known.setdefault(label, len(known)) for label in column], np.uint32)
