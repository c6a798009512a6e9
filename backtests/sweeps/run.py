"""A sweep from end to end: plan, run what is not stored yet, and judge."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from backtests.atomic import make_folder
from backtests.data.bad_prices import suspect_times
from backtests.data.bars import Market
from backtests.progress import Progress, silenced
from backtests.run import run_replay
from backtests.simulation.preparation import prepare
from backtests.sweeps.evidence import MAX_FOLDS
from backtests.sweeps.grid import Grid
from backtests.sweeps.plan import Plan, make_plan
from backtests.sweeps.result import OBJECTIVES, SweepFindings
from backtests.sweeps.schedule import run_groups
from backtests.sweeps.selection import select
from backtests.sweeps.store import FILE_NAME, Store
from backtests.sweeps.variations import Variations
from backtests.workers import Workers
from forecasting.errors import InputError


@dataclass(frozen=True, eq=False)
class SweepJob:
    """All but the settings to try."""

    tables: Mapping[str, Any]
    markets: Sequence[Market] | None
    folder: str | Path | None
    objective: str
    workers: Workers
    progress: Progress

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            known = ", ".join(OBJECTIVES)
            raise InputError(f"Unknown --objective '{self.objective}'. Known: {known}.")

    def open_store(self) -> Store:
        if self.folder is None:
            return Store(None)
        make_folder(Path(self.folder))
        return Store(Path(self.folder, FILE_NAME))


def run_sweep(grid: Grid, job: SweepJob, folds: int) -> SweepFindings:
    if not 1 <= folds <= MAX_FOLDS:
        raise InputError(f"--folds must be from 1 to {MAX_FOLDS}, not {folds}.")
    workers, progress = job.workers, job.progress
    variations = Variations(job.tables, grid, job.markets)
    plan = make_plan(variations, progress)
    require_a_success(plan)
    with job.open_store() as store:
        reused = run_missing(variations, plan, store, workers, progress)
        require_a_success(plan)
        progress("Judging", 0, 1)
        result = select(variations, plan, store, folds, reused, job.objective, workers)
    winner, verdict = result.winner.settings, result.verdict
    replay = prepare(winner, variations.histories.history(winner.data))
    notes, is_suspect = (
        replay.notes,
        any(len(suspect_times(one.bars)) for one in replay.instruments),
    )
    # Only these are worth forecasting the winner again.
    if verdict.finding in ("possible edge", "no trades") or is_suspect:
        with silenced():
            run = run_replay(winner, replay, "fast", workers, progress, diagnose=False)
        suspects, notes = run.suspect_prices, run.notes
        verdict = replace(verdict, details=(*suspects.remarks, *verdict.details))
        if verdict.finding == "possible edge":
            verdict = verdict.warned(run.artefact_checks.warnings(), suspects.make_the_profit)
    return replace(result, verdict=verdict, notes=tuple(dict.fromkeys((*result.notes, *notes))))


def run_missing(
    variations: Variations, plan: Plan, store: Store, workers: Workers, progress: Progress
) -> int:
    """Store each missing outcome, or add to the plan's errors. Returns the rows already stored."""
    # Rows that differ only in spelling, such as 1 and 1.0, are run once.
    missing: dict[bytes, int] = {}
    groups, reused = [], 0
    for group in plan.groups:
        rows = [row for row in group.rows if plan.keys[row] not in store]
        reused += len(group.rows) - len(rows)
        rows = [row for row in rows if missing.setdefault(plan.keys[row], row) == row]
        if rows:
            groups.append(replace(group, rows={row: group.rows[row] for row in rows}))
    failures: dict[bytes, str] = {}
    done = 0
    with closing(run_groups(variations, groups, workers, progress)) as batches:
        for outcomes in batches:
            keyed = [(plan.keys[row], outcome) for row, outcome in outcomes]
            store.add((key, outcome) for key, outcome in keyed if not isinstance(outcome, str))
            failures.update((key, outcome) for key, outcome in keyed if isinstance(outcome, str))
            done += len(outcomes)
            progress("Sweeping", done, len(missing))
    plan.errors.update((row, failures[key]) for row, key in enumerate(plan.keys) if key in failures)
    return reused


def require_a_success(plan: Plan) -> None:
    if len(plan.errors) == len(plan.keys):
        alike = len(set(plan.errors.values())) == 1
        raise InputError(("" if alike else "Every setting failed. The first: ") + plan.errors[0])
