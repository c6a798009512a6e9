"""Arrays of records, the form in which compiled code holds orders, positions and money."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forecasting.arrays import Records

# One element of such an array.
Record = Any


def layout(floats: str = "", whole: str = "", small: str = "") -> np.dtype[np.void]:
    """`whole` are ids and times, and `small` are counts, flags and members of enumerations."""
    kinds = (("f8", floats), ("i8", whole), ("i4", small))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


def saved(records: Records, names: str) -> list[dict[str, Any]]:
    """Those fields as plain values by name, which outlast changes to the layout."""
    fields = names.split()
    return [dict(zip(fields, row, strict=True)) for row in records[fields].tolist()]


def restore(records: Records, names: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Take up what `saved` gave. A field that it lacks keeps its starting value."""
    for name in rows[0].keys() & names.split():
        records[name] = [row[name] for row in rows]
