"""How wide the pattern's densities are, given how well the current stretch fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats
from forecasting.baselines.student import ErrorLaw

_LEVELS = np.linspace(0.05, 0.95, 19)
_TRUSTS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Step `h` has `laws[h]`, widened by a line in the fit's error.

    The line runs through the quantiles of the fit's error and of the forecast's. It would be right
    if the two always ranked alike, so it gets only the `trust` that the trials bear out.
    """

    laws: Sequence[ErrorLaw]
    intercepts: Floats
    slopes: Floats
    trust: float

    @classmethod
    def fit(cls, fit_errors: Floats, errors: Floats) -> Self:
        """From each trial's fit error, and its row of forecast errors."""
        means = np.abs(errors).mean(axis=0)
        sizes = np.abs(errors) / np.where(means > 0, means, 1.0)
        across, up = np.quantile(fit_errors, _LEVELS), np.quantile(sizes, _LEVELS, axis=0)
        centred, slopes = across - across.mean(), np.zeros(len(means))
        if np.ptp(across) > 1e-6 * across.mean():
            slopes = centred @ up / (centred @ centred)
        intercepts = up.mean(axis=0) - slopes * across.mean()

        def widths(trust: float) -> Floats:
            return cls((), intercepts, slopes, trust).widths(fit_errors)

        def loss(trust: float) -> float:
            # By the likelihood of a Laplace law, which a few large errors do not rule.
            scales = widths(trust)
            return float(np.log(scales).mean() + np.log((sizes / scales).mean() or 1.0))

        trust = min(_TRUSTS, key=loss)
        laws = [ErrorLaw.fit(column) for column in (errors / widths(trust)).T]
        return cls(laws, intercepts, slopes, trust)

    @classmethod
    def of_random_walk(cls, values: Floats, horizon: int) -> Self:
        """For a history too short for trials."""
        law = ErrorLaw.fit(np.diff(values))
        laws = [ErrorLaw(law.deviation * (step + 1) ** 0.5, law.freedom) for step in range(horizon)]
        return cls(laws, np.zeros(horizon), np.zeros(horizon), 0.0)

    def widths(self, fit_errors: Floats) -> Floats:
        """A row for each fit error, with a factor for each step."""
        line = np.maximum(self.intercepts + fit_errors[:, None] * self.slopes, 0.0)
        return 1 - self.trust + self.trust * line
