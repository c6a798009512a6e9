"""Results joined to their reports, as programs get them. No result imports its own report."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from backtests.data.bars import Market
from backtests.progress import Progress, silent
from backtests.reports.sweep.files import write_outputs
from backtests.settings import Settings
from backtests.sweeps.grid import Grid
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.run import run_sweep
from backtests.workers import Serial, Workers


class SweepResult(SweepFindings):
    """A finished sweep: each setting's figures, the winner, and the verdict on them all."""

    def write(self, folder: str | Path) -> None:
        """Write the tables, the summary, the winner's preset and the report."""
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
) -> SweepResult:
    """Backtest each row of `grid`, applied to `settings`, and judge them together.

    Give nested models as tables, so that a shared key such as `model.window` reaches inside
    them. With a `folder`, results are stored there as they come, and are reused by later calls.

    >>> result = sweep({"rule.hold": [1, 3]}, {"data": {"from": "2020", "to": "2020"}})
    >>> result.table()["bars"].tolist()
    [257, 257]
    """
    grid = grid if isinstance(grid, Grid) else Grid(grid)
    tables = settings.to_tables() if isinstance(settings, Settings) else settings or {}
    findings = run_sweep(grid, tables, markets, folder, folds, workers or Serial(), progress)
    return SweepResult(**vars(findings))
