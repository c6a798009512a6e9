"""Gluing: a weighted sum of several forecasters' densities."""

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Densities, Density
from forecasting.forecaster import Forecaster
from forecasting.mixture import mix, mix_steps
from forecasting.modifiers.glue import MAX_MEMBERS, Glue
from forecasting.partitions.partition import Partition
from forecasting.registry import register
from forecasting.series import Series


def _two_binnings() -> tuple[Forecaster, ...]:
    return Partition(), Partition(binning="frequency")


@register("gluing")
class Gluing(Glue, Forecaster):
    """Σ wᵢ·Pᵢ over `members`, with equal `weights` by default.

    With `learn`, each weight is multiplied by exp(`rate` × the member's summed log score) over
    the last `memory` values.

    >>> coarse, fine = Partition(bins=2), Partition(bins=3)
    >>> Gluing(members=(coarse, fine)).forecast([0.0, 6.0, 6.0])[0].edges
    array([ 6.,  8.,  9., 10., 12.])
    """

    members: tuple[Forecaster, ...] = Field(
        default_factory=_two_binnings, min_length=1, max_length=MAX_MEMBERS
    )

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        return mix(*self._weighed(series, start))

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        forecasts = [member.predict_steps(series, horizon) for member in self.members]
        return mix_steps(forecasts, self.current_weights(series))

    def current_weights(self, series: Series) -> Floats:
        """Each member's share of the forecast after the last value."""
        if not self.learn:
            return self._prior()
        weights: Floats = self._weighed(series, len(series) - 1)[1][0]
        return weights

    @property
    def min_history(self) -> int:
        return max(member.min_history for member in self.members)

    @property
    def warmup(self) -> int:
        return max(member.warmup for member in self.members) + self.learn * self.memory

    @property
    def lookback(self) -> int | None:
        lookbacks = [member.lookback or 0 for member in self.members]
        return max(lookbacks) + self.learn * self.memory if all(lookbacks) else None

    @property
    def sequential(self) -> bool:
        return any(member.sequential for member in self.members)

    @property
    def uses_others(self) -> bool:
        return any(member.uses_others for member in self.members)

    @property
    def max_bins(self) -> int:
        return sum(member.max_bins + 1 for member in self.members)

    def seconds(self, history: int) -> float:
        return sum(member.seconds(history) for member in self.members) + 5e-8 * self.max_bins

    def _weighed(self, series: Series, start: int) -> tuple[list[Densities], Floats]:
        """The members' rows from `start` on, and their weights in each."""
        begin = max(start - self.memory, self.min_history - 1) if self.learn else start
        parts = [member.predict_range(series, begin) for member in self.members]
        if not self.learn:
            return parts, np.tile(self._prior(), (len(series) - start, 1))
        values = series.values[begin:]
        scores = np.column_stack([_log_heights(p.offsets, p.probabilities, values) for p in parts])
        rows = np.arange(start - begin, len(values))
        weights = self._learnt(scores, np.maximum(rows - self.memory, 0), rows)
        return [part.take(slice(start - begin, None)) for part in parts], weights


@compiled
def _log_heights(offsets: Floats, probabilities: Floats, values: Floats) -> Floats:
    """The log of each row's density at the next value, for all rows but the last."""
    logs = np.empty(len(values) - 1)
    for row in range(len(logs)):
        change = values[row + 1] - values[row]
        slack = 1e-13 * (abs(values[row]) + abs(values[row + 1])) + 1e-300
        height = 1e-300
        for k in range(probabilities.shape[1]):
            left, right = offsets[row, k] - slack, offsets[row, k + 1] + slack
            if left <= change <= right:
                height = max(height, probabilities[row, k] / (right - left))
        logs[row] = np.log(height)
    return logs
