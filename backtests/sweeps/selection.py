"""From the stored outcomes to a winner and a verdict."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache, reduce

import numpy as np
from threadpoolctl import ThreadpoolController

from backtests.clock import iso
from backtests.sweeps.curve import Curve, Periods
from backtests.sweeps.evidence import MIN_PERIODS, Comparison
from backtests.sweeps.plan import Plan
from backtests.sweeps.result import (
    SUMMARY_FIELDS,
    SweepFindings,
    Winner,
    objective_values,
    ruined_in,
    summary_of,
)
from backtests.sweeps.store import Store
from backtests.sweeps.variations import Variations
from backtests.sweeps.verdict import judge_sweep
from backtests.workers import Workers
from forecasting.arrays import Floats, Ints

# Finding them takes a while.
_thread_pools = cache(ThreadpoolController)


def select(
    variations: Variations,
    plan: Plan,
    store: Store,
    folds: int | None,
    reused: int,
    objective: str,
    workers: Workers,
) -> SweepFindings:
    """Everything is read back in the grid's order, so who did the work, and when, is no matter.

    With no `folds` the settings are only ranked, and not tested.
    """

    def curve_of(row: int) -> Curve:
        return store.curve(plan.keys[row])

    grid = variations.grid
    rows = np.array([row for row in range(len(grid)) if row not in plan.errors], np.int64)
    figures, spans = read_summaries(plan, store, rows)
    column = dict(zip(SUMMARY_FIELDS, figures.T, strict=True))
    shared = reduce(Periods.shared_with, spans)
    traded = bool(column["orders"][rows].any())
    enough = traded and len(shared) >= MIN_PERIODS
    comparison = None
    if enough and folds:
        with _one_thread():
            comparison = Comparison(rows, curve_of, shared, folds, workers)
    scores, on_shared = column["sharpe"].copy(), False
    if comparison is not None and len(spans) > 1:
        scores[rows], on_shared = comparison.sharpes, True
    ranking = rows[np.lexsort((-scores[rows], ruined_in(figures)[rows]))]
    by_sharpe = int(ranking[0])
    if objective != "sharpe":
        ranking = ranking[np.argsort(-objective_values(figures, objective)[ranking], kind="stable")]
    best = int(ranking[0])
    summary = summary_of(figures[best])
    evidence = None
    if comparison is not None:
        with _one_thread():
            evidence = comparison.evidence(best)
    verdict = judge_sweep(evidence, len(rows), traded, free=summary.costs == 0)
    if best != by_sharpe and evidence is not None:
        verdict = verdict.for_another(objective)
    markets = [one for read in variations.histories.by_digest().values() for one in read.markets]
    reading = (f"{one.source or one.instrument}: {n}" for one in markets for n in one.bars.notes)
    return SweepFindings(
        grid=grid,
        instruments=tuple(dict.fromkeys(str(market.instrument) for market in markets)),
        figures=figures,
        errors=plan.errors,
        scores=scores,
        scored_on_shared=on_shared,
        ranking=ranking,
        winner=Winner(best, grid[best], variations.settings(best), summary, curve_of(best)),
        evidence=evidence,
        verdict=verdict,
        reused=reused,
        notes=(*dict.fromkeys(reading), *_notes(plan, shared if on_shared else None)),
        objective=objective,
    )


def _one_thread() -> AbstractContextManager[object]:
    """These products are small, and BLAS's threads would spend longer waiting than working."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


def read_summaries(plan: Plan, store: Store, rows: Ints) -> tuple[Floats, set[Periods]]:
    """Every row's figures, and the different periods that they cover."""
    figures = np.full((len(plan.keys), len(SUMMARY_FIELDS)), np.nan)
    spans = set()
    for row in rows.tolist():
        summary, periods = store.summary(plan.keys[row])
        figures[row] = tuple(vars(summary).values())
        spans.add(periods)
    return figures, spans


def _notes(plan: Plan, ranked_on: Periods | None) -> Iterator[str]:
    if plan.errors:
        first = plan.errors[min(plan.errors)]
        yield f"{len(plan.errors):,} of {len(plan.keys):,} settings failed. The first: {first}"
    if ranked_on is not None:
        begin, end = (iso(ranked_on.moments[at])[:10] for at in (0, -1))
        yield (
            f"The settings cover different bars, so they are ranked on {begin} to {end}, which "
            "they share. In results.csv each has the figures of its own whole backtest."
        )
