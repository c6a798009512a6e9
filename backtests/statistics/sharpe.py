"""Sharpe ratios, and the chance that one is more than luck (Bailey and López de Prado)."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from forecasting.arrays import Floats

_NORMAL = NormalDist()


@dataclass(frozen=True)
class Sharpe:
    """A Sharpe ratio a bar, with the shape of the returns behind it. Normal kurtosis is 3."""

    ratio: float
    count: int
    skew: float = 0.0
    kurtosis: float = 3.0

    @classmethod
    def of(cls, returns: Floats) -> Self:
        """Returns that never vary have the ratio zero."""
        count = len(returns)
        if count < 2 or np.ptp(returns) == 0:
            return cls(0.0, count)
        # The figures have no unit, and powers of tiny amounts would round to zero.
        returns = returns / np.abs(returns).max()
        centred = returns - returns.mean()
        squares = centred * centred
        variance = float(squares.mean())
        return cls(
            float(returns.mean()) / math.sqrt(variance * count / (count - 1)),
            count,
            float((squares * centred).mean()) / variance**1.5,
            float((squares * squares).mean()) / variance**2,
        )

    @property
    def t_statistic(self) -> float:
        return self.ratio * math.sqrt(self.count)

    @property
    def standard_error(self) -> float:
        """Of the ratio, allowing for skew and fat tails."""
        shape = 1 - self.skew * self.ratio + (self.kurtosis - 1) * self.ratio**2 / 4
        return math.sqrt(max(shape, 1e-12) / max(self.count - 1, 1))

    def probability_above(self, benchmark: float = 0.0) -> float:
        """The probabilistic Sharpe ratio: confidence that the true ratio exceeds `benchmark`."""
        return _NORMAL.cdf((self.ratio - benchmark) / self.standard_error)

    def deflated(self, trials: int, variance: float) -> float:
        """The same against the best of `trials` skill-less trials whose ratios have `variance`."""
        return self.probability_above(expected_best(trials, variance))


def expected_best(trials: int, variance: float) -> float:
    """The Sharpe ratio that the best of many trials reaches by luck alone."""
    if trials < 2:
        return 0.0
    near, far = _NORMAL.inv_cdf(1 - 1 / trials), _NORMAL.inv_cdf(1 - 1 / (trials * math.e))
    return math.sqrt(variance) * ((1 - np.euler_gamma) * near + np.euler_gamma * far)
