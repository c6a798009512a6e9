"""Linear regression that learns from one observation at a time."""

from forecasting.arrays import Floats
from forecasting.compiled import compiled


@compiled
def regress(
    weights: Floats, covariance: Floats, features: Floats, error: float, noise: float, gain: Floats
) -> None:
    """One step of a Kalman filter, in place. `noise` is a variance; `gain` is scratch space."""
    count = len(weights)
    for j in range(count):
        gain[j] = 0.0
    for i in range(count):
        feature = features[i]
        if feature != 0:
            for j in range(count):
                gain[j] += covariance[i, j] * feature
    share = 1 / (noise + dot(features, gain))
    for i in range(count):
        own = gain[i]
        weights[i] += own * share * error
        for j in range(count):
            # Multiplied in this order, the covariance stays symmetric to the last bit.
            covariance[i, j] -= own * gain[j] * share


@compiled
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@compiled
def limit(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
