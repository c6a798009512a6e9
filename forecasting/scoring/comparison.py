"""The Diebold–Mariano test: is one method's mean loss lower than another's beyond chance?"""

import math
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats

MIN_FORECASTS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Comparison:
    """`gain` is the rival's mean loss less ours. The p-value is two-sided; NaN if untestable."""

    gain: float
    statistic: float
    p_value: float


def diebold_mariano(losses: Floats, rival: Floats, overlap: int = 1) -> Comparison:
    """Compare losses on the same outcomes, where `overlap` successive forecasts share outcomes.

    The variance is Newey and West's, with Harvey, Leybourne and Newbold's small-sample correction.

    >>> noise = np.random.default_rng(0).random((2, 500))
    >>> diebold_mariano(noise[0], noise[1] + 0.2).p_value < 0.001
    True
    """
    from scipy.special import stdtr

    gains, count = rival - losses, len(losses)
    gain = float(gains.mean())
    if count < MIN_FORECASTS * overlap:
        return Comparison(gain, math.nan, math.nan)
    largest = float(np.abs(gains).max())
    if largest <= _ROUNDING * np.abs(rival).mean():
        return Comparison(0.0, 0.0, 1.0)
    # Bartlett's weights fade, so the lags must reach well past the overlap.
    lags = min(3 * (overlap - 1) + int(count ** (1 / 3)), count - 1)
    # The mean square of moving sums is the Bartlett estimate, in time that is linear in count.
    totals = np.cumsum(np.pad((gains - gain) / largest, (lags + 1, lags)))
    variance = np.square(totals[lags + 1 :] - totals[: -lags - 1]).sum() / (lags + 1) / count
    if variance == 0:
        return Comparison(gain, math.copysign(math.inf, gain), 0.0)
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = gain / largest * math.sqrt(correction * count / variance)
    return Comparison(gain, statistic, float(2 * stdtr(count - 1, -abs(statistic))))
