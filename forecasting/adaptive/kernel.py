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
from forecasting.adaptive.fill_drift import (
    await_fills,
    estimate_effects,
    forget_forecasts,
    learn_fill,
    remember_change,
    write_fill_drifts,
)
from forecasting.adaptive.regression import limit
from forecasting.adaptive.shape import EDGES, forecast_shape, learn_shape, write_probabilities
from forecasting.adaptive.vectors import load, prepare_to_write, root, store
from forecasting.adaptive.volatility import (
    average_volatility,
    change_units,
    forecast_volatility,
    learn_volatility,
    start_volatility,
)
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import compiled, inlined
from forecasting.series import MAX_MAGNITUDE

# The first forecasts rest on too few bars to be learnt from.
_UNTRUSTED_BARS = 5
_LARGEST_RELATIVE_SCALE = 2.0
_SMALLEST_REACH = 1e-150
_LARGEST_SURPRISE = 1e6
_PER_EDGE = (0,) * len(EDGES)

# Changes are relative until a value is not positive. From then on they are `absolute`.
PRICE = np.dtype(
    [("last", "f8"), ("level", "f8"), ("seen", "f8"), ("moves", "f8"), ("absolute", "f8")]
)


@compiled
def run(
    state: tuple[Records, Records, Records, Records, Records, Records],
    closes: Floats,
    highs: Floats,
    lows: Floats,
    fills: Floats,
    times: Ints,
    new_york: Ints,
    offsets: Floats,
    probabilities: Floats,
    drifts: Floats,
    errors: Floats,
) -> None:
    """Take in bars, and write the forecasts after as many of the last as the outputs have rows.

    Columns that the series lacks are empty. Without rows of `errors`, the drifts are the closes'.
    """
    price: Any = state[0][0]
    calendar: Any = state[1][0]
    volatility: Any = state[2][0]
    shape: Any = state[3][0]
    drift: Any = state[4][0]
    fill_drift: Any = state[5][0]
    scratch = np.empty(FEATURES)
    for bar in range(len(closes)):
        close, row = closes[bar], bar - len(closes) + len(offsets)
        if row >= 0:
            prepare_to_write(offsets[row])
        if close <= 0 and not price.absolute:
            price.absolute = 1.0
            change_units(volatility, price.level)
            drift.level *= price.level
            forget_forecasts(fill_drift)
        # A bar is learnt from under the calendar cells that it was forecast with.
        if price.seen and not (len(times) and is_hole(calendar, times[bar])):
            high, low = (highs[bar], lows[bar]) if len(highs) else (math.nan, math.nan)
            scaled = _learn(price, calendar, volatility, shape, drift, close, high, low, scratch)
            remember_change(fill_drift, calendar, scaled)
            fill = fills[bar] if len(fills) else price.last
            if not (fill > 0 or price.absolute):
                fill = price.last
            learn_fill(fill_drift, calendar, _change(fill_drift.fill, fill, price.absolute != 0))
            fill_drift.fill = fill
            if fill_drift.wait <= 0:
                estimate_effects(fill_drift)
        else:
            forget_forecasts(fill_drift)
        if len(times):
            advance(calendar, times[bar], new_york[bar])
        price.seen += 1
        price.last = close
        price.level += (abs(close) - price.level) * max(1 / price.seen, 0.03)
        if row >= 0:
            prepare_to_write(probabilities[row])
        if price.moves:
            forecast_volatility(
                volatility, calendar, drift.features[TREND], drift.features[LONG_TREND]
            )
            if not price.absolute:
                volatility.scale = min(volatility.scale, _LARGEST_RELATIVE_SCALE)
            forecast_drift(drift, calendar, volatility.scale)
            forecast_shape(shape, calendar)
            await_fills(fill_drift, calendar, volatility.scale * (price.moves >= _UNTRUSTED_BARS))
        if row < 0:
            continue
        if price.moves:
            centre = drift.belief * drift.expected * volatility.scale
            write_offsets(close, price.absolute != 0, centre, volatility.scale, offsets[row])
            write_probabilities(shape, probabilities[row])
            unit = volatility.scale if price.absolute else volatility.scale * close
            if len(errors):
                write_fill_drifts(
                    fill_drift, calendar, drift.pace, unit, drifts[row], errors[row], scratch
                )
            else:
                write_drifts(drift, calendar, unit, drifts[row])
        else:
            _write_no_change(offsets[row], probabilities[row], drifts[row])
            if len(errors):
                _clear(errors[row])


@inlined
def write_offsets(
    origin: float, absolute: bool, centre: float, scale: float, offsets: Floats
) -> None:
    """The bins' edges as changes from `origin`. This undoes `_change`."""
    edges = centre + scale * load(EDGES, _PER_EDGE)
    if not absolute:
        halves = 0.5 * edges
        edges = origin * edges * (halves + root(1.0 + halves * halves))
    store(offsets, edges)


@inlined
def _change(start: float, end: float, absolute: bool) -> float:
    """A relative change is 2·sinh(½·log ratio): near the log ratio, and far quicker to undo."""
    if absolute:
        return end - start
    return limit((end - start) / (math.sqrt(start) * math.sqrt(end)), _LARGEST_SURPRISE)


@inlined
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
) -> float:
    """Returns the change in scales, or 0 while those are not trusted."""
    absolute = price.absolute != 0
    top, bottom = max(close, price.last), min(close, price.last)
    ranged = 0 < high - low < 10 * MAX_MAGNITUDE and (absolute or low > 0)
    if ranged:
        top, bottom = max(top, high), min(bottom, low)
    change, reach = _change(price.last, close, absolute), _change(bottom, top, absolute)
    if reach < _SMALLEST_REACH:
        # A flat bar is most often a filler, and must not shrink the scale.
        if price.moves:
            learn_shape(shape, 0.0, True)
            remember_bar(drift, 0.0, 0.0, 0.0)
        return 0.0
    trusted, scaled = price.moves >= _UNTRUSTED_BARS, 0.0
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
    return scaled


@inlined
def _write_no_change(offsets: Floats, probabilities: Floats, drifts: Floats) -> None:
    _clear(offsets)
    _clear(probabilities)
    _clear(drifts)
    probabilities[0] = 1.0


@inlined
def _clear(row: Floats) -> None:
    for k in range(len(row)):
        row[k] = 0.0
