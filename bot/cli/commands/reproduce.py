"""`entropip reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bot.cli.options import Json, SettingOptions
from bot.cli.output import console, print_grid, print_json, progress_bar

if TYPE_CHECKING:
    from backtests.studies.reproduction.findings import Finding
    from forecasting.forecaster import Forecaster


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Forecasting")(reproduce)


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help="sine, gasoline, m3-four, unemployment, trading, nordpool, m3-compressors or "
            "m3-presets. Default: all that have their data.",
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--data",
            metavar="DIR",
            envvar="ENTROPIP_TEST_DATA",
            help="The folder of public data files.",
        ),
    ] = None,
    every: Annotated[
        int, typer.Option(metavar="N", min=1, help="Use one in N of M3's 3,003 series.")
    ] = 1,
    as_json: Json = False,
) -> None:
    """Rerun the published experiments, beside the no-change forecast."""
    from backtests.studies.reproduction.experiments import named
    from backtests.studies.reproduction.materials import Materials, MissingDataError
    from forecasting.errors import InputError

    experiments = named(names or [])
    if folder is not None and not folder.is_dir():
        raise InputError(f"--data must name a folder here, and {folder} is not one.")
    found: dict[str, Any] = {}
    skipped: dict[str, str] = {}
    for experiment in experiments:
        try:
            with progress_bar() as progress:
                finding = experiment.run(Materials(folder, _preset_model, every, progress))
        except MissingDataError as missing:
            if names:
                raise InputError(f"Cannot run {experiment.name}. {missing}") from missing
            skipped[experiment.name] = str(missing)
            continue
        found[experiment.name] = {"title": experiment.title, **asdict(finding)}
        if not as_json:
            _print_finding(f"{experiment.name}: {experiment.title}", finding)
    if as_json:
        print_json({"experiments": found, "skipped": skipped})
        return
    for name, reason in skipped.items():
        console().print(f"Skipped {name}. {reason}")


def _preset_model(name: str) -> "Forecaster":
    return SettingOptions(config=name).load().model


def _print_finding(title: str, finding: "Finding") -> None:
    from backtests.reports.reproduction import finding_grid

    screen = console()
    screen.print(title, style="bold")
    screen.print(*finding.notes, "", sep="\n")
    print_grid(finding_grid(finding))
