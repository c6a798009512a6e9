"""A sweep from end to end: plan, run what is not stored yet, and judge."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from backtests.atomic import make_folder
from backtests.data.bars import Market
from backtests.progress import Progress
from backtests.run import run_replay
from backtests.simulation.preparation import prepare
from backtests.sweeps.evidence import MAX_FOLDS
from backtests.sweeps.grid import Grid
from backtests.sweeps.plan import Plan, make_plan
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.schedule import run_groups
from backtests.sweeps.selection import select
from backtests.sweeps.store import FILE_NAME, Store
from backtests.sweeps.variations import Variations
from backtests.workers import Workers
from forecasting.errors import InputError


def run_sweep(
    grid: Grid,
    tables: Mapping[str, Any],
    markets: Sequence[Market] | None,
    folder: str | Path | None,
    folds: int,
    workers: Workers,
    progress: Progress,
) -> SweepFindings:
    if not 1 <= folds <= MAX_FOLDS:
        raise InputError(f"--folds must be from 1 to {MAX_FOLDS}, not {folds}.")
    variations = Variations(tables, grid, markets)
    plan = make_plan(variations, progress)
    _require_a_success(plan)
    if folder is not None:
        make_folder(Path(folder))
    with Store(None if folder is None else Path(folder, FILE_NAME)) as store:
        reused = _run_missing(variations, plan, store, workers, progress)
        _require_a_success(plan)
        progress("Judging", 0, 1)
        result = select(variations, plan, store, folds, reused, workers)
    winner, verdict = result.winner.settings, result.verdict
    replay = prepare(winner, variations.histories.history(winner.data))
    notes = replay.notes
    # Only a claim of an edge, or a lack of orders, is worth forecasting the winner again.
    if verdict.finding in ("possible edge", "no trades"):
        run = run_replay(winner, replay, "fast", workers, progress, diagnose=False)
        verdict, notes = verdict.warned(run.artefact_checks.warnings()), run.notes
    return replace(result, verdict=verdict, notes=tuple(dict.fromkeys((*result.notes, *notes))))


def _run_missing(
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


def _require_a_success(plan: Plan) -> None:
    if len(plan.errors) == len(plan.keys):
        alike = len(set(plan.errors.values())) == 1
        raise InputError(("" if alike else "Every setting failed. The first: ") + plan.errors[0])
