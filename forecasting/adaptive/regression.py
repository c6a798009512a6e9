"""Linear regression that learns from one observation at a time."""

import math

from forecasting.adaptive.vectors import load, store, total
from forecasting.arrays import Floats
from forecasting.compiled import inlined


@inlined
def regress(
    weights: Floats, covariance: Floats, features: Floats, error: float, noise: float, gains: Floats
) -> None:
    """One step of a Kalman filter, in place. `noise` is a variance; `gains` is scratch space."""
    gain = features[0] * load(covariance[0], features)
    for i in range(1, len(features)):
        if features[i] != 0:
            gain = gain + features[i] * load(covariance[i], features)
    root = 1 / math.sqrt(noise + total(load(features, features) * gain))
    # With the root on both sides, the covariance stays symmetric to the last bit.
    gain = root * gain
    store(gains, gain)
    store(weights, load(weights, features) + root * error * gain)
    for i in range(len(features)):
        store(covariance[i], load(covariance[i], features) - gains[i] * gain)


@inlined
def limit(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
