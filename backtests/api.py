"""Results joined to their reports, as programs get them. No result imports its own report."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from backtests import result, run
from backtests.data.bars import Market
from backtests.progress import Progress, silent
from backtests.settings import Settings
from backtests.sweeps.grid import Grid
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.run import SweepJob, run_sweep
from backtests.sweeps.search import run_search
from backtests.workers import Serial, Workers

Arguments = ParamSpec("Arguments")


class Result(result.Result):
    """A finished backtest. In a notebook it shows its report."""

    def _repr_html_(self) -> str:
        from backtests.reports.backtest.page import report_page

        page = html.escape(report_page(self).html())
        return f'<iframe srcdoc="{page}" style="width:100%;height:760px;border:0"></iframe>'


def _with_report(function: Callable[Arguments, result.Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        return Result(**vars(function(*arguments, **options)))

    return wrapped


backtest = _with_report(run.backtest)


class SweepResult(SweepFindings):
    """A finished sweep: each setting's figures, the winner, and the verdict on them all."""

    def write(self, folder: str | Path) -> None:
        """Write the tables, the summary, the winner's preset and the report."""
        from backtests.reports.sweep.files import write_outputs

        write_outputs(self, Path(folder))


def sweep(
    grid: Grid | Mapping[str, Iterable[Any]],
    settings: Settings | Mapping[str, Any] | None = None,
    markets: Sequence[Market] | None = None,
    *,
    folder: str | Path | None = None,
    folds: int = 10,
    workers: Workers | None = None,
    progress: Progress = silent,
    search: int | None = None,
    objective: str = "sharpe",
) -> SweepResult:
    """Backtest each row of `grid`, applied to `settings`, and judge them together.

    Args:
        grid: The values to try for each dotted key.
        settings: What the rows start from. Give nested models as tables, so that a shared key such
            as `model.window` reaches inside them.
        markets: The prices; by default those that the settings name.
        folder: Results are stored there as they come, and are reused by later calls.
        folds: The periods of walk-forward selection.
        workers: They share the work, and change nothing in the result.
        progress: Called with the stage, the work done and the total.
        search: Optuna picks so many trials from the grid on the earlier bars, and the rest judge
            the winner.
        objective: The figure of the summary that ranks the settings.

    >>> result = sweep({"rule.hold": [1, 3]}, {"data": {"from": "2020", "to": "2020"}})
    >>> result.table()["bars"].tolist()
    [257, 257]
    """
    grid = grid if isinstance(grid, Grid) else Grid(grid, None if search is None else 1)
    tables = _tables_of(settings) if isinstance(settings, Settings) else settings or {}
    job = SweepJob(tables, markets, folder, objective, workers or Serial(), progress)
    findings = run_sweep(grid, job, folds) if search is None else run_search(grid, job, search)
    return SweepResult(**vars(findings))


def _tables_of(settings: Settings) -> dict[str, Any]:
    """A strategy keeps its class and its values, which need not be ones that a file can name."""
    tables = settings.to_tables()
    if (strategy := settings.strategy) is not None:
        tables["strategy"] = {"class": strategy.kind, **strategy.values}
    return tables
