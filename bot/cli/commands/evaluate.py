"""`entropip evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, SettingOptions, out_option
from bot.cli.output import console, print_grid, print_json, print_notes, progress_bar
from bot.cli.parallel import WorkerCount, open_workers

if TYPE_CHECKING:
    from backtests.data.selection import DataSettings
    from backtests.studies.evaluation import Evaluation
    from forecasting.series import Series

DEFAULT_FOLDER = Path("results", "evaluate")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Forecasting")(evaluate)


@with_groups
def evaluate(
    data: DataOptions,
    options: SettingOptions,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="A method, preset or TOML file; repeat for several. Default: that of --config.",
        ),
    ] = None,
    last: Annotated[
        int | None,
        typer.Option(metavar="N", help="Score the last N values. Default: all after the warm-up."),
    ] = None,
    horizon: Annotated[
        int, typer.Option(metavar="H", help="Forecast H values at a time, every H values.")
    ] = 1,
    against: Annotated[
        str, typer.Option(metavar="NAME", help="The method that the others are tested against.")
    ] = "naive",
    out: Annotated[Path | None, out_option("the report", DEFAULT_FOLDER)] = None,
    worker_count: WorkerCount = 1,
    as_json: Json = False,
) -> None:
    """Score forecasts walk-forward, beside the no-change forecast."""
    with open_workers(worker_count) as workers:
        from backtests import evaluation
        from backtests.atomic import make_folder
        from backtests.reports.evaluation.page import REPORT, write_files
        from bot.settings.methods import label_of, named_settings

        given = options.config, options.assignments or [], data.table()
        settings, models = named_settings(methods or [], *given)
        rival = label_of(against)
        if rival not in (*models, "naive"):
            models |= named_settings([rival], options.config, [], {})[1]
        name, series = settings.data.series()
        last = _count_to_score(settings.data, series, last)
        folder = out or (None if as_json else DEFAULT_FOLDER)
        if folder is not None:
            make_folder(folder)
        with progress_bar() as progress:
            result = evaluation.evaluate(
                models,
                series,
                last=last,
                horizon=horizon,
                against=rival,
                progress=progress,
                workers=workers,
            )
    if folder is not None:
        write_files(result, name, folder)
    print_notes(result.notes)
    if as_json:
        print_json(result.content())
    else:
        _print_summary(result, name, (folder or DEFAULT_FOLDER) / REPORT)


def _count_to_score(data: "DataSettings", series: "Series", last: int | None) -> int | None:
    """`--from` is another way to say `--last`."""
    from forecasting.errors import InputError

    if data.start is None or series.times is None:
        return last
    since = int((series.times >= data.period()[0]).sum())
    if not since:
        raise InputError(f"The series has no value from {data.start} on.")
    if last is not None:
        return min(last, since)
    # From before the series begins, the warm-up decides.
    return since if since < len(series) else None


def _print_summary(result: "Evaluation", name: str, report: Path) -> None:
    from backtests.reports.evaluation import words

    screen, verdict = console(), words.verdict(result)
    screen.print(f"Forecast scores: {name}", style="bold")
    screen.print(words.subtitle(result), "", sep="\n")
    for grid in (words.scores_grid(result), words.tests_grid(result)):
        if grid.rows:
            print_grid(grid)
    screen.print(verdict.headline, style="bold")
    screen.print(*verdict.details, "", sep="\n")
    screen.print(f"Report: {report.resolve()}", soft_wrap=True)
