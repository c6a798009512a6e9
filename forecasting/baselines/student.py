"""Student's t law in bins so fine that binning costs under 0.001 nats."""

import functools

import numpy as np

from forecasting.arrays import Floats

# Odd, so that one bin is centred on the forecast.
BINS = 201
_LEFT_OUT = 1e-7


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
