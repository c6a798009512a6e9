"""The expected change of each coming bar, in units of its scale.

A Bayesian regression learns it from the hour of the day and the last bars. It is believed only as
far as it has coded the past better than no drift at all, so on a random walk it stays near zero.
"""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import coming_hour, share_of_hour
from forecasting.adaptive.regression import limit, regress
from forecasting.adaptive.vectors import aligned_record, dot, load, store
from forecasting.arrays import Floats
from forecasting.compiled import inlined

BARS_AHEAD = 12
_CHANGE, TREND, LONG_TREND, _PLACE, _WICK, _PLACES, _BUSY_PLACE, _BUSY_TREND = range(8)
# What is left of each of these features a bar later. The hours' indicators follow them.
_KEEP = np.array([0.0, 0.75, 0.96, 0.0, 0.0, 0.75, 0.0, 0.0])
_FRESH = np.sqrt(1 - _KEEP**2)
_RECENT = len(_KEEP)
FEATURES = _RECENT + 24
_NOISE, _LARGEST_ERROR, _LARGEST_CHANGE = 1.2, 3.0, 4.0
# Every so many bars the regression moves this share of the way back to its prior.
_FORGET_EVERY, _FORGET = 24, 1.2e-4
# The belief in any drift at first, and the chances a bar that one ends and that one begins.
_FIRST_BELIEF, _ENDS, _BEGINS = 0.02, 1e-4, 2e-6
_SLOWEST_RATE = 0.01

DRIFT = np.dtype(
    [
        ("expected", "f8"),
        ("belief", "f8"),
        ("lessons", "f8"),
        ("level", "f8"),
        ("pace", "f8", 24),
        ("visits", "f8", 24),
        ("features", "f8", FEATURES),
        ("weights", "f8", FEATURES),
        ("covariance", "f8", (FEATURES, FEATURES)),
    ]
)


def _prior() -> Floats:
    """Neighbouring hours are expected to drift alike."""
    apart = np.abs(np.arange(24)[:, None] - np.arange(24))
    prior = 1.5e-3 * np.eye(FEATURES)
    prior[LONG_TREND, LONG_TREND] *= 0.3
    alike = np.exp(-(np.minimum(apart, 24 - apart) ** 2) / 8)
    prior[_RECENT:, _RECENT:] = 1.2e-3 * np.eye(24) + 6e-4 * alike
    return prior


_PRIOR = _prior()


def new_drift() -> Any:
    drift = aligned_record(DRIFT, "covariance")
    drift["belief"], drift["pace"], drift["covariance"] = _FIRST_BELIEF, 1.0, _PRIOR
    return drift


@inlined
def next_belief(belief: float, change: float, error: float, ends: float, begins: float) -> float:
    """Weigh the likelihoods with and without a drift, under t with 4 degrees of freedom."""
    ratio = (4 + change * change) / (4 + error * error)
    odds = ratio * ratio * math.sqrt(ratio)
    belief = belief * odds / (belief * odds + 1 - belief)
    return belief * (1 - ends) + (1 - belief) * begins


@inlined
def learn_drift(drift: Any, change: float, scratch: Floats) -> None:
    error = change - drift.expected
    drift.belief = next_belief(drift.belief, change, error, _ENDS, _BEGINS)
    error = limit(error, _LARGEST_ERROR)
    regress(drift.weights, drift.covariance, drift.features, error, _NOISE, scratch)
    drift.lessons += 1
    if int(drift.lessons) % _FORGET_EVERY == 0:
        for i in range(FEATURES):
            drift.weights[i] *= 1 - _FORGET
            row, prior = load(drift.covariance[i], drift.weights), load(_PRIOR[i], drift.weights)
            store(drift.covariance[i], row + 2 * _FORGET * (prior - row))


@inlined
def remember_bar(drift: Any, change: float, place: float, reach: float) -> None:
    """`place` is where in its range the bar closed, from −1 to 1. The rest is in scales."""
    features = drift.features
    for k in (_CHANGE, TREND, LONG_TREND):
        features[k] = _KEEP[k] * features[k] + _FRESH[k] * limit(change, _LARGEST_CHANGE)
    for k in (_PLACE, _PLACES):
        features[k] = _KEEP[k] * features[k] + _FRESH[k] * 1.5 * place
    features[_WICK] = limit(0.8 * place * reach, 3.0)


@inlined
def forecast_drift(drift: Any, calendar: Any, scale: float) -> None:
    """Set the coming bar's expected change, and track how busy its hour is beside the others."""
    hour, share, features = coming_hour(calendar, 0), share_of_hour(calendar), drift.features
    drift.visits[hour] += 1
    rate = _SLOWEST_RATE * share
    if drift.visits[hour] * rate < 1:
        visits = 0.0
        for k in range(24):
            visits += drift.visits[k]
        rate = max(1 / visits, rate)
    drift.level += (scale - drift.level) * rate
    rate = max(1 / drift.visits[hour], _SLOWEST_RATE * share)
    drift.pace[hour] += (scale / drift.level - drift.pace[hour]) * rate
    # Prices come back further in quiet hours than in busy ones.
    busy = limit(2 * math.log(drift.pace[hour]), 3.0)
    features[_BUSY_PLACE] = busy * features[_PLACE]
    features[_BUSY_TREND] = busy * features[TREND]
    for k in range(24):
        features[_RECENT + k] = math.sqrt(share) if k == hour else 0.0
    drift.expected = dot(drift.weights, features)


@inlined
def write_drifts(drift: Any, calendar: Any, unit: float, drifts: Floats) -> None:
    """Each coming bar's expected change, where `unit` is the scale of the first."""
    weights, features, root = drift.weights, drift.features, math.sqrt(share_of_hour(calendar))
    unit *= drift.belief / drift.pace[coming_hour(calendar, 0)]
    drifts[0] = drift.expected * drift.pace[coming_hour(calendar, 0)] * unit
    trend = weights[TREND] * features[TREND]
    long_trend = weights[LONG_TREND] * features[LONG_TREND]
    places = weights[_PLACES] * features[_PLACES]
    for ahead in range(1, len(drifts)):
        trend *= _KEEP[TREND]
        long_trend *= _KEEP[LONG_TREND]
        places *= _KEEP[_PLACES]
        hour = coming_hour(calendar, ahead)
        expected = root * weights[_RECENT + hour] + trend + long_trend + places
        drifts[ahead] = expected * drift.pace[hour] * unit
