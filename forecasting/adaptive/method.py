"""The `adaptive` forecaster."""

from forecasting.adaptive.shape import BINS
from forecasting.adaptive.steps import later_steps
from forecasting.adaptive.stream import AdaptiveStream
from forecasting.density import Densities, Density, Point
from forecasting.forecaster import Forecaster
from forecasting.registry import register
from forecasting.series import Series
from forecasting.stream import Snapshot


@register("adaptive")
class Adaptive(Forecaster):
    """Learns the volatility, shape and drift of changes as bars come. It has nothing to tune.

    Times, highs and lows are used where the series has them.

    >>> low, high = Adaptive().forecast([10.0, 10.1, 9.9, 10.0])[0].interval(0.9)
    >>> round(low, 1), round(high, 1)
    (9.7, 10.3)
    """

    point: Point = "mean"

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
        return AdaptiveStream(snapshot)

    @property
    def warmup(self) -> int:
        return 250

    @property
    def sequential(self) -> bool:
        return True

    @property
    def max_bins(self) -> int:
        return BINS

    def seconds(self, history: int) -> float:
        return 3e-6
