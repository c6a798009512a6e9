"""Libraries' optimisers and priors expect numbers near 1, which price changes are not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from forecasting.baselines.naive import Repeat
from forecasting.baselines.refitted import Fit, quietly

FEWEST_TO_FIT = 10


@dataclass(frozen=True)
class _Standardised:
    inner: Fit
    centre: float
    unit: float

    @property
    def settling(self) -> int:
        return self.inner.settling

    def one_step(self, values: Floats) -> Floats:
        with quietly():
            return self.centre + self.unit * self.inner.one_step(self._scaled(values))

    def ahead(self, values: Floats, horizon: int) -> Floats:
        with quietly():
            return self.centre + self.unit * self.inner.ahead(self._scaled(values), horizon)

    def _scaled(self, values: Floats) -> Floats:
        return (values - self.centre) / self.unit


def fit_standardised(estimate: Callable[[Floats], Fit], values: Floats, *, centred: bool) -> Fit:
    """`estimate` on values whose changes are about 1. No change where nothing can be fitted."""
    unit = float(np.abs(np.diff(values)).mean())
    if len(values) < FEWEST_TO_FIT or unit == 0:
        return Repeat()
    centre = float(values.mean()) if centred else 0.0
    try:
        with quietly():
            fit = _Standardised(estimate((values - centre) / unit), centre, unit)
        return fit if np.isfinite(fit.one_step(values)).all() else Repeat()
    except np.linalg.LinAlgError:
        return Repeat()
