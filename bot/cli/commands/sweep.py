"""`entropip sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, TradingOptions, out_option
from bot.cli.output import console, print_json, print_notes, prints_aside, progress_bar
from bot.cli.parallel import WorkerCount, open_workers

if TYPE_CHECKING:
    from backtests.sweeps.result import SweepFindings

DEFAULT_FOLDER = Path("results", "sweep")
_LEADERS = 5


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Backtesting")(sweep)


@with_groups
def sweep(
    data: DataOptions,
    options: TradingOptions,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="Values to try for a setting or for instrument: a list, or a range "
            "FIRST:LAST:STEP. Repeat for several keys.",
        ),
    ] = None,
    sample: Annotated[
        int | None, typer.Option(metavar="N", help="Try only N of the settings, drawn at random.")
    ] = None,
    search: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Let Optuna choose N trials on the first two thirds, and judge on the rest.",
        ),
    ] = None,
    objective: Annotated[
        str,
        typer.Option(
            metavar="FIGURE",
            help="What ranks the settings: sharpe, sortino, calmar, cagr, net_profit, "
            "profit_factor, expectancy or win_rate.",
        ),
    ] = "sharpe",
    seed: Annotated[int, typer.Option(metavar="N", help="Decides --sample and --search.")] = 0,
    folds: Annotated[
        int, typer.Option(metavar="N", help="How often walk-forward selection chooses anew.")
    ] = 10,
    out: Annotated[
        Path | None, out_option("the report and tables, and to resume from", DEFAULT_FOLDER)
    ] = None,
    worker_count: WorkerCount = 1,
    as_json: Json = False,
) -> None:
    """Backtest many settings, and say whether the best is more than luck."""
    folder = out or (None if as_json else DEFAULT_FOLDER)
    with open_workers(worker_count) as workers, prints_aside(as_json), progress_bar() as progress:
        import backtests
        from backtests.reports.sweep.files import result_rows, summary_content
        from forecasting.errors import InputError

        if sample is not None and search is not None:
            raise InputError("Give --sample or --search, not both.")
        result = backtests.sweep(
            backtests.Grid.parse(grid or [], sample if search is None else 1, seed),
            options.tables(data),
            folder=folder,
            folds=folds,
            workers=workers,
            progress=progress,
            search=search,
            objective=objective.strip().lower().replace("-", "_"),
        )
        if folder is not None:
            progress("Writing the report", 0, 1)
            result.write(folder)
    print_notes(result.notes)
    if result.reused:
        print_notes([f"{result.reused:,} of {len(result.grid):,} results were already stored."])
    if as_json:
        print_json(summary_content(result) | {"results": result_rows(result)})
    else:
        _print_summary(result, folder or DEFAULT_FOLDER)


def _print_summary(result: "SweepFindings", folder: Path) -> None:
    from rich.table import Column, Table

    from backtests.reports.sweep import words
    from backtests.reports.sweep.files import PRESET_NAME

    screen = console()
    screen.print(words.title(result), style="bold")
    screen.print(words.subtitle(result), "", sep="\n")
    header, rows = words.leaders(result, _LEADERS)
    names = (name.replace(".", ".\n") for name in header)
    columns = (Column(name, justify="right", overflow="fold") for name in names)
    leaders = Table(*columns, box=None, pad_edge=False, collapse_padding=True)
    for row in rows:
        leaders.add_row(*row)
    screen.print(leaders, "", sep="\n")
    found = words.tests(result.evidence) if result.evidence else words.held_out_figures(result)
    if found:
        tests = Table("", Column(justify="right"), box=None, pad_edge=False, show_header=False)
        for name, value, *_ in found:
            tests.add_row(name, value)
        screen.print(tests, "", sep="\n")
    screen.print(result.verdict.headline, style="bold")
    screen.print(*result.verdict.details, "", sep="\n")
    screen.print(f"Report: {(folder / 'report.html').resolve()}", soft_wrap=True)
    screen.print(f"Winner: entropip backtest --config {folder / PRESET_NAME}", soft_wrap=True)
