"""The densities of a series' next values, with what is needed to show them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from backtests.clock import iso
from backtests.settings import Settings
from backtests.studies.prediction.calendar import coming_times
from forecasting.arrays import Floats, Ints
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.modifiers.behaviour import Behaviour, Outlook
from forecasting.modifiers.season import Stl
from forecasting.series import Series
from forecasting.tables import to_table

COVERAGES = (0.5, 0.9)
MAX_COVERAGES = 10
_RECENT_VALUES = 700
_FAR_WIDER = 20


@dataclass(frozen=True, eq=False)
class Prediction:
    """`coverages` are those of the central intervals, narrowest first."""

    name: str
    series: Series
    settings: Settings
    steps: Sequence[Density]
    coverages: tuple[float, ...]
    outlook: Outlook | None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know before trusting the figures."""
        model, series, name, notes = self.settings.model, self.series, self.name, []
        if len(series) < model.warmup:
            since = "" if series.others is None else " since all related series began"
            notes.append(
                f"The model can use {model.warmup:,} values, and {name} has only "
                f"{len(series):,}{since}."
            )
        if series.others is not None and not model.uses_others:
            notes.append(
                f"Only {name} is used, from when all have begun: "
                "this method does not read related series."
            )
        if isinstance(model, Stl) and not model.significance and model.period_in(series) is None:
            notes.append(
                "No season was taken out. That needs a model.period, or times that imply one, "
                "and two periods within model.window."
            )
        low, high = self.steps[0].interval(0.5)
        if high - low > _FAR_WIDER * _large_change(series) > 0:
            notes.append(
                f"The forecast is far wider than the usual changes of {name}, as one spike can "
                "make it. Look for a wrong value, or start after it with --from."
            )
        below_zero = np.flatnonzero(self.interval(self.coverages[-1])[0] < 0)
        if len(below_zero) and series.values.min() > 0:
            notes.append(
                f"An interval reaches below zero at step {below_zero[0] + 1:,}, though {name} "
                "never has. The model knows no floor."
            )
        return tuple(notes)

    @cached_property
    def densities(self) -> Densities:
        return Densities.stack(self.steps)

    @cached_property
    def times(self) -> Ints | None:
        return coming_times(self.series.times, len(self.steps))

    @property
    def method(self) -> str:
        return str(to_table(self.settings.model)["method"])

    def interval(self, coverage: float) -> tuple[Floats, Floats]:
        """The low and the high end at every step."""
        low, high = (self.densities.quantile((1 + side * coverage) / 2) for side in (-1, 1))
        return low, high

    def rise_probabilities(self) -> Floats:
        """Each step's probability of a value above the last known one."""
        return 1 - self.densities.cdf(self.densities.origin)

    def content(self) -> dict[str, Any]:
        """What `forecast --json` prints."""
        intervals = {coverage: self.interval(coverage) for coverage in self.coverages}
        means, modes = self.densities.point("mean"), self.densities.point("mode")
        medians, rises = self.densities.quantile(0.5), self.rise_probabilities()
        steps = [
            {
                "step": k + 1,
                "time": None if self.times is None else iso(self.times[k]),
                "mean": means[k],
                "mode": modes[k],
                "median": medians[k],
                "probability_up": rises[k],
                "intervals": [
                    {"coverage": coverage, "low": low[k], "high": high[k]}
                    for coverage, (low, high) in intervals.items()
                ],
                "edges": step.edges,
                "probabilities": step.probabilities,
            }
            for k, step in enumerate(self.steps)
        ]
        return {
            "series": self.name,
            "method": self.method,
            "values": len(self.series),
            "last_time": None if self.series.times is None else iso(self.series.times[-1]),
            "last_value": self.series.values[-1],
            "behaviour": None if self.outlook is None else asdict(self.outlook),
            "notes": self.notes,
            "steps": steps,
        }


def _large_change(series: Series) -> float:
    """The size that one recent change in ten exceeds."""
    changes = np.abs(np.diff(series.values[-_RECENT_VALUES:]))
    return float(np.quantile(changes, 0.9, method="lower")) if len(changes) else 0.0


def read_history(settings: Settings) -> tuple[str, Series]:
    """The name and the values of the series in `settings.data`, between its `from` and `to`."""
    name, series = settings.data.series()
    if series.times is not None:
        series = series[int(np.searchsorted(series.times, settings.data.period()[0])) :]
    if not len(series):
        raise InputError(f"{name} has no values between --from and --to.")
    return name, series


def predict(
    settings: Settings,
    name: str,
    series: Series,
    horizon: int = 1,
    coverages: Sequence[float] = COVERAGES,
) -> Prediction:
    """Forecast the next `horizon` values of a series with `settings.model`."""
    if len(coverages) > MAX_COVERAGES or not all(0 < share < 1 for share in coverages):
        raise InputError(
            f"Give up to {MAX_COVERAGES} intervals, each above 0 and below 100 percent."
        )
    model, shares = settings.model, tuple(sorted(set(coverages)))
    steps = model.forecast(series, horizon)
    outlook = Outlook.of(steps[0]) if isinstance(model, Behaviour) else None
    return Prediction(name, series, settings, steps, shares, outlook)
