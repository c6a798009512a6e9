"""The forecast of volatility: how large the next change will be.

A bar's *reach* is its true range, or without highs and lows the size of its change. One regression
forecasts the log reach, which is the less noisy; a second turns that into the change's scale.
"""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import NO_CELL, QUARTER, TABLE_SIZES, WEEK, share_of_hour
from forecasting.adaptive.regression import limit, regress
from forecasting.adaptive.vectors import aligned_record, dot
from forecasting.arrays import Floats
from forecasting.compiled import inlined

_SHORT, _USUAL, _LONG, _LONGEST = range(4)
_KEEP = 0.5 ** (1 / np.array([3.2, 24, 120, 800]))
_CELLS = sum(TABLE_SIZES)
# By table: the variance of a cell before any data, and what each visit adds to it.
_CELL_PRIOR = np.array([0.01, 0.05, 0.015, 0.003, 0.03])
_CELL_DRIFT = np.array([3e-5, 3e-5, 1e-5, 3e-5, 1e-4])
_WEIGHT_PRIOR = np.array([0.03, 0.006])
_WEIGHT_DRIFT = np.array([3e-7, 1e-8])
# Where the two regressions start, in the order of `_describe`.
_WITH_RANGES = (
    (-0.04, 0.3, 0.3, 0.08, 0.06, -0.15, 0.03, 0.0, 0.0, 0.07, 0.18, -1.0, -0.18),
    (-0.63, -0.05, 0.0, -0.05, 0.03, 0.0, 0.08, 0.0, 0.0, 0.0, 0.0, -0.12, -0.04),
)
_WITH_CLOSES = (
    (-0.11, 0.0, 0.0, 0.25, 0.17, 0.0, 0.0, 0.0, 0.0, -0.08, 0.24, -0.37, -0.15),
    (0.19, 0.0, 0.0, 0.0, 0.04, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -0.14, 0.0),
)
_FEATURES = len(_WITH_RANGES[0])
_FREEDOM = 6.0
# A shock counts as at most this many times the forecast reach.
_LARGEST_SURPRISE = 12.0


def _layout(features: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("scale", "f8"),
            ("reach", "f8"),
            ("season", "f8"),
            ("noise", "f8"),
            ("last", "f8"),
            ("reaches", "f8", len(_KEEP)),
            ("changes", "f8", len(_KEEP)),
            ("counts", "f8", len(_KEEP)),
            ("cells", "f8", _CELLS),
            ("cell_variances", "f8", _CELLS),
            ("features", "f8", features),
            ("weights", "f8", (2, features)),
            ("covariances", "f8", (2, features, features)),
        ]
    )


# Three features that stay 0 fill each row up to whole vectors. Format 1 lacked them.
VOLATILITY, UNPADDED = _layout(_FEATURES + 3), _layout(_FEATURES)


def new_volatility() -> Any:
    volatility = aligned_record(VOLATILITY, "covariances")
    volatility["cell_variances"] = np.repeat(_CELL_PRIOR, TABLE_SIZES)
    used = volatility["covariances"][0, :, :_FEATURES, :_FEATURES]
    used[:] = _WEIGHT_PRIOR[:, None, None] * np.eye(_FEATURES)
    return volatility


def padded(numbers: Floats) -> Floats:
    """The numbers of a record of format 1, as those of today's."""
    old, new = np.array(numbers, np.float64).view(UNPADDED), np.zeros(1, VOLATILITY)
    for name in UNPADDED.names or ():
        new[name][tuple(map(slice, old[name].shape))] = old[name]
    return new.view(np.float64)


@inlined
def start_volatility(volatility: Any) -> None:
    """Set out from what suits the bars so far. Some files repeat the close as high and low."""
    ranged = has_ranges(volatility)
    volatility.noise = 0.15 if ranged else 0.5
    for stage in range(2):
        for i in range(_FEATURES):
            volatility.weights[stage, i] = (_WITH_RANGES if ranged else _WITH_CLOSES)[stage][i]


@inlined
def has_ranges(volatility: Any) -> bool:
    return bool(volatility.changes[_LONGEST] < 0.999 * volatility.reaches[_LONGEST])


@inlined
def learn_volatility(
    volatility: Any, calendar: Any, reach: float, surprise: float, scratch: Floats
) -> None:
    """Correct the calendar's cells and both regressions. `surprise` is in units of the scale."""
    ratio = min(reach / volatility.reach, 1e9)
    # Both errors are bounded, so that no single bar can upset what has been learnt.
    error = (ratio - 1) * (_FREEDOM + 1) / (_FREEDOM + ratio)
    volatility.noise += 0.005 * (max(error * error, 1e-4) - volatility.noise)
    noise, cells, variances = volatility.noise, calendar.cells, volatility.cell_variances
    for cell in cells:
        if cell != NO_CELL:
            noise += variances[cell]
    for table in range(len(cells)):
        cell = cells[table]
        if cell != NO_CELL:
            gain = variances[cell] / noise
            volatility.cells[cell] += gain * error
            variances[cell] += _CELL_DRIFT[table] * share_of_hour(calendar) - gain * variances[cell]
    regress(
        volatility.weights[0], volatility.covariances[0], volatility.features, error, noise, scratch
    )

    # Fisher scoring for the log scale of Student's t.
    information, square = 2 * _FREEDOM / (_FREEDOM + 3), surprise * surprise
    error = ((_FREEDOM + 1) * square / (_FREEDOM + square) - 1) / information
    regress(
        volatility.weights[1],
        volatility.covariances[1],
        volatility.features,
        error,
        1 / information,
        scratch,
    )
    for stage in range(2):
        for i in range(_FEATURES):
            volatility.covariances[stage, i, i] += _WEIGHT_DRIFT[stage]


@inlined
def average_volatility(volatility: Any, reach: float, change: float, trusted: bool) -> None:
    """Add a bar to the moving averages, with its season taken out. Busy hours count for more."""
    kept = min(1.0, _LARGEST_SURPRISE * volatility.reach / reach) if trusted else 1.0
    weight = math.exp(volatility.season / 2)
    volatility.last = kept * reach / (weight * weight)
    for k in range(len(_KEEP)):
        volatility.reaches[k] = _KEEP[k] * volatility.reaches[k] + kept * reach / weight
        volatility.changes[k] = _KEEP[k] * volatility.changes[k] + kept * abs(change) / weight
        volatility.counts[k] = _KEEP[k] * volatility.counts[k] + weight


@inlined
def change_units(volatility: Any, factor: float) -> None:
    volatility.scale *= factor
    volatility.reach *= factor
    volatility.last *= factor
    for k in range(len(_KEEP)):
        volatility.reaches[k] *= factor
        volatility.changes[k] *= factor


@inlined
def forecast_volatility(volatility: Any, calendar: Any, trend: float, long_trend: float) -> None:
    """Set the reach and the scale of the coming bar."""
    season = daily = 0.0
    for table in range(len(calendar.cells)):
        cell = calendar.cells[table]
        if cell != NO_CELL:
            season += volatility.cells[cell]
            daily += volatility.cells[cell] * (table in (WEEK, QUARTER))
    season = limit(season, 8.0)
    usual = volatility.reaches[_USUAL] / volatility.counts[_USUAL]
    _describe(volatility, usual, trend, long_trend, season, daily)
    volatility.season = season
    volatility.reach = usual * math.exp(
        season + limit(dot(volatility.features, volatility.weights[0]), 8.0)
    )
    volatility.scale = volatility.reach * math.exp(
        limit(dot(volatility.features, volatility.weights[1]), 8.0)
    )


@inlined
def _describe(
    volatility: Any, usual: float, trend: float, long_trend: float, season: float, daily: float
) -> None:
    """The features, each centred near 0 and scaled so that one prior serves all."""
    features, reaches, counts = volatility.features, volatility.reaches, volatility.counts
    features[0] = 1.0
    features[1] = limit(2 * math.log((volatility.last / usual + 7) / 8), 3.0)
    features[2] = limit(math.log(reaches[_SHORT] / counts[_SHORT] / usual), 3.0)
    features[3] = limit(math.log(reaches[_LONG] / counts[_LONG] / usual), 3.0)
    features[4] = limit(math.log(reaches[_LONGEST] / counts[_LONGEST] / usual), 3.0)
    # How much of their ranges the bars have kept at the close; 0 with closes alone.
    ranged = has_ranges(volatility)
    features[5] = ranged * math.log(2 * volatility.changes[_SHORT] / reaches[_SHORT] + 0.02)
    features[6] = ranged * math.log(2 * volatility.changes[_LONG] / reaches[_LONG] + 0.02)
    features[7] = 0.2 * trend
    features[8] = 0.2 * long_trend
    features[9] = 0.3 * (abs(trend) - 0.9)
    features[10] = 0.3 * (abs(long_trend) - 0.9)
    features[11] = 0.3 * (season - volatility.season)
    features[12] = limit(daily * features[2], 3.0)
