"""One partition of the changes into equal bins: the published trading model."""

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Densities, Density
from forecasting.fields import Bins, Window
from forecasting.forecaster import Forecaster
from forecasting.registry import register
from forecasting.series import Series
from forecasting.symbol_model import SymbolModel
from forecasting.symbols.universal import Universal
from forecasting.windows import Windows, sliding_range

# Changes that differ by less than this share of the value differ by rounding alone.
_ROUNDING = 2e-15
_WHOLE_HISTORY = 2**24


@register("partition")
class Partition(Forecaster):
    """Cuts the range of the last `window` changes into `bins`, and asks a symbol model.

    >>> (density,) = Partition(window=4, bins=2).forecast([1.0, 2.0, 1.0, 2.0, 1.0])
    >>> density.edges, density.mode
    (array([0., 1., 2.]), 1.5)
    """

    inner: SymbolModel = Field(default_factory=Universal)
    window: Window = 700
    bins: Bins = 20

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        windows = self.windows(series, start)
        probabilities = self.inner.rolling(windows)
        probabilities[windows.spans == 0] = np.arange(self.bins) == 0
        offsets = np.empty((len(windows), self.bins + 1))
        _fill_edges(windows.lows, windows.spans, offsets)
        return Densities(series.values[start:], offsets, probabilities)

    def windows(self, series: Series, start: int) -> Windows:
        """The window of changes behind each value from `start` on."""
        length = _WHOLE_HISTORY if self.window == "all" else self.window
        begin = max(0, start - length)
        changes = np.diff(series.values[begin:])
        lows, highs = sliding_range(changes, start - begin, min(length, len(changes)))
        spans = highs - lows
        spans[spans <= _ROUNDING * np.abs(series.values[start:])] = 0.0
        keys = series[start:].keys
        return Windows(changes, start - begin, length, self.bins, lows, spans, keys)

    @property
    def lookback(self) -> int | None:
        return None if self.window == "all" else self.window + 1

    @property
    def max_bins(self) -> int:
        return self.bins

    def seconds(self, history: int) -> float:
        return self.inner.seconds(min(history, self.lookback or history), self.bins)


@compiled
def _fill_edges(lows: Floats, spans: Floats, offsets: Floats) -> None:
    rows, edges = offsets.shape
    shares = np.arange(edges) / (edges - 1)
    for row in range(rows):
        for edge in range(edges):
            offsets[row, edge] = lows[row] + spans[row] * shares[edge]
