"""The ways to lay bins over a window's range."""

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.fields import Bins
from forecasting.partitions.cutting import Binning, Cut, cut_windows
from forecasting.partitions.symbolic import Symbolic
from forecasting.series import Series
from forecasting.windows import Windows, sliding_range

# Changes that differ by less than this share of the value differ by rounding alone.
_ROUNDING = 2e-15


class Binned(Symbolic):
    """`bins` of equal width or equal frequency, over the changes or with `levels` the values.

    `margin` widens the range on each side, by that share of it.
    """

    bins: Bins = 20
    binning: Binning = "equal"
    margin: float = Field(default=0.0, ge=0, le=10)
    levels: bool = False

    def cut(self, series: Series, start: int) -> Cut:
        return cut_windows(self.windows(series, start), self.binning)

    def windows(self, series: Series, start: int) -> Windows:
        """The window behind each value from `start` on."""
        return self._windows(series.values, series[start:].keys, self.length, self.bins)

    @property
    def of_levels(self) -> bool:
        return self.levels

    @property
    def max_bins(self) -> int:
        return self.bins

    def _windows(self, values: Floats, keys: Ints, length: int, bins: int) -> Windows:
        """A window for each key, the last of which belongs to the last value."""
        start = len(values) - len(keys)
        recent = values[max(0, start - length) :]
        sample = np.ascontiguousarray(recent) if self.levels else np.diff(recent)
        first_end = len(sample) - len(keys) + 1
        lows, highs = sliding_range(sample, first_end, min(length, len(sample)))
        spans = highs - lows
        spans[spans <= _ROUNDING * np.abs(values[start:])] = 0.0
        if self.margin:
            lows, spans = lows - self.margin * spans, (1 + 2 * self.margin) * spans
        return Windows(sample, first_end, length, bins, lows, spans, keys)
