"""A window that slides over values, cut into equal bins afresh at every step."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled, inlined


@inlined
def bin_of(value: float, low: float, span: float, bins: int) -> int:
    """The equal bin that holds `value`. The nudge keeps a value on an edge in the upper bin."""
    # By way of 32 bits, which processors convert several at a time.
    return int(np.int32(min(bins * (value - low) / span + 1e-9, bins - 1.0))) if span > 0 else 0


@compiled
def quantise(values: Floats, low: float, span: float, bins: int) -> Ints:
    symbols = np.empty(len(values), np.int64)
    for place in range(len(values)):
        symbols[place] = bin_of(values[place], low, span, bins)
    return symbols


@compiled
def sliding_range(values: Floats, first_end: int, length: int) -> tuple[Floats, Floats]:
    """The least and greatest of the `length` values before each end from `first_end` on.

    Blocks of `length` are scanned once each way, so no input makes this slower than linear.
    """
    rows = len(values) - first_end + 1
    lows, highs = np.empty(rows), np.empty(rows)
    for block in range(0, rows, length):
        size = min(length, rows - block)
        pivot = first_end + block - 1
        low, high = np.inf, -np.inf
        for back in range(length):
            if back <= pivot:
                low, high = min(low, values[pivot - back]), max(high, values[pivot - back])
            step = length - 1 - back
            if step < size:
                lows[block + step], highs[block + step] = low, high
        low, high = np.inf, -np.inf
        for step in range(1, size):
            low, high = min(low, values[pivot + step]), max(high, values[pivot + step])
            lows[block + step] = min(lows[block + step], low)
            highs[block + step] = max(highs[block + step], high)
    return lows, highs


@dataclass(frozen=True, eq=False)
class Windows:
    """Row `r` is the `length` values, or all there are, before `values[first_end + r]`.

    Its symbols come from cutting `lows[r]` to `lows[r] + spans[r]` into `bins` equal bins.
    `keys[r]` seeds its random numbers. A compiled model keeps its counts from row to row and
    starts afresh only where the low or the span changes.
    """

    values: Floats
    first_end: int
    length: int
    bins: int
    lows: Floats
    spans: Floats
    keys: Ints

    @classmethod
    def of_symbols(cls, symbols: Ints, alphabet: int, key: int = 0) -> "Windows":
        """One row that holds exactly these symbols."""
        count = len(symbols)
        return cls.over_symbols(symbols, alphabet, count, max(count, 1), np.full(1, key, np.int64))

    @classmethod
    def over_symbols(
        cls, symbols: Ints, alphabet: int, first_end: int, length: int, keys: Ints
    ) -> "Windows":
        """A row for each key, sliding over values that are symbols already."""
        values = np.ascontiguousarray(symbols, dtype=np.float64)
        lows, spans = np.zeros(len(keys)), np.full(len(keys), float(alphabet))
        return cls(values, first_end, length, alphabet, lows, spans, keys)

    def __len__(self) -> int:
        return len(self.lows)

    def symbols(self, row: int) -> Ints:
        end = self.first_end + row
        values = self.values[max(0, end - self.length) : end]
        return quantise(values, self.lows[row], self.spans[row], self.bins)

    @property
    def sizes(self) -> Ints:
        """How many values each row holds."""
        return np.minimum(self.first_end + np.arange(len(self)), self.length)

    def runs(self, *also: Ints) -> Iterator[tuple[slice, Ints, int]]:
        """Stretches of rows that share their bins, and their entry in each of `also`.

        Yields the rows, the symbols that they cover, and the first row's end among those.
        """
        changed = np.any([np.diff(column) != 0 for column in (self.lows, self.spans, *also)], 0)
        cuts = [0, *(np.flatnonzero(changed) + 1).tolist(), len(self)] if len(self) else []
        for first, stop in itertools.pairwise(cuts):
            begin = max(0, self.first_end + first - self.length)
            values = self.values[begin : self.first_end + stop - 1]
            symbols = quantise(values, self.lows[first], self.spans[first], self.bins)
            yield slice(first, stop), symbols, self.first_end + first - begin
