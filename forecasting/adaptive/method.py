"""The `adaptive` forecaster."""

from collections.abc import Mapping
from typing import Any, Literal

from forecasting.adaptive.priors import stored_priors
from forecasting.adaptive.shape import BINS
from forecasting.adaptive.steps import later_steps
from forecasting.adaptive.stream import AdaptiveStream
from forecasting.density import Densities, Density, Point
from forecasting.forecaster import Forecaster
from forecasting.registry import register
from forecasting.series import Series
from forecasting.stream import Snapshot

# The values that forecast as the first release did, whose settings lack these keys.
FIRST_RELEASE = {"priors": False, "drift": "closes"}


@register("adaptive")
class Adaptive(Forecaster):
    """Learns the volatility, shape and drift of changes as bars come. It has nothing to tune.

    Times, highs, lows and fills are used where the series has them.

    Args:
        priors: Start from what currency pairs have in common, if the first bars look like theirs.
        drift: What `Density.drift` holds: the expected changes from one fill to the next, with
            their errors, or those from close to close, which no order can get.

    >>> low, high = Adaptive().forecast([10.0, 10.1, 9.9, 10.0])[0].interval(0.9)
    >>> round(low, 1), round(high, 1)
    (9.7, 10.3)
    """

    point: Point = "mean"
    priors: bool = True
    drift: Literal["fills", "closes"] = "fills"

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        stream = self.stream()
        stream.skip(series[:start])
        return stream.push(series[start:])

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        stream = self.stream()
        stream.skip(series[:-1])
        first = stream.push(series[-1:])[0]
        assert stream.state is not None
        return [first, *later_steps(stream.state, horizon)]

    def stream(self, snapshot: Snapshot | None = None) -> AdaptiveStream:
        priors = stored_priors() if self.priors else None
        return AdaptiveStream(snapshot, priors, fills=self.uses_fills)

    @property
    def warmup(self) -> int:
        return 250

    @property
    def sequential(self) -> bool:
        return True

    @property
    def uses_fills(self) -> bool:
        return self.drift == "fills"

    @property
    def max_bins(self) -> int:
        return BINS

    def seconds(self, history: int) -> float:
        return 1e-6


def as_first_released(model: Any, *, overrule: bool = False) -> Any:
    """A model's table with `FIRST_RELEASE` in each `adaptive` within, where its keys are unset."""
    if isinstance(model, list):
        return [as_first_released(member, overrule=overrule) for member in model]
    table = model if isinstance(model, Mapping) else {"method": model}
    if str(table.get("method")).strip().lower() == "adaptive":
        return {**table, **FIRST_RELEASE} if overrule else {**FIRST_RELEASE, **table}
    if isinstance(model, Mapping):
        return {key: as_first_released(one, overrule=overrule) for key, one in model.items()}
    return model
