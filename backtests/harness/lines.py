"""backtrader's lines on a shared clock, which shows each bar only once it has closed.

A line holds all the values that are known, later ones too. Moving one clock moves all its lines,
which is far quicker than moving each, and every way to read a line stops at that clock.
"""

import math
from array import array
from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NoReturn

import backtrader as bt
import numpy as np

from backtests.harness.feed import EPOCH
from forecasting.errors import InputError

Phase = Literal["starting", "precomputing", "running", "ended"]


class Watch:
    """What one run's lines may show. A `fault` stays, even if the strategy catches its error."""

    def __init__(self) -> None:
        self.phase: Phase = "starting"
        self.fault: InputError | None = None
        self.read_before_first = False

    def refuse(self, message: str) -> NoReturn:
        self.fault = InputError(message)
        raise self.fault

    def look_ahead(self, how: str) -> NoReturn:
        self.refuse(f"It reads later rows, which is look-ahead: {how}.")


class Clock:
    """`row` is the current bar of `size` that are known. `moved` says whether it is a new one."""

    __slots__ = ("lines", "moved", "row", "size", "watch")

    def __init__(self, watch: Watch) -> None:
        self.watch, self.row, self.size, self.moved = watch, -1, 0, False
        self.lines: list[Any] = []

    def adopt(self, line: Any, *, is_time: bool = False) -> None:
        if not isinstance(line, _OnClock):
            del line.__dict__["array"]
            line.__class__ = _on_clock(line.__class__)
            line.clock, line.is_time, line.known_from = self, is_time, 0
            line.values = array("d", [math.nan]) * self.size
            self.lines.append(line)

    def grow(self, count: int) -> None:
        blank = array("d", [math.nan]) * count
        for line in self.lines:
            line.values.extend(blank)
        self.size += count

    def release(self) -> None:
        """Lines refer to each other in circles, so their memory would wait for the collector."""
        for line in self.lines:
            line.values = array("d")


class _OnClock:
    """`known_from` is the newest `ago` that is known: below 0 for a line shifted forwards."""

    clock: Clock
    values: "array[float]"
    known_from: int
    is_time: bool
    bindings: list[Any]
    _tz: Any

    def __getitem__(self, ago: int) -> float:
        row = self.clock.row + ago
        if row < 0 or ago > self.known_from:
            return self._outside(ago)
        return self.values[row]

    def __setitem__(self, ago: int, value: float) -> None:
        if ago > 0:
            self.clock.watch.refuse(f"Writing a line at [{ago}], a later bar, is not supported.")
        if (row := self.clock.row + ago) >= 0:
            self.values[row] = value
            for binding in self.bindings:
                binding[ago] = value

    def __len__(self) -> int:
        return self.clock.row + 1

    @property
    def idx(self) -> int:
        return self.clock.row

    @property
    def array(self) -> Any:
        watch = self.clock.watch
        if watch.phase == "starting":
            watch.look_ahead("a line's array holds the whole history before the first bar")
        return self.values if watch.phase == "precomputing" else _Past(self)

    def buflen(self) -> int:
        if self.clock.watch.phase in ("starting", "running"):
            self.clock.watch.look_ahead("buflen() counts bars that have not come yet")
        return self.clock.size

    def get(self, ago: int = 0, size: int = 1) -> Any:
        if ago > self.known_from:
            self._outside(ago)
        stop = self.clock.row + ago + 1
        return self.values[stop - size : stop] if stop >= size else self.values[:0]

    def set(self, value: float, ago: int = 0) -> None:
        self[ago] = value

    def datetime(self, ago: int = 0, tz: Any = None, naive: bool = True) -> Any:
        return bt.num2date(self[ago], tz or self._tz, naive)

    def date(self, ago: int = 0, tz: Any = None, naive: bool = True) -> Any:
        return self.datetime(ago, tz, naive).date()

    def time(self, ago: int = 0, tz: Any = None, naive: bool = True) -> Any:
        return self.datetime(ago, tz, naive).time()

    def _outside(self, ago: int) -> float:
        """Before the first bar, backtrader itself would wrap round to the last."""
        clock = self.clock
        if ago > 0:
            clock.watch.look_ahead(f"[{ago}] is a later bar, and [{-ago}] an earlier one")
        if ago > self.known_from:
            shift = -self.known_from
            clock.watch.look_ahead(f"a line shifted by ({shift}) holds later bars' values")
        if clock.row >= 0:
            clock.watch.read_before_first = True
            return self.values[0]
        if clock.watch.phase == "starting" and not self.is_time:
            clock.watch.look_ahead("before the first bar, backtrader gives the last bar's price")
        return float(EPOCH) if self.is_time else math.nan


class _Past:
    """A line's values up to the current bar, as its `array` has them in live trading."""

    def __init__(self, line: _OnClock) -> None:
        self._values, self._count, self._watch = line.values, len(line), line.clock.watch

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: int | slice) -> Any:
        if isinstance(rows, slice):
            if rows.stop is not None and rows.stop > self._count:
                self._watch.look_ahead("that slice of a line's array ends at a later bar")
            begin, end, step = rows.indices(self._count)
            return self._values[begin:end:step] if step > 0 else self[:][rows]
        if rows >= self._count:
            self._watch.look_ahead(f"array[{rows}] is a later bar")
        return self._values[range(self._count)[rows]]

    def __iter__(self) -> Iterator[float]:
        return iter(self._values[: self._count])

    def __array__(self, dtype: Any = None, copy: object = None) -> Any:
        return np.asarray(self[:], dtype)

    def tolist(self) -> list[float]:
        return list(self)


@cache
def _on_clock(kind: Any) -> type:
    made: type = type(kind)(kind.__name__, (_OnClock, kind), {"__module__": __name__})
    return made
