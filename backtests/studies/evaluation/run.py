"""Walks forward through a series, and scores each method's forecasts as they come."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from backtests.densities import is_divisible
from backtests.progress import Progress, silent
from backtests.studies.evaluation.blocks import in_blocks
from backtests.studies.evaluation.result import Evaluation
from backtests.studies.evaluation.scorer import Scorer
from backtests.workers import Serial, Workers
from forecasting.baselines import Naive
from forecasting.errors import InputError, hint
from forecasting.forecaster import Forecaster, check_horizon
from forecasting.scoring import typical_changes
from forecasting.series import Series

NO_CHANGE = "naive"
MAX_METHODS = 100
_FEWEST_WORTH_SCORING = 100


def evaluate(
    models: Mapping[str, Forecaster],
    series: Series | ArrayLike,
    *,
    last: int | None = None,
    horizon: int = 1,
    against: str = NO_CHANGE,
    progress: Progress = silent,
    workers: Workers | None = None,
) -> Evaluation:
    """Score every model, and no change, on the same values.

    Args:
        models: The forecasters, by name.
        series: Values in time order.
        last: How many to score; by default all after the warm-up.
        horizon: So many values are forecast at a time, from earlier ones alone, and each is scored
            once.
        against: The name of the method that the others are tested against.
        progress: Called with the stage, the work done and the total.
        workers: They share the work, and change nothing in the result.

    >>> from forecasting.baselines import Drift
    >>> scores = evaluate({"drift": Drift()}, np.arange(50.0), last=10).scores
    >>> scores["drift"].mae, scores["naive"].mae
    (0.0, 1.0)
    """
    series, models = Series.of(series), {**models}
    models.setdefault(NO_CHANGE, Naive())
    if len(models) > MAX_METHODS:
        raise InputError(f"At most {MAX_METHODS} methods can be compared at once.")
    if against not in models:
        raise InputError(f"'{against}' is not among the methods. {hint(against, models)}")
    check_horizon(horizon)
    first = _first_scored(models, len(series), last)
    outcomes, known = series.values[first:], series[: len(series) - 1]
    # Steps past the last outcome would be forecast for nothing.
    reach, anchor = min(horizon, len(outcomes)), series.first + first - 1
    walkers = {name: in_blocks(model, reach, anchor) for name, model in models.items()}
    workers = workers or Serial()
    for name, walker in walkers.items():
        models[name].check_later_steps(len(known), reach - 1)
        sharing = workers.size if is_divisible(walker, len(known)) else 1
        walker.check_affordable(len(known), len(outcomes), sharing)
    steps = np.arange(len(outcomes)) % horizon
    origin_rows = np.arange(first - 1, len(known)) - steps
    typical = typical_changes(known.values)[origin_rows] * np.sqrt(steps + 1)
    points = {name: model.point for name, model in models.items()}
    scores = Scorer(walkers, points, known, outcomes, typical, reach).score_all(workers, progress)
    times = None if series.times is None else series.times[first:]
    origins, notes = series.values[origin_rows], _notes(models, series, first)
    return Evaluation(models, scores, against, horizon, outcomes, origins, times, notes)


def _first_scored(models: Mapping[str, Forecaster], count: int, last: int | None) -> int:
    neediest = max(models, key=lambda name: models[name].min_history)
    least = models[neediest].min_history
    if count <= least:
        raise InputError(
            f"Too little history: {neediest} needs {least:,} values before the first that is "
            f"scored, and the series has {count:,}."
        )
    if last is None:
        warmup = max(model.warmup for model in models.values())
        ample = count - warmup >= max(1, min(_FEWEST_WORTH_SCORING, count // 2))
        return max(least, warmup if ample else count // 2)
    if last < 1:
        raise InputError(f"--last must be 1 or more, not {last}.")
    if count - last < least:
        raise InputError(
            f"Too little history to score {last:,} of {count:,} values: {neediest} needs "
            f"{least:,} before the first. Lower --last to {count - least:,}, or use a later --from."
        )
    return count - last


def _notes(models: Mapping[str, Forecaster], series: Series, first: int) -> tuple[str, ...]:
    notes = [
        f"{name} is at full strength from {model.warmup:,} values, and had {first:,} at the start."
        for name, model in models.items()
        if model.warmup > first and name != NO_CHANGE
    ]
    if series.others is not None and not any(model.uses_others for model in models.values()):
        notes.append(
            "Only the first series is scored, from when all have begun, "
            "and none of these methods reads the others."
        )
    return tuple(notes)
