"""The most similar pattern (Chuchueva)."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from forecasting.arrays import Floats, Ints
from forecasting.baselines.schedule import last_fits, runs
from forecasting.baselines.student import BINS
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.fields import Window
from forecasting.forecaster import Forecaster
from forecasting.patterns.intervals import Intervals
from forecasting.patterns.length import LENGTHS, LengthChoice, choose_length
from forecasting.patterns.matching import Matcher
from forecasting.patterns.trials import FEWEST_TRIALS, MOST_TRIALS, Trials, origins_in_third
from forecasting.registry import register
from forecasting.series import Series

SHORTEST = 3


@dataclass(frozen=True, eq=False)
class _Tuning:
    matcher: Matcher
    anchors: Floats
    intervals: Intervals


@register("pattern")
class Pattern(Forecaster):
    """Continues the last `length` values as the most similar earlier stretches continued.

    The published method is `neighbours=1, anchor=False`.

    Args:
        length: From 3 to 100,000, or "auto".
        neighbours: How many of the best stretches are combined, up to 1,000. Each is fitted by
            least squares, and weighs the inverse of its squared error.
        combine: "median" or "mean".
        period: Use only stretches that end at the same point of this period: 24 for the same hour,
            168 for the same hour of the week. With intraday times the clock decides, so holes do no
            harm.
        scale: If false, a stretch is shifted but not stretched or mirrored.
        anchor: Add a learnt share of the fit's last miss to each step.
        factors: The related series join the regression.
        lag: Each value is paired with the factors of so many values before.
        history: How many past values are searched, or "all".
        refit: How often the anchor, the intervals and an "auto" length are learnt afresh.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> steps = Pattern(length=3).forecast([1, 2, 4, 9, 0, 3, 10, 20, 40], horizon=2)
    >>> [round(step.mode, 6) for step in steps]
    [90.0, 0.0]
    """

    length: Annotated[int, Field(ge=SHORTEST, le=100_000)] | Literal["auto"] = 24
    neighbours: int = Field(default=20, ge=1, le=1_000)
    combine: Literal["median", "mean"] = "median"
    period: int = Field(default=1, ge=1, le=100_000)
    scale: bool = True
    anchor: bool = True
    factors: bool = False
    lag: int = Field(default=1, ge=1, le=10_000)
    history: Window = 10_000
    refit: int = Field(default=1_000, ge=1, le=10_000_000)

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        if self.history != "all" and self.history < self.min_history:
            raise ValueError(f"history must be at least {self.min_history} for this length")
        return self

    def choose_length(
        self, series: Series | ArrayLike, horizon: int = 1, lengths: Sequence[int] = LENGTHS
    ) -> LengthChoice:
        """Choose on the middle third of the series, and report on the last."""
        series = Series.of(series)
        if horizon < 1 or min(lengths, default=0) < SHORTEST:
            raise InputError(f"The horizon must be 1 or more, and each length {SHORTEST} or more.")
        choice = self._choice(series, lengths, horizon, (len(series) - 1) % self._step(horizon))
        if choice is None:
            raise InputError(f"{len(series):,} values are too few to choose a length on thirds.")
        return choice

    def predict(self, series: Series) -> Density:
        return self.predict_steps(series, 1)[0]

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        row = len(series) - 1
        tuning = self._tuning(series, int(self._last_fits(series, row)[0]), row, horizon)
        (changes,), (widths,) = self._matched(tuning, series, range(row, row + 1), horizon)
        origin = series.values[-1:]
        steps = zip(tuning.intervals.laws, changes, widths, strict=True)
        return [law.around(origin, origin + change, width)[0] for law, change, width in steps]

    def predict_range(self, series: Series, start: int) -> Densities:
        fits, parts = self._last_fits(series, start), []
        for begin, end in runs(fits):
            rows = range(start + begin, start + end)
            tuning = self._tuning(series, int(fits[begin]), rows[0], 1)
            changes, widths = self._matched(tuning, series, rows, 1)
            origins = series.values[rows.start : rows.stop]
            parts.append(tuning.intervals.laws[0].around(origins, origins + changes[:, 0], widths))
        return Densities.concatenate(parts)

    @property
    def min_history(self) -> int:
        return self._matcher().needs(1)

    @property
    def warmup(self) -> int:
        ample = max(250, 10 * self._matcher().length + self.lag, 4 * self.period)
        return ample if self.history == "all" else min(ample, self.history)

    @property
    def lookback(self) -> int | None:
        return None if self.history == "all" else self.history + self.refit

    @property
    def uses_others(self) -> bool:
        return self.factors

    @property
    def max_bins(self) -> int:
        return BINS

    def seconds(self, history: int) -> float:
        searched = history if self.history == "all" else min(history, self.history)
        search = 4e-5 + 1e-8 * searched * (1 + 2 * self.factors)
        search += self.neighbours * (1e-8 * self._matcher().length + 3e-9 * self.neighbours)
        rounds = 2 + len(LENGTHS) if self.length == "auto" else 1
        return search * (1 + rounds * MOST_TRIALS / self.refit)

    @property
    def cheaper(self) -> str:
        return "Lower the pattern's history, length or neighbours, raise its refit"

    def _matcher(self, chosen: int = LENGTHS[0]) -> Matcher:
        length = chosen if self.length == "auto" else self.length
        lag = self.lag if self.factors else None
        median = self.combine == "median"
        return Matcher(length, self.neighbours, median, self.period, self.scale, lag)

    def _last_fits(self, series: Series, start: int) -> Ints:
        return last_fits(series, start, 4 * self.refit, self.refit)

    def _searched(self, series: Series, row: int) -> Series:
        return series[0 if self.history == "all" else max(0, row + 1 - self.history) : row + 1]

    def _step(self, horizon: int) -> int:
        """Trials this far apart have their steps on the same hours, as day-ahead forecasts do."""
        return math.gcd(self.period, horizon)

    def _choice(
        self, series: Series, lengths: Sequence[int], horizon: int, phase: int
    ) -> LengthChoice | None:
        step = self._step(horizon)
        return choose_length(
            self._matcher(), series, lengths, horizon, step=step, phase=phase, anchor=self.anchor
        )

    def _tuning(self, series: Series, fitted_at: int, row: int, horizon: int) -> _Tuning:
        seen = self._searched(series, fitted_at)
        phase = (len(seen) - 1 + row - fitted_at) % self._step(horizon)
        columns = seen.values, seen.times, seen.others if self.factors else None
        packed = (None if column is None else column.tobytes() for column in columns)
        return _tuned(self, horizon, phase, *packed)

    def _matched(
        self, tuning: _Tuning, series: Series, rows: range, horizon: int
    ) -> tuple[Floats, Floats]:
        """Each row's forecast changes, and how much to widen the law at each step."""
        matches = [tuning.matcher.match(self._searched(series, row), horizon) for row in rows]
        changes = np.array([match.changes + tuning.anchors * match.last_miss for match in matches])
        return changes, tuning.intervals.widths(np.array([match.fit_error for match in matches]))


@functools.lru_cache(maxsize=16)
def _tuned(
    model: Pattern,
    horizon: int,
    phase: int,
    values: bytes,
    times: bytes | None,
    others: bytes | None,
) -> _Tuning:
    """What trials on a history teach. Its columns come packed, to serve as the cache's key."""
    numbers = np.frombuffer(values).copy()
    series = Series(
        numbers,
        None if times is None else np.frombuffer(times, np.int64),
        others=None if others is None else np.frombuffer(others).reshape(len(numbers), -1),
    )
    choice = model._choice(series, LENGTHS, horizon, phase) if model.length == "auto" else None
    matcher = model._matcher(choice.length) if choice else model._matcher()
    first = matcher.needs(horizon) + matcher.length
    origins = origins_in_third(len(series), 2, horizon, first, model._step(horizon), phase)
    if len(origins) < FEWEST_TRIALS:
        origins = origins_in_third(len(series), 2, horizon, first, 1, 0)
    if len(origins) < FEWEST_TRIALS:
        return _Tuning(matcher, np.zeros(horizon), Intervals.of_random_walk(numbers, horizon))
    trials = Trials.run(matcher, series, origins, horizon)
    anchors = trials.best_anchors() * model.anchor
    return _Tuning(matcher, anchors, Intervals.fit(trials.fit_errors, trials.anchored(anchors)))
