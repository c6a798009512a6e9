"""Hansen's test for superior predictive ability (SPA): does any of many trials beat staying out?"""

import math

import numpy as np

from backtests.statistics.bootstrap import REPEATS, resamples
from forecasting.arrays import Floats


class SuperiorityTest:
    """The studentised test with the consistent p-value.

    It takes the trials a few at a time and keeps only running maxima, where `arch` needs them
    all in memory. All trials share the same resamples, so their correlation is allowed for.

    >>> test = SuperiorityTest(100)
    >>> test.add(np.random.default_rng(0).normal(1, 1, (5, 100)))
    >>> test.p_value < 0.01
    True
    """

    def __init__(self, periods: int) -> None:
        drawn = resamples(periods) + periods * np.arange(REPEATS)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
        # Multiplying returns by these gives each resample's mean less the true sample's.
        self._weights = (counts.T - 1) / periods
        self._hopeless = -math.sqrt(2 * math.log(math.log(periods)))
        self._maxima = np.zeros(1 + REPEATS)

    def add(self, returns: Floats) -> None:
        """Take more trials: a row for each, and a column for each period."""
        self.merge(self.maxima(returns))

    def maxima(self, returns: Floats) -> Floats:
        """The best score of these trials, and then their best by luck in each resample."""
        returns = returns[np.ptp(returns, axis=1) > 0]
        luck = returns @ self._weights
        errors = np.sqrt(np.einsum("ij,ij->i", luck, luck) / REPEATS)
        scores = returns.mean(axis=1) / errors
        luck /= errors[:, None]
        # A plain loser keeps its loss, so that adding bad trials cannot hide a good one.
        luck += np.where(scores < self._hopeless, scores, 0.0)[:, None]
        return np.append(scores.max(initial=0.0), luck.max(axis=0, initial=0.0))

    def merge(self, maxima: Floats) -> None:
        self._maxima = np.maximum(self._maxima, maxima)

    @property
    def p_value(self) -> float:
        """How often luck alone gives a best trial as good as this one."""
        return float(np.mean(self._maxima >= self._maxima[0]))
