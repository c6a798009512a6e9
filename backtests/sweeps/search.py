"""A search with Optuna on the earlier bars, and a verdict on its winner from the later ones.

It is seeded, and its rounds do not depend on the workers. So running it again asks for the same
trials, whose stored results make it resume.
"""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from backtests.clock import iso
from backtests.progress import silenced, silent
from backtests.run import run_replay
from backtests.simulation.preparation import prepare
from backtests.sweeps.grid import Grid
from backtests.sweeps.plan import make_plan
from backtests.sweeps.result import SweepFindings, objective_values
from backtests.sweeps.run import SweepJob, require_a_success, run_missing
from backtests.sweeps.selection import read_summaries, select
from backtests.sweeps.values import Steps, Values
from backtests.sweeps.variations import Variations
from backtests.sweeps.verdict import judge_held_out
from forecasting.arrays import Floats
from forecasting.errors import InputError

MAX_TRIALS = 5000
HELD_OUT = 1 / 3
_RANDOM_TRIALS = 12
# A round is run at once, and learnt from afterwards. Each adds a fifth to the trials so far.
_LEAST_ROUND, _GROWTH = 4, 5
_REPEATS = 3

Place = tuple[int, ...]


def run_search(space: Grid, job: SweepJob, trials: int) -> SweepFindings:
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--search takes 1 to {MAX_TRIALS:,} trials, not {trials:,}.")
    if keys := space.axes.keys() & {"data.from", "data.to"}:
        raise InputError(f"A search divides the period itself, so it cannot vary {min(keys)}.")
    trials = min(trials, space.combinations)
    variations = Variations(job.tables, space, job.markets)
    end, last, split = _split(variations)
    variations.histories.end_at(last)
    with job.open_store() as store, _quiet_optuna():
        sampler, errors, reused = _Sampler(space), dict[int, str](), 0
        while (done := len(sampler.tried)) < trials:
            job.progress("Searching", done, trials)
            size = max(_LEAST_ROUND, done // _GROWTH) if done else _RANDOM_TRIALS
            variations.grid = space.at([sampler.ask() for _ in range(min(size, trials - done))])
            plan = make_plan(variations, silent)
            reused += run_missing(variations, plan, store, job.workers, silent)
            if not done and len(set(plan.errors.values())) == 1:
                require_a_success(plan)
            errors |= {done + row: error for row, error in plan.errors.items()}
            ran = np.array([row for row in range(len(plan.keys)) if row not in plan.errors], int)
            sampler.tell(objective_values(read_summaries(plan, store, ran)[0], job.objective))
        variations.grid = space.at(list(sampler.tried))
        plan = make_plan(variations, silent)
        plan.errors.update(errors)
        require_a_success(plan)
        result = select(variations, plan, store, None, reused, job.objective, job.workers)
    data = result.winner.settings.data
    winner = replace(
        result.winner.settings, data=data.model_copy(update={"start": split, "end": end})
    )
    replay = prepare(winner, variations.histories.history(data))
    with silenced():
        run = run_replay(winner, replay, "fast", job.workers, job.progress, diagnose=False)
    return replace(
        result,
        winner=replace(result.winner, settings=winner),
        verdict=judge_held_out(run.verdict, trials, split, free=run.summary.costs == 0),
        notes=tuple(dict.fromkeys((*result.notes, *run.notes))),
        held_out=run,
    )


def _split(variations: Variations) -> tuple[str | None, str, str]:
    """The period's own end, the last bar that the search sees, and the first that it does not."""
    data = variations.data(0)
    begin, end = data.period()
    markets = variations.histories.history(data).markets
    times = reduce(np.union1d, (market.bars.between(begin, end).times for market in markets))
    if (first := round(len(times) * (1 - HELD_OUT))) < 2:
        raise InputError("Too few bars to search on some and judge on the rest.")
    return data.end, iso(times[first - 1]), iso(times[first])


class _Sampler:
    """Optuna's TPE over the places on each axis. No setting is tried twice."""

    def __init__(self, space: Grid) -> None:
        import optuna

        self.tried: dict[Place, None] = {}
        self._axes, self._random = space.axes, random.Random(space.seed)
        self._laws = {key: _law(values) for key, values in space.axes.items()}
        sampler = optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS,
            seed=space.seed % 2**32,
            multivariate=True,
            constant_liar=True,
        )
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        self._asked: list[Any] = []

    def ask(self) -> Place:
        from optuna.trial import TrialState

        for attempt in range(_REPEATS + 1):
            if attempt == _REPEATS:
                self._study.enqueue_trial(self._untried())
            trial = self._study.ask(self._laws)
            place = tuple(int(trial.params[key]) for key in self._axes)
            if place not in self.tried:
                break
            self._study.tell(trial, state=TrialState.FAIL)
        self.tried[place] = None
        self._asked.append(trial)
        return place

    def tell(self, values: Floats) -> None:
        for trial, value in zip(self._asked, values, strict=True):
            self._study.tell(trial, float(value))
        self._asked.clear()

    def _untried(self) -> dict[str, int]:
        while True:
            place = tuple(int(self._random.random() * len(one)) for one in self._axes.values())
            if place not in self.tried:
                return dict(zip(self._axes, place, strict=True))


def _law(values: Values) -> Any:
    """Numbers in order have neighbours that behave alike. Other values have none."""
    from optuna.distributions import CategoricalDistribution, IntDistribution

    if not isinstance(values, Steps | range):
        listed = [values[place] for place in range(len(values))]
        if not all(type(one) in (int, float) for one in listed) or listed != sorted(listed):
            return CategoricalDistribution(range(len(listed)))
    return IntDistribution(0, len(values) - 1)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    import optuna

    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)
