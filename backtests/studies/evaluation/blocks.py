"""Forecasts of several steps, laid end to end so that they pass for a row a value."""

from forecasting.density import Densities, Density
from forecasting.forecaster import Forecaster
from forecasting.modifiers.wrapper import Wrapper
from forecasting.series import Series


class Blocks(Wrapper):
    """`inner` forecasts `horizon` steps after value `anchor`, and again every `horizon` values.

    Row `i` is still the density of value `i + 1`, but as seen from the start of its block, which
    is its origin. Whatever can share out one-step rows can therefore share out these.
    """

    horizon: int
    anchor: int

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        early = (series.first + start - self.anchor) % self.horizon
        rows: list[Density] = []
        for origin in range(start - early, len(series), self.horizon):
            rows += self.inner.predict_ahead(series[: origin + 1], self.horizon)
        return Densities.stack(rows[early : early + len(series) - start])

    @property
    def lookback(self) -> int | None:
        return None if self.inner.lookback is None else self.inner.lookback + self.horizon

    @property
    def sequential(self) -> bool:
        return False

    @property
    def max_bins(self) -> int:
        return self.inner.later_bins

    def seconds(self, history: int) -> float:
        # A model with running state starts afresh for each block.
        first = self.inner.restart_seconds(min(history, self.inner.lookback or history))
        later = (self.horizon - 1) * self.inner.later_seconds(history)
        return 1e-4 + self.inner.seconds(history) + (first + later) / self.horizon

    def restart_seconds(self, history: int) -> float:
        return 0.0


def in_blocks(model: Forecaster, horizon: int, anchor: int) -> Forecaster:
    return model if horizon == 1 else Blocks(inner=model, horizon=horizon, anchor=anchor)
