"""A series of real values, with whatever else is known about each of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forecasting.arrays import Floats, Ints
from forecasting.errors import InputError

_COLUMNS = ("values", "times", "high", "low", "others", "fills")
# Beyond this, squares and differences overflow.
MAX_MAGNITUDE = 1e100


@dataclass(frozen=True, eq=False)
class Series:
    """Values in time order. Row `i` of every column is known once value `i` is.

    Args:
        values: Real numbers.
        times: UTC nanoseconds since 1970.
        high: The top of each bar's range.
        low: Its bottom.
        others: A column for each related series.
        first: The place of row 0 in the whole history, so that a slice forecasts exactly as the
            whole would.
        fills: For each bar, the price that an order got in it. Without them, the value before.

    >>> Series.of([1.0, 2.0, 4.0])[1:].values
    array([2., 4.])
    """

    values: Floats
    times: Ints | None = None
    high: Floats | None = None
    low: Floats | None = None
    others: Floats | None = None
    first: int = 0
    fills: Floats | None = None

    @classmethod
    def of(cls, values: "Series | ArrayLike") -> "Series":
        """Check a list, an array or a pandas series, whose dates are kept."""
        if not isinstance(values, Series):
            index = getattr(values, "index", None)
            times = index.as_unit("ns").asi8 if index is not None and hasattr(index, "tz") else None
            values = cls(cast(Floats, values), times)
        columns: dict[str, Any] = {
            name: _as_times(column) if name == "times" else _as_numbers(column)
            for name, column in values._columns().items()
        }
        series = replace(values, **columns)
        if series.values.ndim != 1:
            raise InputError(f"A series must be one column, not of shape {series.values.shape}.")
        usable = np.abs(series.values) <= MAX_MAGNITUDE
        if not usable.all():
            place = int(np.argmin(usable))
            raise InputError(
                f"Value {place + 1} of the series is {series.values[place]:g}. "
                f"Each must be a number of size {MAX_MAGNITUDE:g} at most."
            )
        if any(len(column) != len(series) for column in series._columns().values()):
            raise InputError("The columns of a series must have the same length.")
        if series.times is not None and (series.times[1:] < series.times[:-1]).any():
            raise InputError("A series must be in time order, oldest first.")
        if series.fills is not None and not (np.abs(series.fills) <= MAX_MAGNITUDE).all():
            raise InputError("Series.fills holds a price that is missing or too large.")
        if series.others is not None:
            if series.others.ndim != 2:
                raise InputError("Series.others must be a table, with a column for each series.")
            if not (np.abs(series.others) <= MAX_MAGNITUDE).all():
                raise InputError("A related series holds a value that is missing or too large.")
        return series

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> Self:
        columns: dict[str, Any] = {name: column[rows] for name, column in self._columns().items()}
        return replace(self, first=self.first + rows.indices(len(self))[0], **columns)

    @property
    def keys(self) -> Ints:
        """What seeds each row's random numbers: its time, or else its place in the history."""
        if self.times is not None:
            return self.times
        return np.arange(self.first, self.first + len(self), dtype=np.int64)

    def followed_by(self, later: "Series") -> Self:
        """This series with `later`, which has the same columns, added at its end."""
        columns: dict[str, Any] = {
            name: np.concatenate([column, getattr(later, name)])
            for name, column in self._columns().items()
        }
        return replace(self, **columns)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays that `from_arrays` turns back into this series."""
        return {**self._columns(), "first": np.array(self.first)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        columns = {name: arrays[name] for name in _COLUMNS if name in arrays}
        return cls(**columns, first=int(arrays["first"]))

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}


def _as_numbers(column: ArrayLike) -> Floats:
    try:
        return np.asarray(column, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"A series must hold numbers: {error}") from None


def _as_times(column: ArrayLike) -> Ints:
    times = np.asarray(column)
    if times.dtype.kind not in "Mi":
        raise InputError("Series.times must be numpy dates, or whole nanoseconds since 1970.")
    if times.dtype.kind == "M":
        times = times.astype("datetime64[ns]")
    return np.ascontiguousarray(times, dtype=np.int64)
