"""`entropip backtest`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, TradingOptions, out_option
from bot.cli.output import console, print_json, print_notes, prints_aside, progress_bar
from bot.cli.parallel import WorkerCount, open_workers

if TYPE_CHECKING:
    from backtests.result import Result
    from backtests.workers import Workers

DEFAULT_FOLDER = Path("results", "backtest")


class Engine(StrEnum):
    BACKTRADER = "backtrader"
    FAST = "fast"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Backtesting")(backtest)


@with_groups
def backtest(
    data: DataOptions,
    options: TradingOptions,
    engine: Annotated[
        Engine,
        typer.Option(help="Both give the same result. fast is compiled, and for rules only."),
    ] = Engine.BACKTRADER,
    out: Annotated[Path | None, out_option("the report and tables", DEFAULT_FOLDER)] = None,
    worker_count: WorkerCount = 1,
    as_json: Json = False,
) -> None:
    """Replay history with costs, and say whether the result differs from luck."""
    folder = out or (None if as_json else DEFAULT_FOLDER)
    with open_workers(worker_count) as workers, prints_aside(as_json):
        result = _run(data, options, engine, folder, workers)
    print_notes(result.notes)
    if as_json:
        from backtests.reports.backtest.files import summary_content

        print_json(summary_content(result))
    else:
        _print_summary(result, folder or DEFAULT_FOLDER)


def _run(
    data: DataOptions,
    options: TradingOptions,
    engine: Engine,
    folder: Path | None,
    workers: "Workers",
) -> "Result":
    from backtests import run
    from backtests.atomic import make_folder
    from backtests.reports.backtest.files import FILES, write_outputs

    settings = options.load(data)
    markets = settings.data.markets()
    if folder is not None:
        make_folder(folder, FILES)
    with progress_bar() as progress:
        result = run.backtest(
            settings,
            markets,
            engine=engine.value,
            progress=progress,
            diagnose=folder is not None,
            workers=workers,
        )
        if folder is not None:
            progress("Writing the report", 0, 1)
            write_outputs(result, folder)
    return result


def _print_summary(result: "Result", folder: Path) -> None:
    from rich.table import Table

    from backtests.reports.backtest import words

    table = Table(box=None, show_header=False, padding=(0, 2))
    table.add_column()
    table.add_column(justify="right")
    for row in words.headline_figures(result.summary, result.settings.account.currency):
        table.add_row(*row)
    screen = console()
    screen.print(words.title(result), style="bold")
    screen.print(words.subtitle(result), "", table, "", sep="\n")
    screen.print(result.verdict.headline, style="bold")
    screen.print(*result.verdict.details, "", sep="\n")
    screen.print(f"Report: {(folder / 'report.html').resolve()}", soft_wrap=True)
