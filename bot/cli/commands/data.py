"""`entropip data`: inspect, convert and download history."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.data_options import ReadingOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json
from bot.cli.output import console, print_json, print_notes, progress_bar

if TYPE_CHECKING:
    from backtests.data.inspection import Inspection
    from backtests.data.reader import Reading

File = Annotated[str, typer.Argument(metavar="FILE", help="A price file, or - for standard input.")]
Pair = Annotated[
    str | None,
    typer.Option("--instrument", metavar="PAIR", help="Such as EUR/USD. Default: from the name."),
]
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help="The first bar, in UTC.")]
End = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="The last bar, in UTC, inclusive.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Inspect, convert and download price history.")
    for command in (inspect, convert, download):
        group.command()(command)
    app.add_typer(group, name="data", rich_help_panel="Data")


@with_groups
def inspect(
    file: File,
    options: ReadingOptions,
    instrument: Pair = None,
    start: Start = None,
    end: End = None,
    as_json: Json = False,
) -> None:
    """Say how a file is read, and what is odd in it."""
    from backtests.data.inspection import Inspection

    inspection = Inspection.of(_read(file, options, instrument, start, end))
    if as_json:
        print_json(inspection.content())
    else:
        _print_inspection(inspection)


@with_groups
def convert(
    file: File,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A .csv, .csv.gz or .parquet file, or - to print.")
    ],
    options: ReadingOptions,
    instrument: Pair = None,
    start: Start = None,
    end: End = None,
    as_json: Json = False,
) -> None:
    """Write a file's bars in the clean form: UTC, oldest first, plain numbers."""
    from backtests.data.inspection import Inspection
    from backtests.data.writing import check_writable, write_bars, write_csv
    from forecasting.errors import InputError

    to_screen = str(out) == "-"
    if to_screen and as_json:
        raise InputError("With --json, name a file to write.")
    check_writable(out)
    reading = _read(file, options, instrument, start, end)
    print_notes(reading.bars.notes)
    if to_screen:
        write_csv(reading.bars, sys.stdout.buffer)
        return
    write_bars(reading.bars, out)
    if as_json:
        print_json({"file": str(out), **Inspection.of(reading).content()})
    else:
        print(f"Wrote {len(reading.bars):,} bars to {out}.")


def download(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A .csv, .csv.gz or .parquet file, which is resumed if it exists.",
        ),
    ] = None,
    exchange: Annotated[str, typer.Option(metavar="ID", help="A ccxt exchange.")] = "kraken",
    instrument: Pair = None,
    timeframe: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Default: the file's own, or else 1h.")
    ] = None,
    start: Start = None,
    end: End = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR|FILE", help="Where to write if FILE is not given. Default: data."
        ),
    ] = None,
    api_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Another address for the exchange.")
    ] = None,
    retries: Annotated[
        int, typer.Option(min=0, max=20, help="Further tries after a request fails.")
    ] = 4,
    as_json: Json = False,
) -> None:
    """Fetch closed candles from an exchange, or add the missing ones to an earlier download."""
    from backtests.data.inspection import Inspection
    from backtests.data.reader import Reading
    from bot.venues import Retries, Venue, VenueError
    from bot.venues.download import Request, fetch

    with Venue(exchange, api_url, retries=Retries(attempts=retries + 1), skip_bad=True) as venue:
        request = Request.of(venue.name, file, out, instrument, timeframe, start, end)
        try:
            with progress_bar() as progress:
                done = fetch(venue, request, progress)
        except VenueError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
    inspection = Inspection.of(Reading(done.bars, (), request.instrument))
    print_notes(inspection.notes)
    content = {"file": str(request.path), "added": done.added, **inspection.content()}
    if as_json:
        print_json(content)
    else:
        print(
            f"Added {done.added:,} bars to {request.path}, which has {len(done.bars):,} from "
            f"{content['first']} to {content['last']}."
        )


def _read(
    file: str, options: ReadingOptions, instrument: str | None, start: str | None, end: str | None
) -> "Reading":
    from dataclasses import replace

    from backtests.data.reader import read
    from backtests.data.selection import DataSettings
    from forecasting.errors import InputError
    from strategies.instruments.instrument import Instrument

    settings = DataSettings.from_table(options.table() | {"from": start, "to": end}, "data")
    period, pair = settings.period(), Instrument.parse(instrument) if instrument else None
    reading = read(file, settings, pair, strict=False)
    bars = reading.bars.between(*period)
    if not len(bars):
        raise InputError(f"{file} has no bars between --from and --to.")
    return replace(reading, bars=bars)


def _print_inspection(inspection: "Inspection") -> None:
    screen = console()
    for name, text in inspection.figures().items():
        screen.print(f"{name:<12}{text}", soft_wrap=True)
    sections = {"How it was read": inspection.reading.steps, "What is odd": inspection.notes}
    for heading, lines in sections.items():
        screen.print(f"\n{heading}", style="bold")
        for line in lines or ["Nothing."]:
            screen.print(f"- {line}", soft_wrap=True)
