"""The drift that an order can get: the expected change from one fill to the next, and its error.

Each hour of the day and each measure of the last changes has an effect, in scales, on a ladder of
levels. The prior has a peak at none and long tails, so effects as faint as real currencies' are
shrunk hard and clear ones hardly at all. Neighbouring hours tend to share their level.

Where a bar closed in its range is left out. It foretells a bounce that is over in a minute.
"""

import math
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import coming_hour, is_intraday, share_of_hour
from forecasting.adaptive.drift import BARS_AHEAD, next_belief
from forecasting.adaptive.regression import limit
from forecasting.adaptive.vectors import load, root, store, total
from forecasting.arrays import Floats
from forecasting.clock import HOUR
from forecasting.compiled import compiled, inlined

# The effects are those of the hours, the last change, and a short and a long trend before it.
_HOURS, _RECENT = 24, 3
_EFFECTS = _HOURS + _RECENT
_KEEP = np.array([0.75, 0.96])
_FRESH = np.sqrt(1 - _KEEP**2)
# The short trend is taken out of the long one, so that each effect can be learnt by itself.
_OVERLAP = float(_FRESH.prod() / (1 - _KEEP.prod()))
_APART = (1 - _OVERLAP**2) ** -0.5
# How each feature of each coming bar follows from the last change and the trends of now.
_STEP = np.array([[0, 0, 0], [_FRESH[0], _KEEP[0], 0], [_FRESH[1], 0, _KEEP[1]]])
_SEPARATE = np.array([[1, 0, 0], [0, 1, 0], [0, -_APART * _OVERLAP, _APART]])
_PATHS = np.dstack([_SEPARATE @ np.linalg.matrix_power(_STEP, k) for k in range(BARS_AHEAD)]).copy()
_PER_STEP, _ONES = (0,) * BARS_AHEAD, np.ones(BARS_AHEAD)
# Between these hours in New York, prices move by the swap and by spreads that widen.
_ROLLOVER, _SETTLED = 17, 19
_TRADING_DAY = np.roll(np.arange(_HOURS), -_ROLLOVER)
_LARGEST_CHANGE, _LARGEST_ERROR = 4.0, 6.0
# An effect's noise starts at this variance, which counts as so many bars.
_NOISE, _NOISE_BARS = 1.5, 10.0
_MEMORY_DAYS = 2_500
# The effects are estimated anew each day at first, and later each week. Short bars count as longer.
_FIRST_WAIT, _LONGEST_WAIT, _LEAST_SHARE = 24.0, 120.0, 0.1
# The chances a bar that the drift stops paying, and that it pays again.
_ENDS, _BEGINS = 5e-6, 1e-4

_SIZES = 0.015 * 1.35 ** np.arange(16)
LEVELS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
_PER_LEVEL = (0,) * len(LEVELS)
# The chance that an hour has the level of the hour before.
_SHARED = 0.7


def _prior(spread: float, clear: float) -> Floats:
    """A normal law of faint effects, and the chance `clear` of one of any size."""
    faint = np.exp(-((LEVELS / spread) ** 2) / 2) * np.gradient(LEVELS)
    prior: Floats = (1 - clear) * faint / faint.sum() + clear / len(LEVELS)
    return prior


_HOUR_PRIOR, _RECENT_PRIOR = _prior(0.015, 0.06), _prior(0.004, 0.004)

# A forecast waits two bars for its second fill. The older of the two comes first.
FILL_DRIFT = np.dtype(
    [
        ("fill", "f8"),
        ("belief", "f8"),
        ("wait", "f8"),
        ("last", "f8"),
        ("trends", "f8", len(_KEEP)),
        ("hours", "f8", 2),
        ("scales", "f8", 2),
        ("features", "f8", (2, _RECENT)),
        ("sums", "f8", _EFFECTS),
        ("counts", "f8", _EFFECTS),
        ("squares", "f8", _EFFECTS),
        ("means", "f8", _EFFECTS),
        ("errors", "f8", _EFFECTS),
    ]
)


def new_fill_drift() -> Any:
    drift = np.zeros(1, FILL_DRIFT)
    drift["belief"], drift["wait"] = 0.9, _FIRST_WAIT
    return drift


@inlined
def learn_fill(drift: Any, calendar: Any, change: float) -> None:
    """`change` runs from the fill that followed the older forecast to the next fill."""
    if drift.scales[0] == 0:
        return
    hour, share, features = int(drift.hours[0]), share_of_hour(calendar), drift.features[0]
    part = math.sqrt(share)
    expected = part * drift.means[hour]
    for k in range(_RECENT):
        expected += features[k] * drift.means[_HOURS + k]
    scaled = limit(change / drift.scales[0], _LARGEST_ERROR)
    error = scaled - expected
    _count(drift, hour, part, error, 1 - share / _MEMORY_DAYS)
    for k in range(_RECENT):
        _count(drift, _HOURS + k, features[k], error, 1 - 1 / (_HOURS * _MEMORY_DAYS))
    drift.belief = next_belief(drift.belief, scaled, error, _ENDS, _BEGINS)
    drift.wait -= max(share, _LEAST_SHARE)


@inlined
def _count(drift: Any, k: int, feature: float, error: float, keep: float) -> None:
    drift.sums[k] = keep * drift.sums[k] + feature * (error + feature * drift.means[k])
    drift.counts[k] = keep * drift.counts[k] + feature * feature
    drift.squares[k] = keep * drift.squares[k] + (feature * error) ** 2


@compiled
def estimate_effects(drift: Any) -> None:
    """Each effect's posterior mean and deviation. The hours are a hidden Markov chain."""
    drift.wait = min(_FIRST_WAIT + drift.counts[0], _LONGEST_WAIT)
    likely, chances = np.empty((_EFFECTS, len(LEVELS))), np.empty((_EFFECTS, len(LEVELS)))
    for k in range(_EFFECTS):
        _likelihoods(drift, k, likely[k])
    levels, prior = load(LEVELS, _PER_LEVEL), load(_HOUR_PRIOR, _PER_LEVEL)
    message = prior
    for hour in _TRADING_DAY:
        message = message * load(likely[hour], _PER_LEVEL)
        store(chances[hour], message)
        message = _SHARED / total(message) * message + (1 - _SHARED) * prior
    message = 0.0 * prior + 1.0
    for hour in _TRADING_DAY[::-1]:
        store(chances[hour], message * load(chances[hour], _PER_LEVEL))
        message = message * load(likely[hour], _PER_LEVEL)
        message = _SHARED / total(message * prior) * message + (1 - _SHARED)
    for k in range(_HOURS, _EFFECTS):
        store(chances[k], load(_RECENT_PRIOR, _PER_LEVEL) * load(likely[k], _PER_LEVEL))
    for k in range(_EFFECTS):
        posterior = load(chances[k], _PER_LEVEL)
        posterior = 1 / total(posterior) * posterior
        drift.means[k] = total(posterior * levels)
        apart = levels - drift.means[k]
        drift.errors[k] = math.sqrt(total(posterior * apart * apart))


@inlined
def _likelihoods(drift: Any, k: int, likely: Floats) -> None:
    """Of each level, beside the likeliest one."""
    precision = (drift.counts[k] + _NOISE_BARS) / (drift.squares[k] + _NOISE * _NOISE_BARS)
    best = 0.0
    for level in range(len(LEVELS)):
        size = LEVELS[level]
        likely[level] = precision * size * (drift.sums[k] - size * drift.counts[k] / 2)
        best = max(best, likely[level])
    for level in range(len(LEVELS)):
        likely[level] = math.exp(likely[level] - best) if likely[level] > best - 30 else 0.0


@inlined
def remember_change(drift: Any, calendar: Any, change: float) -> None:
    """`change` is the bar's own, from close to close and in scales."""
    for k in range(len(_KEEP)):
        drift.trends[k] = _KEEP[k] * drift.trends[k] + _FRESH[k] * drift.last
    usual = math.sqrt(share_of_hour(calendar)) * drift.means[int(drift.hours[1])]
    drift.last = limit(change - usual, _LARGEST_CHANGE) if drift.scales[1] else 0.0


@inlined
def forget_forecasts(drift: Any) -> None:
    drift.scales[0] = drift.scales[1] = 0.0


@inlined
def await_fills(drift: Any, calendar: Any, scale: float) -> None:
    """Keep what is known at this close, to learn from it once both fills are."""
    hour = coming_hour(calendar, 0)
    drift.hours[0], drift.hours[1] = drift.hours[1], hour
    drift.scales[0], drift.scales[1] = drift.scales[1], scale * _is_tradable(calendar, hour)
    now = drift.last, drift.trends[0], _APART * (drift.trends[1] - _OVERLAP * drift.trends[0])
    for k in range(_RECENT):
        drift.features[0, k], drift.features[1, k] = drift.features[1, k], now[k]


@inlined
def write_fill_drifts(
    drift: Any,
    calendar: Any,
    pace: Floats,
    unit: float,
    drifts: Floats,
    errors: Floats,
    sizes: Floats,
) -> None:
    """`unit` is the scale of the coming bar, and `pace` is that of each hour beside the others.

    `sizes` is scratch space.
    """
    share, means, doubts, belief = share_of_hour(calendar), drift.means, drift.errors, drift.belief
    unit /= pace[coming_hour(calendar, 0)]
    part, like = math.sqrt(share), _PER_STEP
    hour = coming_hour(calendar, 0)
    if calendar.step < HOUR and hour == coming_hour(calendar, BARS_AHEAD - 1):
        # Short bars mostly lie all in one hour.
        ones = load(_ONES, like)
        store(sizes, unit * pace[hour] * _is_tradable(calendar, hour) * ones)
        store(drifts, means[hour] * ones)
        store(errors, doubts[hour] * ones)
    else:
        for ahead in range(BARS_AHEAD):
            hour = coming_hour(calendar, ahead)
            sizes[ahead] = unit * pace[hour] * _is_tradable(calendar, hour)
            drifts[ahead], errors[ahead] = means[hour], doubts[hour]
    mean, error = part * load(drifts, like), part * load(errors, like)
    variance = error * error
    for k in range(_RECENT):
        feature = drift.last * load(_PATHS[k, 0], like)
        for trend in range(len(_KEEP)):
            feature = feature + drift.trends[trend] * load(_PATHS[k, 1 + trend], like)
        mean, error = mean + means[_HOURS + k] * feature, doubts[_HOURS + k] * feature
        variance = variance + error * error
    units = load(sizes, like)
    store(drifts, belief * units * mean)
    store(errors, units * root(belief * (variance + (1 - belief) * mean * mean)))


@inlined
def _is_tradable(calendar: Any, hour: int) -> bool:
    """Whether a bar that starts in this hour keeps clear of the rollover."""
    reaches = (_ROLLOVER - 1 - hour) * HOUR < calendar.step
    return not (is_intraday(calendar.step) and reaches and hour < _SETTLED)
