"""Student's t law in bins so fine that binning costs under 0.001 nats."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from forecasting.density import Densities

# Odd, so that one bin is centred on the forecast.
BINS = 201
_LEFT_OUT = 1e-7
_FREEDOMS = (2.2, 2.5, 2.8, 3.2, 3.6, 4.0, 4.5, 5.0, 6.0, 7.0, 9.0, 12.0, 18.0, 30.0, 100.0)


@dataclass(frozen=True)
class ErrorLaw:
    """A t law of forecast errors, with its standard deviation."""

    deviation: float
    freedom: float

    @classmethod
    def fit(cls, errors: Floats) -> "ErrorLaw":
        """Match the means of |error| and of its root, which one shock cannot dominate.

        >>> law = ErrorLaw.fit(np.random.default_rng(0).standard_t(5, 100_000))
        >>> round(law.deviation, 1), law.freedom
        (1.3, 5.0)
        """
        sizes = np.abs(errors)
        if not sizes.any():
            return cls(0.0, _FREEDOMS[-1])
        mean = float(sizes.mean())
        ratio = mean / float(np.sqrt(sizes).mean()) ** 2
        freedom = min(_FREEDOMS, key=lambda v: abs(_moment(v, 1) / _moment(v, 0.5) ** 2 - ratio))
        # A law fitted to few errors is itself uncertain, which fattens its tails.
        freedom = min(freedom, max(3.0, float(len(sizes))))
        return cls(mean / _moment(freedom, 1), freedom)

    def around(self, origins: Floats, points: Floats, widths: Floats | float = 1.0) -> Densities:
        """A density centred on each point, `widths` times as wide as this law."""
        edges, shares = student_bins(self.freedom)
        deviations = np.reshape(self.deviation * widths, (-1, 1))
        offsets = (points - origins)[:, None] + deviations * edges
        probabilities = np.tile(shares, (len(origins), 1))
        make_certain(offsets, probabilities)
        return Densities(origins, offsets, probabilities)


@functools.lru_cache(maxsize=256)
def student_bins(freedom: float) -> tuple[Floats, Floats]:
    """Edges and probabilities of the law with variance 1. Bins widen towards the tails."""
    from scipy.special import stdtr, stdtrit

    reach = np.arcsinh(-stdtrit(freedom, _LEFT_OUT))
    lower = np.sinh(np.linspace(-reach, reach, BINS + 1)[: BINS // 2 + 1])
    below = stdtr(freedom, lower)
    side = np.diff(below)
    probabilities = np.concatenate([side, [1 - 2 * below[-1]], side[::-1]])
    edges = np.concatenate([lower, -lower[::-1]]) * np.sqrt(1 - 2 / freedom)
    return edges, probabilities / probabilities.sum()


def make_certain(offsets: Floats, probabilities: Floats) -> None:
    """Turn each row of no width into a single atom."""
    probabilities[offsets[:, 0] == offsets[:, -1]] = np.arange(probabilities.shape[1]) == 0


@functools.lru_cache(maxsize=512)
def _moment(freedom: float, power: float) -> float:
    """The mean of |x| ** power under the law with variance 1."""
    log = math.lgamma((power + 1) / 2) + math.lgamma((freedom - power) / 2)
    return math.exp(log - math.lgamma(freedom / 2)) * math.sqrt((freedom - 2) ** power / math.pi)
