"""The forecast density as a backtrader indicator."""

import array
from collections.abc import Mapping
from typing import Any, ClassVar

import backtrader as bt
import numpy as np

from backtests.harness.feed import bar_starts
from forecasting.arrays import Floats
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.partitions.partition import Partition
from forecasting.series import Series
from forecasting.tables import build
from strategies.rules.published import PublishedRule


class DensityIndicator(bt.Indicator):
    """At each close, the density of the next close. It works on any feed or line.

    The lines `mean` and `mode` are point forecasts, and `density` is the current bar's whole
    `Density`.

    Args:
        model: Any forecaster, or its name or table. By default it is the run's, or else the
            published one.
        rule: The `PublishedRule` that gives the lines `move_bp`, `mass` and `stake`.
        coverage: That of the central interval between the lines `lower` and `upper`.
    """

    lines = ("mean", "mode", "lower", "upper", "move_bp", "mass", "stake")
    params = (("model", None), ("rule", None), ("coverage", 0.9))
    plotinfo: ClassVar = {"subplot": False, "plotname": "Density"}
    plotlines: ClassVar = {n: {"_plotskip": True} for n in lines if n not in ("lower", "upper")}

    def __init__(self) -> None:
        self._model = self._chosen_model()
        self._rule = self.p.rule or PublishedRule()
        self._check_parameters()
        self.addminperiod(self._model.warmup)
        self._stream = self._model.stream()
        self._absorbed = 0
        self._current: Series | None = None
        self._densities, self._first_bar = Densities.stack([]), 0

    @property
    def density(self) -> Density:
        if len(self) < self._minperiod:
            # A negative row would count from the end, and so give a future density.
            raise InputError(f"There is no density before bar {self._minperiod:,}, the warm-up.")
        return self._densities[len(self) - 1 - self._first_bar]

    def _plotlabel(self) -> list[str]:
        return [f"{self.p.coverage:.4g}"]

    def prenext(self) -> None:
        self._absorb_last_bar()

    def next(self) -> None:
        self._absorb_last_bar()
        assert self._current is not None
        # A replayed feed shows one bar several times as it forms, so forecast on a copy.
        trial = self._model.stream(
            {name: np.copy(part) for name, part in self._stream.snapshot().items()}
        )
        self._densities, self._first_bar = trial.push(self._current), len(self) - 1
        for name, values in self._columns().items():
            getattr(self.lines, name)[0] = float(values[0])

    def oncestart(self, start: int, end: int) -> None:
        """`once` covers the first bar too."""

    def once(self, start: int, end: int) -> None:
        start = self._minperiod - 1
        if start >= end:
            return
        # A line that is itself an indicator is empty during its own warm-up.
        begin = self.data._minperiod - 1
        columns = {name: np.array(line.array[begin:end]) for name, line in self._inputs().items()}
        self._densities = self._model.rolling(self._series(columns, 0), start - begin)
        self._first_bar = start
        for name, values in self._columns().items():
            getattr(self.lines, name).array[start:end] = array.array("d", values.tobytes())

    def _chosen_model(self) -> Any:
        model, owner = self.p.model, self._owner
        if isinstance(model, str | Mapping):
            return build({"method": model} if isinstance(model, str) else model)
        while owner is not None and not isinstance(owner, bt.Strategy):
            owner = owner._owner
        return model or getattr(getattr(owner, "cerebro", None), "model", None) or Partition()

    def _check_parameters(self) -> None:
        if not isinstance(self._model, Forecaster):
            raise InputError(f"model must be a Forecaster, not {self._model!r}.")
        if not isinstance(self._rule, PublishedRule):
            raise InputError(f"rule must be a PublishedRule, not {type(self._rule).__name__}.")
        if not 0 < self.p.coverage < 1:
            raise InputError(f"coverage must lie between 0 and 1, not {self.p.coverage!r}.")

    def _absorb_last_bar(self) -> None:
        """Hand the stream the bars before this one, once those are final."""
        seen = len(self.data) - self.data._minperiod
        if seen > self._absorbed:
            earlier = self._current
            if earlier is None:
                # The bars so far were computed at once.
                lines = self._inputs().items()
                earlier = self._series({n: np.array(line.get(-1, seen)) for n, line in lines}, 0)
            self._stream.skip(earlier)
            self._absorbed = seen
        if seen >= 0:
            columns = {name: np.array([line[0]]) for name, line in self._inputs().items()}
            self._current = self._series(columns, self._absorbed)

    def _inputs(self) -> dict[str, bt.LineBuffer]:
        data = self.data
        if not isinstance(data, bt.AbstractDataBase):
            return {"close": data.lines[0]}
        closes_only = getattr(data, "closes_only", False)
        names = ("close", "datetime") if closes_only else ("close", "datetime", "high", "low")
        return {name: getattr(data.lines, name) for name in names}

    def _columns(self) -> dict[str, Floats]:
        densities, tail = self._densities, (1 - self.p.coverage) / 2
        move_bp, mass = self._rule.measure(densities, self._model.point)
        return {
            "mean": densities.point("mean"),
            "mode": densities.point("mode"),
            "lower": densities.quantile(tail),
            "upper": densities.quantile(1 - tail),
            "move_bp": move_bp,
            "mass": mass,
            "stake": self._rule.stakes(move_bp, mass),
        }

    def _series(self, columns: dict[str, Floats], first: int) -> Series:
        times = bar_starts(self.data, columns["datetime"]) if "datetime" in columns else None
        ranged = "high" in columns and np.isfinite(columns["high"] + columns["low"]).all()
        high, low = (columns["high"], columns["low"]) if ranged else (None, None)
        return Series.of(Series(columns["close"], times, high, low, first=first))
