"""`entropip data`: inspect, convert and download history."""

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bot.cli.data_options import ReadingOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json
from bot.cli.output import console, print_json, print_notes, progress_bar

if TYPE_CHECKING:
    from backtests.data.inspection import Inspection
    from backtests.data.reader import Reading

File = Annotated[
    str, typer.Argument(metavar="FILE", help="A file, a folder, a pattern in quotes, or -.")
]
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
    exchange: Annotated[
        str, typer.Option(metavar="ID", help="oanda, dukascopy or a ccxt exchange.")
    ] = "kraken",
    instruments: Annotated[
        list[str] | None,
        typer.Option("--instrument", metavar="PAIR", help="Such as EUR/USD; repeat for several."),
    ] = None,
    timeframe: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Or tick. Default: the file's, or 1h.")
    ] = None,
    day_end: Annotated[
        str, typer.Option(metavar="new-york|utc", help="Where a currency's daily candles end.")
    ] = "new-york",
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
    """Fetch closed candles or ticks, or add the missing ones to an earlier download."""
    from backtests.data.options import ReadOptions
    from bot.venues import Retries, VenueError
    from bot.venues.download import Request, fetch
    from bot.venues.opening import open_history
    from forecasting.errors import InputError

    days, contents = ReadOptions.from_table({"day_end": day_end}, "data").day_end, []
    venue = open_history(exchange, api_url, days, retries=Retries(attempts=retries + 1))
    with closing(venue):
        names: list[str | None] = [*instruments] if instruments else [None]
        requests = [Request.of(venue, file, out, name, timeframe, start, end) for name in names]
        if len({request.path for request in requests}) < len(requests):
            raise InputError("Each instrument needs a file of its own. Give --out a folder.")
        try:
            for request in requests:
                venue.symbol(request.symbol)
            for request in requests:
                with progress_bar() as progress:
                    contents.append(content := fetch(venue, request, progress).content())
                named = f"{request.instrument}: " * (len(requests) > 1)
                print_notes(named + note for note in content["notes"])
                if not as_json:
                    console().print(_added(content), soft_wrap=True)
        except VenueError as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
    if as_json:
        print_json(contents[0] if len(contents) == 1 else {"downloads": contents})


def _added(content: dict[str, Any]) -> str:
    noun = "ticks" if content["timeframe"] == "tick" else "bars"
    return (
        f"Added {content['added']:,} {noun} to {content['file']}, which has {content['bars']:,} "
        f"from {content['first']} to {content['last']}."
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
