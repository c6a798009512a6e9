"""Zero-mean GARCH(1,1) with Student's t errors, fitted by the `arch` library."""

import functools
import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats, Ints
from forecasting.baselines.schedule import last_fits, runs
from forecasting.baselines.seasons import spacings
from forecasting.baselines.student import BINS, make_certain, student_bins
from forecasting.clock import HOUR, WEEK, new_york_clock
from forecasting.compiled import compiled
from forecasting.density import Densities, Density
from forecasting.forecaster import Forecaster
from forecasting.registry import register
from forecasting.series import Series

Interval = Annotated[int, Field(ge=1, le=10_000_000)] | Literal["auto"]

_INTRADAY = 20 * HOUR
_INTRADAY_FIRST_FIT, _INTRADAY_REFIT = 3_000, 6_000
_DAILY_FIRST_FIT, _DAILY_REFIT = 700, 250
_FEWEST_TO_FIT = 50
# Omega for a variance of 1, alpha, beta and the degrees of freedom, where no fit can be had.
_USUAL = (0.02, 0.06, 0.92, 6.0)
# A t law of log changes has no mean price, so it is cut off at a 55-fold move.
_LARGEST_LOG_CHANGE = 4.0
# In the profile a shock counts as four deviations, and the same hour of all days as ten changes.
_LARGEST_SQUARE, _WEIGHT_OF_DAY = 16.0, 10.0


@dataclass(frozen=True)
class _Fit:
    variance: float
    omega: float
    alpha: float
    beta: float
    freedom: float


@register("garch")
class Garch(Forecaster):
    """GARCH(1,1) with Student's t errors and zero mean.

    Args:
        fit_window: How many past changes it is fitted to.
        first_fit: The value at which it is first fitted. "auto" is 3,000 for intraday bars, and
            else 700.
        refit: The values from one fit to the next. "auto" is 6,000 for intraday bars, and else 250.
        logs: The changes are logarithmic as long as all the values in use are positive.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> round(Garch().forecast([10.0, 10.1, 9.9, 10.0])[0].mode, 2)
    10.0
    """

    fit_window: int = Field(default=12_000, ge=_FEWEST_TO_FIT, le=10_000_000)
    first_fit: Interval = "auto"
    refit: Interval = "auto"
    logs: bool = True

    def predict(self, series: Series) -> Density:
        return self.predict_range(series, len(series) - 1)[0]

    def predict_range(self, series: Series, start: int) -> Densities:
        fits, logs = self._plan(series, start)
        parts = []
        for begin, end in runs(fits, logs):
            known, logged = series[: start + end], bool(logs[begin])
            fit, variances, profile = self._filter(known, int(fits[begin]), logged, 1)
            origins = known.values[start + begin :]
            variances = (variances * profile**2)[-len(origins) :]
            parts.append(_densities(origins, variances, fit.freedom, logged))
        return Densities.concatenate(parts)

    def predict_steps(self, series: Series, horizon: int) -> list[Density]:
        """Each step has the model's summed variance, and a t law that nears the normal one."""
        (fitted_at,), (logged,) = self._plan(series, len(series) - 1)
        fit, variances, profile = self._filter(series, int(fitted_at), bool(logged), horizon)
        coming, total, steps = variances[-1:], np.zeros(1), []
        for step in range(horizon):
            total = total + coming * profile[step - horizon] ** 2
            freedom = fit.freedom * (step + 1) ** 0.25
            steps.append(_densities(series.values[-1:], total, freedom, bool(logged))[0])
            coming = fit.omega + (fit.alpha + fit.beta) * coming
        return steps

    @property
    def warmup(self) -> int:
        return min(self.fit_window, 250) + 1

    @property
    def lookback(self) -> int:
        return self.fit_window + (_INTRADAY_REFIT if self.refit == "auto" else self.refit) + 1

    @property
    def max_bins(self) -> int:
        return BINS

    def seconds(self, history: int) -> float:
        refit = 1_000 if self.refit == "auto" else self.refit
        return 3e-6 + (0.02 + 1e-5 * min(history, self.fit_window)) / refit

    def _plan(self, series: Series, start: int) -> tuple[Ints, Ints]:
        """Each row's last fitted row, and whether its changes are logarithmic."""
        intraday = spacings(series, start) < _INTRADAY
        first_fit = np.where(intraday, _INTRADAY_FIRST_FIT, _DAILY_FIRST_FIT)
        refit = np.where(intraday, _INTRADAY_REFIT, _DAILY_REFIT)
        fits = last_fits(
            series,
            start,
            first_fit if self.first_fit == "auto" else self.first_fit,
            refit if self.refit == "auto" else self.refit,
        )
        oldest = np.maximum(fits - self.fit_window, 0)
        base = int(oldest.min())
        unloggable = np.concatenate([[0], np.cumsum(series.values[base:] <= 0)])
        positive = unloggable[start - base + 1 :] == unloggable[oldest - base]
        return fits, (positive & self.logs).astype(np.int64)

    def _filter(
        self, series: Series, fitted_at: int, logged: bool, horizon: int
    ) -> tuple[_Fit, Floats, Floats]:
        """The fit, and the next change's variance after each change since its window began.

        The variances are in units of the profile, which comes last and runs on to the horizon.
        """
        oldest = max(0, fitted_at - self.fit_window)
        window, fitted = series[oldest:], fitted_at - oldest
        changes = np.diff(np.log(window.values) if logged else window.values)
        profile = self._profile(window, changes, fitted, horizon)
        changes /= profile[:-horizon]
        fit = _fit(changes[:fitted].tobytes())
        return fit, _variances(changes, fit.variance, fit.omega, fit.alpha, fit.beta), profile[1:]

    def _profile(self, window: Series, changes: Floats, fitted: int, horizon: int) -> Floats:
        """The usual size of each of the window's changes, and of `horizon` more."""
        return np.ones(len(changes) + horizon)


@register("garch-seasonal")
class SeasonalGarch(Garch):
    """`Garch` on changes divided by their root mean square in that hour of New York's week.

    The profile is that of the changes since the fit's window began. Without intraday times there
    is none.
    """

    def _profile(self, window: Series, changes: Floats, fitted: int, horizon: int) -> Floats:
        times, variance = window.times, np.mean(changes[:fitted] ** 2)
        step = 0 if times is None else int(np.median(np.diff(times[: fitted + 1])))
        if times is None or not 0 < step < _INTRADAY or variance == 0:
            return super()._profile(window, changes, fitted, horizon)
        # A change goes by when it was due, so the weekend's gap has an hour of its own.
        due = np.append(times, times[-1] + step * np.arange(1, horizon)) + step
        squares = np.minimum(changes**2, _LARGEST_SQUARE * variance) / variance
        return _hourly_sizes(squares, new_york_clock(due) % WEEK // HOUR, fitted)


@compiled
def _hourly_sizes(squares: Floats, hours: Ints, fitted: int) -> Floats:
    """For each of `hours`, the root mean of the earlier `squares` and of all `fitted` ones."""
    week, day, sizes = np.zeros((2, 7 * 24)), np.ones((2, 24)), np.empty(len(hours))
    counted = 0
    for row, hour in enumerate(hours):
        while counted < min(max(row, fitted), len(squares)):
            for table, cell in ((week, hours[counted]), (day, hours[counted] % 24)):
                table[0, cell] += squares[counted]
                table[1, cell] += 1
            counted += 1
        usual = _WEIGHT_OF_DAY * day[0, hour % 24] / day[1, hour % 24]
        sizes[row] = np.sqrt((week[0, hour] + usual) / (week[1, hour] + _WEIGHT_OF_DAY))
    return sizes


@functools.lru_cache(maxsize=4)
def _fit(packed: bytes) -> _Fit:
    changes = np.frombuffer(packed)
    variance = float(np.mean(changes**2))
    omega, alpha, beta, freedom = _USUAL
    if variance > 0 and np.count_nonzero(changes) >= _FEWEST_TO_FIT:
        from arch import arch_model

        model = arch_model(changes / np.sqrt(variance), mean="zero", dist="t", rescale=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for guess in (None, np.array(_USUAL)):
                result = model.fit(disp="off", show_warning=False, starting_values=guess)
                # The optimiser sometimes claims success at a point worse than a plain guess.
                if result.convergence_flag == 0 and (
                    result.loglikelihood >= model.fix(np.array(_USUAL)).loglikelihood
                ):
                    omega, alpha, beta, freedom = map(float, result.params)
                    break
    return _Fit(variance, omega * variance, alpha, beta, freedom)


@compiled
def _variances(changes: Floats, variance: float, omega: float, alpha: float, beta: float) -> Floats:
    # The library's own filter bounds each variance by the whole sample's, which looks ahead.
    variances = np.empty(len(changes))
    for row in range(len(changes)):
        variance = omega + alpha * changes[row] ** 2 + beta * variance
        variances[row] = variance
    return variances


def _densities(origins: Floats, variances: Floats, freedom: float, logged: bool) -> Densities:
    edges, shares = student_bins(freedom)
    offsets = np.sqrt(variances)[:, None] * edges
    probabilities = np.tile(shares, (len(origins), 1))
    if logged:
        wide = np.flatnonzero(offsets[:, -1] > _LARGEST_LOG_CHANGE)
        offsets[wide] = np.clip(offsets[wide], -_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE)
        kept = probabilities[wide] * (np.diff(offsets[wide]) > 0)
        probabilities[wide] = kept / kept.sum(axis=1, keepdims=True)
        np.expm1(offsets, out=offsets)
        # The middle bin stays centred, so that its skew is not read as a call of direction.
        offsets[:, BINS // 2 + 1] = -offsets[:, BINS // 2]
        offsets *= origins[:, None]
    make_certain(offsets, probabilities)
    return Densities(origins, offsets, probabilities)
