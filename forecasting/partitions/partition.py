"""One partition of the changes into equal bins: the published trading model."""

import numpy as np

from forecasting.density import Densities
from forecasting.partitions.binned import Binned
from forecasting.partitions.cutting import equal_edges
from forecasting.registry import register
from forecasting.series import Series


@register("partition")
class Partition(Binned):
    """Cuts the range of the last `window` changes into `bins`, and asks a symbol model.

    Args:
        inner: The symbol model, R by default.
        window: How many past changes are read, or "all".
        bins: How many bins their range is cut into.
        binning: Bins of "equal" width, or of equal "frequency".
        margin: Widens the range on each side by this share of it.
        levels: Cut the values themselves, not their changes.
        later_steps: They follow the symbol model's "continuations", or are "independent" draws from
            the first step's density.
        paths: The most continuations that are followed.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> (density,) = Partition(window=4, bins=2).forecast([1.0, 2.0, 1.0, 2.0, 1.0])
    >>> density.edges, density.mode
    (array([0., 1., 2.]), 1.5)
    """

    def predict_range(self, series: Series, start: int) -> Densities:
        if self.binning != "equal":
            return super().predict_range(series, start)
        # Equal bins seldom move, so the symbol model can slide its counts along.
        windows = self.windows(series, start)
        probabilities = self.inner.rolling(windows)
        probabilities[windows.spans == 0] = np.arange(self.bins) == 0
        origin, offsets = series.values[start:], equal_edges(windows)
        if self.levels:
            offsets -= origin[:, None]
        return Densities(origin, offsets, probabilities)

    def seconds(self, history: int) -> float:
        if self.binning != "equal":
            return super().seconds(history)
        return self.inner.seconds(min(history, self.lookback or history), self.bins)
