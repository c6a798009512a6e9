"""What currency pairs have in common, for a series whose first days look like theirs.

`python -m benchmarks.priors --write` learns the numbers in `priors.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from forecasting.adaptive.calendar import QUARTER, TABLE_SIZES, UTC, WEEK
from forecasting.adaptive.drift import new_drift
from forecasting.adaptive.shape import CONTEXT_DOUBTS
from forecasting.adaptive.volatility import has_ranges, new_volatility
from forecasting.arrays import Floats
from forecasting.clock import HOUR

Priors = dict[str, Floats]

TRIAL_BARS = 240
# The least correlation between a series' hours and the pairs'. A random walk reaches it 1 in 50.
_ALIKE = 0.4
# The share of each variance that is left, and how many bars the priors count as.
_DOUBT = 0.3
_CONTEXT_BARS, _SHAPE_BARS, _PACE_BARS = 100.0, 300.0, 30.0
_BELIEF = 0.8
# The cells of its daytime in New York.
_SATURDAY = slice(5 * 24 + 6, 5 * 24 + 18)


@cache
def stored_priors() -> Priors:
    text = files(__package__).joinpath("priors.json").read_text("utf-8")
    return {name: np.array(numbers) for name, numbers in json.loads(text).items()}


def looks_like_a_pair(state: Any, priors: Priors) -> bool:
    """Whether the series rests on Saturdays, and is busy and quiet at the same hours."""
    if not 0 < state.calendar[0]["step"] <= HOUR or not state.drift[0]["visits"].all():
        return False
    cells = state.volatility[0]["cells"]
    if cells[_SATURDAY].any():
        return False
    own, theirs = _by_hour(cells), _by_hour(priors["cells"])
    return bool(own @ theirs > _ALIKE * np.linalg.norm(own) * np.linalg.norm(theirs))


def adopt(state: Any, priors: Priors) -> None:
    """Put the priors in place of the little that the first bars have taught."""
    volatility, shape, drift = state.volatility[0], state.shape[0], state.drift[0]
    untaught = new_volatility()[0]
    volatility["cells"] = priors["cells"]
    volatility["cell_variances"] = _DOUBT * untaught["cell_variances"]
    shape["counts"] = _SHAPE_BARS * priors["shares"]
    shape["due"] = _CONTEXT_BARS * (priors["shares"] + 0.04)
    doubts = CONTEXT_DOUBTS[:, None]
    shape["seen"] = np.maximum((shape["due"] + doubts) * priors["ratios"] - doubts, 0)
    drift["pace"], drift["visits"] = priors["pace"], _PACE_BARS
    if has_ranges(volatility):
        volatility["weights"] = priors["volatility_weights"]
        volatility["covariances"] = _DOUBT * untaught["covariances"]
        # An hour's drift turns its sign with the pair, so only the recent bars' effects carry over.
        recent = len(priors["drift_weights"])
        drift["weights"] = 0.0
        drift["weights"][:recent], drift["belief"] = priors["drift_weights"], _BELIEF
        drift["covariance"] = new_drift()["covariance"]
        drift["covariance"][:recent, :recent] *= _DOUBT


def _by_hour(cells: Floats) -> Floats:
    """The log volatility of each hour of a usual day in New York, less their mean."""
    tables = np.split(cells, np.cumsum(TABLE_SIZES))
    summer, winter = np.roll(tables[UTC], -4), np.roll(tables[UTC], -5)
    hours = tables[WEEK].reshape(7, 24)[:4].mean(axis=0) + (summer + winter) / 2
    hours += tables[QUARTER].reshape(24, 4).sum(axis=1)
    centred: Floats = hours - hours.mean()
    return centred
