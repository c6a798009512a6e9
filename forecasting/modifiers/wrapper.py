"""The base of modifiers that wrap one forecaster."""

from pydantic import Field

from forecasting.forecaster import Forecaster
from forecasting.partitions.partition import Partition


class Wrapper(Forecaster):
    """Needs and costs what `inner` does, unless a subclass says otherwise."""

    inner: Forecaster = Field(default_factory=Partition)

    def _values_for(self, count: int) -> int:
        """How many values it takes to hand `inner` a series of `count`."""
        return count

    @property
    def min_history(self) -> int:
        return self._values_for(self.inner.min_history)

    @property
    def warmup(self) -> int:
        return self._values_for(self.inner.warmup)

    @property
    def lookback(self) -> int | None:
        return None if self.inner.lookback is None else self._values_for(self.inner.lookback)

    @property
    def sequential(self) -> bool:
        return self.inner.sequential

    @property
    def uses_others(self) -> bool:
        return self.inner.uses_others

    @property
    def max_bins(self) -> int:
        return self.inner.max_bins

    @property
    def cheaper(self) -> str:
        return self.inner.cheaper

    @property
    def later_bins(self) -> int:
        return self.inner.later_bins

    def later_seconds(self, history: int) -> float:
        return self.inner.later_seconds(history)

    def seconds(self, history: int) -> float:
        return self.inner.seconds(history) + 5e-9 * self.max_bins

    def restart_seconds(self, history: int) -> float:
        return self.inner.restart_seconds(history)
