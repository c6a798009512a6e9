"""`entropip forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, SettingOptions, out_option
from bot.cli.output import console, print_json, print_notes
from bot.cli.parallel import WorkerCount, open_workers

if TYPE_CHECKING:
    from backtests.studies.prediction.result import Prediction

DEFAULT_FOLDER = Path("results", "forecast")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Forecasting")(forecast)


@with_groups
def forecast(
    data: DataOptions,
    options: SettingOptions,
    horizon: Annotated[int, typer.Option(metavar="H", help="How many values to forecast.")] = 1,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A method, preset or TOML file. Default: that of --config."
        ),
    ] = None,
    intervals: Annotated[
        list[float] | None,
        typer.Option(
            "--interval",
            metavar="PERCENT",
            help="A central interval to show; repeat for several. Default: 50 and 90.",
        ),
    ] = None,
    out: Annotated[Path | None, out_option("the fan chart", DEFAULT_FOLDER)] = None,
    worker_count: WorkerCount = 1,
    as_json: Json = False,
) -> None:
    """Forecast the density of each of a series' next values, from those between --from and --to."""
    with open_workers(worker_count) as workers:
        from backtests.atomic import make_folder
        from backtests.reports.forecast.page import PAGE, write_files
        from backtests.studies.prediction.result import COVERAGES, predict, read_history
        from backtests.workers.lending import lending
        from bot.settings.methods import named_settings

        given = options.config, options.assignments or [], data.table()
        settings, models = named_settings([] if method is None else [method], *given)
        (model,) = models.values()
        settings = replace(settings, model=model)
        name, series = read_history(settings)
        folder = out or (None if as_json else DEFAULT_FOLDER)
        if folder is not None:
            make_folder(folder)
        coverages = [percent / 100 for percent in intervals] if intervals else COVERAGES
        with lending(workers):
            prediction = predict(settings, name, series, horizon, coverages)
    if folder is not None:
        write_files(prediction, folder)
    print_notes(prediction.notes)
    if as_json:
        print_json(prediction.content())
    else:
        _print_summary(prediction, (folder or DEFAULT_FOLDER) / PAGE)


def _print_summary(prediction: "Prediction", page: Path) -> None:
    from rich.table import Table

    from backtests.reports.forecast import words
    from bot.cli import fan

    grid, table = words.steps_grid(prediction), Table(box=None, pad_edge=False)
    for heading in grid.header:
        table.add_column(heading, justify="right", overflow="fold")
    for row in grid.rows:
        table.add_row(*row)
    screen = console()
    screen.print(words.title(prediction), style="bold")
    screen.print(words.subtitle(prediction), "", sep="\n")
    chart = fan.draw(prediction, screen.width, ascii_only=screen.options.ascii_only)
    screen.print(*chart, "", sep="\n", soft_wrap=True)
    if not screen.is_terminal:
        # A file or a pipe has no edge at which to fold a row.
        screen.width = max(screen.width, sum(len(cell) + 8 for cell in grid.rows[-1]))
    screen.print(table, "", *words.remarks(prediction), sep="\n")
    screen.print(f"Fan chart: {page.resolve()}", soft_wrap=True)
