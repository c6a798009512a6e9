"""Forecasts of values that are already known, from which the method learns its own errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.patterns.matching import Matcher
from forecasting.series import Series

MOST_TRIALS = 300
FEWEST_TRIALS = 8
_SHARES = np.linspace(0, 1, 11)


@dataclass(frozen=True, eq=False)
class Trials:
    """A row for each forecast, with its `errors` at each step and the fields of its `Match`."""

    errors: Floats
    last_misses: Floats
    fit_errors: Floats

    @classmethod
    def run(cls, matcher: Matcher, series: Series, origins: Ints, horizon: int) -> Self:
        matches = [matcher.match(series[: origin + 1], horizon) for origin in origins]
        values = series.values
        changes = values[origins[:, None] + np.arange(1, horizon + 1)] - values[origins, None]
        return cls(
            changes - [match.changes for match in matches],
            np.array([match.last_miss for match in matches]),
            np.array([match.fit_error for match in matches]),
        )

    def best_anchors(self) -> Floats:
        """For each step, the share of the fit's last miss that is best added to the forecast."""
        losses = [np.abs(self.anchored(share)).sum(axis=0) for share in _SHARES]
        return np.asarray(_SHARES[np.argmin(losses, axis=0)])

    def anchored(self, anchors: Floats) -> Floats:
        """The errors that are left with these anchors."""
        return self.errors - self.last_misses[:, None] * anchors


def origins_in_third(
    count: int, third: int, horizon: int, first: int, step: int, phase: int
) -> Ints:
    """Rows whose next `horizon` values lie in that third, from 0 to 2, of `count` values.

    None is before row `first`, and all leave `phase` when divided by `step`.
    """
    begin = max(count * third // 3 - 1, first)
    origins = np.arange(begin + (phase - begin) % step, count * (third + 1) // 3 - horizon, step)
    if len(origins) <= MOST_TRIALS:
        return origins
    # Evenly spaced trials could all fall on the same hour of the day.
    return np.sort(np.random.default_rng(0).choice(origins, MOST_TRIALS, replace=False))
