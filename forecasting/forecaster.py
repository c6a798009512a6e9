"""The second interface: densities of the coming values of a real series."""

from abc import abstractmethod
from collections.abc import Iterator

from numpy.typing import ArrayLike

from forecasting.density import Densities, Density, Point
from forecasting.errors import InputError
from forecasting.random_walk import CELLS, independent_steps
from forecasting.series import Series
from forecasting.settings import Frozen
from forecasting.stream import RecentValues, Snapshot, Stream

MAX_HORIZON = 10_000
MAX_HOURS = 48
MAX_CELLS = 500_000_000
MAX_STEP_CELLS = 20_000_000


class Forecaster(Frozen):
    """Subclass it, declare settings as fields, and write `predict`. The rest has defaults.

    Callers use `forecast`, `rolling` and `stream`.

    Args:
        point: The point forecast that rules and scores take, "mode" or "mean".
    """

    point: Point = "mode"

    def forecast(self, series: Series | ArrayLike, horizon: int = 1) -> list[Density]:
        """The density of each coming value, with the last known one as origin.

        Args:
            series: A `Series`, a list, an array, or a pandas series, whose dates are kept.
            horizon: How many values to forecast.
        """
        series = Series.of(series)
        check_horizon(horizon)
        _require_history(len(series), self.min_history)
        self.check_affordable(len(series), horizon)
        self.check_later_steps(len(series), horizon - 1)
        steps = self.predict_ahead(series, horizon)
        for step in steps:
            step.check()
        return steps

    def predict_ahead(self, series: Series, horizon: int) -> list[Density]:
        """`forecast` without its checks, for a modifier to call on the method inside it."""
        return [self.predict(series)] if horizon == 1 else self.predict_steps(series, horizon)

    def rolling(
        self, series: Series | ArrayLike, start: int | None = None, stop: int | None = None
    ) -> Densities:
        """A row for each `i` in `range(start, stop)`: the forecast made just after value `i`.

        Args:
            series: As for `forecast`. No row sees a later value.
            start: By default, the end of the warm-up.
            stop: By default, the end of the series.
        """
        series = Series.of(series)
        if start is None:
            _require_history(len(series), self.warmup)
            start = self.warmup - 1
        stop = len(series) if stop is None else min(stop, len(series))
        _require_history(start + 1, self.min_history)
        if stop <= start:
            return Densities.stack([])
        self.check_affordable(stop, stop - start)
        if (stop - start) * self.max_bins > MAX_CELLS:
            raise InputError(
                f"{stop - start:,} densities of {self.max_bins:,} bins do not fit in memory. "
                "Lower model.bins, or model.finest if it is set, or ask for fewer rows at a time."
            )
        return self.predict_range(series[:stop], start)

    def pieces(self, series: Series, start: int, stop: int, rows: int) -> Iterator[Densities]:
        """`rolling`, `rows` at a time, for a history whose densities need not all be kept."""
        self.check_affordable(stop, stop - start)
        stream = self.stream() if self.sequential or self.restart_seconds(stop) else None
        if stream is not None:
            stream.skip(series[:start])
        for begin in range(start, stop, rows):
            end = min(begin + rows, stop)
            if stream is not None:
                yield stream.push(series[begin:end])
            else:
                yield self.predict_range(series[:end], begin)

    def stream(self, snapshot: Snapshot | None = None) -> Stream:
        """A forecaster for live values: `skip` takes a `Series` in, and `push` also forecasts.

        Args:
            snapshot: An earlier stream's, to go on from.
        """
        return RecentValues(self.predict_range, self.lookback, snapshot)

    def check_affordable(self, history: int, forecasts: int, workers: int = 1) -> None:
        """Refuse a job that would plainly never finish."""
        hours = (self.restart_seconds(history) + self.seconds(history) * forecasts / workers) / 3600
        if hours > MAX_HOURS:
            raise InputError(
                f"{forecasts:,} forecasts with these settings would take about {hours:,.0f} hours; "
                f"the limit is {MAX_HOURS}. {self.cheaper}, or forecast fewer values."
            )

    def check_later_steps(self, history: int, steps: int) -> None:
        """Refuse a forecast whose `steps` after the first need too much memory or time."""
        if steps * self.later_bins > MAX_STEP_CELLS:
            raise InputError(
                f"{steps + 1:,} steps of {self.later_bins:,} bins do not fit in memory. "
                "Lower the horizon, or the model's bins, finest level or number of members."
            )
        if (hours := steps * self.later_seconds(history) / 3600) > MAX_HOURS:
            raise InputError(
                f"{steps + 1:,} steps would take about {hours:,.0f} hours; the limit is "
                f"{MAX_HOURS}. Lower the horizon, or the model's paths, window or bins."
            )

    @abstractmethod
    def predict(self, series: Series) -> Density:
        """The density of the next value. The series holds `min_history` values or more."""

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        """Several steps. By default each change is drawn afresh from the first step's density."""
        return independent_steps(self.predict(series), horizon)

    def predict_range(self, series: Series, start: int) -> Densities:
        """`predict` after each value from `start` on. A compiled version must equal this loop."""
        ends = range(start + 1, len(series) + 1)
        return Densities.stack([self.predict(series[:end]) for end in ends])

    @property
    def min_history(self) -> int:
        """The fewest values that give a forecast at all."""
        return 2

    @property
    def warmup(self) -> int:
        """The values needed before forecasts are at full strength and may be traded."""
        return self.lookback or self.min_history

    @property
    def lookback(self) -> int | None:
        """How many of the last values a forecast depends on; None for all of them."""
        return None

    @property
    def sequential(self) -> bool:
        """Whether state runs from bar to bar, so that splitting a history repeats work."""
        return False

    @property
    def uses_others(self) -> bool:
        """Whether the related series in `Series.others` are read."""
        return False

    @property
    def uses_fills(self) -> bool:
        """Whether `Series.fills` is read, so that forecasts depend on how late orders come."""
        return False

    @property
    def max_bins(self) -> int:
        """About the most bins that a density has, for planning memory."""
        return 100

    @property
    def cheaper(self) -> str:
        """The advice that goes with refusing a job as too long."""
        return "Lower the model's window, bins, depth or memory, nest fewer methods"

    @property
    def later_bins(self) -> int:
        """The same for a step after the first, which is mostly a sum on a fine grid."""
        return max(self.max_bins, CELLS)

    def later_seconds(self, history: int) -> float:
        """Roughly how long each step after the first takes."""
        return 0.0

    def seconds(self, history: int) -> float:
        """Roughly how long a row of `rolling` takes on a series of this length."""
        return 0.0

    def restart_seconds(self, history: int) -> float:
        """Roughly how long `rolling` spends on the past before its first row."""
        return history * self.seconds(history) if self.sequential else 0.0


def check_horizon(horizon: int) -> None:
    if not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"The horizon must be from 1 to {MAX_HORIZON:,}, not {horizon}.")


def _require_history(have: int, need: int) -> None:
    if have < need:
        raise InputError(
            f"Too little history: the model needs {need:,} values and has {max(have, 0):,}."
        )
