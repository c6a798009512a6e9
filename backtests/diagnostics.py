"""The little that a report keeps of an instrument's densities, taken as they stream past."""

import numpy as np

from backtests.data.bars import Bars
from forecasting.density import Densities, Density

PIT_BINS = 20
COVERAGES = (0.5, 0.9, 0.99)
_SAMPLES = 360


class Diagnostics:
    """`samples` are the densities at `sample_rows`.

    An outcome's probability integral transform (PIT) is the forecast probability of a lower value.
    Honest densities make it uniform, so `pit_counts` are level and `covered` matches `COVERAGES`.
    """

    def __init__(self, bars: Bars) -> None:
        self.sample_rows = np.unique(np.linspace(0, len(bars) - 1, _SAMPLES).astype(np.int64))
        self.samples: list[Density] = []
        self.pit_counts = np.zeros(PIT_BINS, np.int64)
        self.covered = np.zeros(len(COVERAGES), np.int64)
        self.outside = 0
        self._closes = bars.close
        self._seen = 0

    @property
    def scored(self) -> int:
        return int(self.pit_counts.sum())

    def observe(self, densities: Densities) -> None:
        """Take the next rows."""
        begin, end = self._seen, self._seen + len(densities)
        self._seen = end
        wanted = self.sample_rows[(self.sample_rows >= begin) & (self.sample_rows < end)]
        kept = densities.take(wanted - begin)
        self.samples += [kept[row] for row in range(len(kept))]
        outcomes = self._closes[begin + 1 : end + 1]
        judged = densities.take(slice(len(outcomes)))
        pits, changes = judged.cdf(outcomes), outcomes - judged.origin
        self.pit_counts += np.histogram(pits, PIT_BINS, (0, 1))[0]
        self.covered += [np.count_nonzero(np.abs(pits - 0.5) <= c / 2) for c in COVERAGES]
        beyond = (changes < judged.offsets[:, 0]) | (changes > judged.offsets[:, -1])
        self.outside += int(np.count_nonzero(beyond))
