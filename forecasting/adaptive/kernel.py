"""The compiled loop: learn from each bar, then forecast the next."""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import advance, is_hole
from forecasting.adaptive.drift import (
    FEATURES,
    LONG_TREND,
    TREND,
    forecast_drift,
    learn_drift,
    remember_bar,
    write_drifts,
)
from forecasting.adaptive.regression import limit
from forecasting.adaptive.shape import EDGES, forecast_shape, learn_shape, write_probabilities
from forecasting.adaptive.volatility import (
    average_volatility,
    change_units,
    forecast_volatility,
    learn_volatility,
    start_volatility,
)
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import compiled

# The first forecasts rest on too few bars to be learnt from.
_UNTRUSTED_BARS = 5
_LARGEST_RELATIVE_SCALE = 2.0
_SMALLEST_REACH = 1e-150
_LARGEST_SURPRISE = 1e6

# Changes are relative until a value is not positive. From then on they are `absolute`.
PRICE = np.dtype(
    [("last", "f8"), ("level", "f8"), ("seen", "f8"), ("moves", "f8"), ("absolute", "f8")]
)


@compiled
def run(
    state: tuple[Records, Records, Records, Records, Records],
    closes: Floats,
    highs: Floats,
    lows: Floats,
    times: Ints,
    new_york: Ints,
    offsets: Floats,
    probabilities: Floats,
    drifts: Floats,
) -> None:
    """Take in bars, and write the forecasts after as many of the last as the outputs have rows.

    Columns that the series lacks are empty.
    """
    price: Any = state[0][0]
    calendar: Any = state[1][0]
    volatility: Any = state[2][0]
    shape: Any = state[3][0]
    drift: Any = state[4][0]
    scratch = np.empty(FEATURES)
    for bar in range(len(closes)):
        close = closes[bar]
        if close <= 0 and not price.absolute:
            price.absolute = 1.0
            change_units(volatility, price.level)
            drift.level *= price.level
        # A bar is learnt from under the calendar cells that it was forecast with.
        if price.seen and not (len(times) and is_hole(calendar, times[bar])):
            high, low = (highs[bar], lows[bar]) if len(highs) else (math.nan, math.nan)
            _learn(price, calendar, volatility, shape, drift, close, high, low, scratch)
        if len(times):
            advance(calendar, times[bar], new_york[bar])
        price.seen += 1
        price.last = close
        price.level += (abs(close) - price.level) * max(1 / price.seen, 0.03)
        if price.moves:
            forecast_volatility(
                volatility, calendar, drift.features[TREND], drift.features[LONG_TREND]
            )
            if not price.absolute:
                volatility.scale = min(volatility.scale, _LARGEST_RELATIVE_SCALE)
            forecast_drift(drift, calendar, volatility.scale)
            forecast_shape(shape, calendar)
        row = bar - len(closes) + len(offsets)
        if row < 0:
            continue
        if price.moves:
            centre = drift.belief * drift.expected * volatility.scale
            write_offsets(close, price.absolute != 0, centre, volatility.scale, offsets[row])
            write_probabilities(shape, probabilities[row])
            unit = volatility.scale if price.absolute else volatility.scale * close
            write_drifts(drift, calendar, unit, drifts[row])
        else:
            _write_no_change(offsets[row], probabilities[row], drifts[row])


@compiled
def write_offsets(
    origin: float, absolute: bool, centre: float, scale: float, offsets: Floats
) -> None:
    """The bins' edges as changes from `origin`. This undoes `_change`."""
    for k in range(len(EDGES)):
        edge = centre + scale * EDGES[k]
        offsets[k] = edge if absolute else origin * edge * (edge / 2 + math.sqrt(1 + edge**2 / 4))


@compiled
def _change(start: float, end: float, absolute: bool) -> float:
    """A relative change is 2·sinh(½·log ratio): near the log ratio, and far quicker to undo."""
    if absolute:
        return end - start
    return limit((end - start) / (math.sqrt(start) * math.sqrt(end)), _LARGEST_SURPRISE)


@compiled
def _learn(
    price: Any,
    calendar: Any,
    volatility: Any,
    shape: Any,
    drift: Any,
    close: float,
    high: float,
    low: float,
    scratch: Floats,
) -> None:
    absolute = price.absolute != 0
    top, bottom = max(close, price.last), min(close, price.last)
    ranged = 0 < high - low < math.inf and (absolute or low > 0)
    if ranged:
        top, bottom = max(top, high), min(bottom, low)
    change, reach = _change(price.last, close, absolute), _change(bottom, top, absolute)
    if reach < _SMALLEST_REACH:
        # A flat bar is most often a filler, and must not shrink the scale.
        if price.moves:
            learn_shape(shape, 0.0, True)
            remember_bar(drift, 0.0, 0.0, 0.0)
        return
    trusted = price.moves >= _UNTRUSTED_BARS
    if trusted:
        scaled = limit(change / volatility.scale, _LARGEST_SURPRISE)
        surprise = scaled - drift.belief * drift.expected
        learn_shape(shape, surprise, False)
        learn_volatility(volatility, calendar, reach, surprise, scratch)
        learn_drift(drift, scaled, scratch)
        place = (2 * close - top - bottom) / (top - bottom) if ranged else 0.0
        remember_bar(drift, scaled, place, min(reach / volatility.scale, _LARGEST_SURPRISE))
    average_volatility(volatility, reach, change, trusted)
    if not trusted:
        start_volatility(volatility)
    price.moves += 1


@compiled
def _write_no_change(offsets: Floats, probabilities: Floats, drifts: Floats) -> None:
    offsets[:] = 0.0
    probabilities[:] = 0.0
    probabilities[0] = 1.0
    drifts[:] = 0.0
