"""The Theta method (Assimakopoulos and Nikolopoulos, 2000), fitted by statsmodels."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.baselines.refitted import Fit, Seasonal, quietly
from forecasting.baselines.standardised import fit_standardised
from forecasting.compiled import compiled
from forecasting.registry import register


@dataclass(frozen=True, eq=False)
class _ThetaFit:
    """The library cannot update a fit with new values, so its formula is repeated here."""

    alpha: float
    slope: float
    season: Floats
    ratios: bool
    settling: int = 0

    def one_step(self, values: Floats) -> Floats:
        return self._forecast(self._levels(values), np.arange(1, len(values) + 1), 0)

    def ahead(self, values: Floats, horizon: int) -> Floats:
        return self._forecast(
            self._levels(values)[-1:], np.array([len(values)]), np.arange(horizon)
        )

    def _levels(self, values: Floats) -> Floats:
        season = np.resize(self.season, len(values))
        return _smoothed(values / season if self.ratios else values - season, self.alpha)

    def _forecast(self, levels: Floats, seen: Ints, beyond: Ints | int) -> Floats:
        reach = (1 - (1 - self.alpha) ** seen) / self.alpha + beyond
        line, season = levels + self.slope / 2 * reach, self.season[(seen + beyond) % self._period]
        return np.asarray(line * season if self.ratios else line + season)

    @property
    def _period(self) -> int:
        return len(self.season)


@register("theta")
class Theta(Seasonal):
    """Simple smoothing with half the linear trend, after taking out a season that tests as real.

    Args:
        period: The season's length. "auto" reads a day, a week or a year from the times, and is 1
            without them.
        window: How many past changes it is fitted to, or "all".
        refit: The values from one fit to the next.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> round(Theta().forecast(np.arange(40.0))[0].mode, 1)
    39.5
    """

    def fit(self, values: Floats, period: int) -> Fit:
        return fit_standardised(partial(_estimate, period), values, centred=False)

    def _fit_seconds(self, length: int) -> float:
        return 0.03 + 5e-5 * length


def _estimate(period: int, values: Floats) -> Fit:
    from statsmodels.tsa.forecasting.theta import ThetaModel

    seasonal, ratios = period > 1 and len(values) >= 2 * period, bool(values.min() > 0)
    period = period if seasonal else 1
    with quietly():
        method = "mul" if ratios else "add"
        result = ThetaModel(values, period=period, deseasonalize=seasonal, method=method).fit()
        coming = result.forecast_components(period)["seasonal"].to_numpy()
    if not np.ptp(coming):
        coming = np.full(period, float(ratios))
    slope, alpha = map(float, result.params)
    return _ThetaFit(max(alpha, 1e-6), slope, np.roll(coming, len(values)), ratios)


@compiled
def _smoothed(values: Floats, alpha: float) -> Floats:
    levels, level = np.empty(len(values)), values[0]
    for row in range(len(values)):
        level += alpha * (values[row] - level)
        levels[row] = level
    return levels
