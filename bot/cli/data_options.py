"""The options that choose history and say how to read it. Each is a key of `[data]`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

_KEYS = {"start": "from", "end": "to"}


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Data")


def _reading(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading a file")


@dataclass(frozen=True)
class ReadingOptions:
    timezone: Annotated[
        str | None,
        _reading(
            "--timezone", "ZONE", "The file's clock: Europe/London, broker. Default: inferred."
        ),
    ] = None
    timeframe: Annotated[
        str | None, _reading("--timeframe", "LENGTH", "Longer bars for signals: 15m, 1d or 1mo.")
    ] = None
    day_end: Annotated[
        str | None,
        _reading("--day-end", "new-york|utc", "Where a currency's days end. Default: 17:00 there."),
    ] = None
    column: Annotated[
        str | None, _reading("--column", "NAME", "The column of values, if a file has several.")
    ] = None
    date_order: Annotated[
        str | None, _reading("--date-order", "dmy|mdy|ymd", "For dates that fit several orders.")
    ] = None
    decimal: Annotated[
        str | None, _reading("--decimal", "point|comma", "For numbers such as 1,234.")
    ] = None
    layout: Annotated[
        str | None,
        _reading("--layout", "NAMES", "Every column in order, such as time,-,open,high,low,close."),
    ] = None
    part: Annotated[
        str | None, _reading("--part", "NAME", "A sheet, a file in a zip, or a symbol.")
    ] = None
    scale: Annotated[
        float | None, _reading("--scale", "FACTOR", "Multiply prices, such as points by 0.00001.")
    ] = None

    def table(self) -> dict[str, Any]:
        """The options that were given, as settings."""
        given = {key: value for key, value in asdict(self).items() if value not in (None, [])}
        return {_KEYS.get(key, key): value for key, value in given.items()}


@dataclass(frozen=True)
class DataOptions(ReadingOptions):
    files: Annotated[
        list[str] | None,
        _option(
            "--data", "FILE", "A file, folder or pattern for each instrument. Default: the ECB's."
        ),
    ] = None
    instruments: Annotated[
        list[str] | None,
        _option("--instrument", "PAIR", "Such as EUR/USD, one a file. Default: from its name."),
    ] = None
    start: Annotated[
        str | None, _option("--from", "TIME", "The first bar, in UTC. Earlier bars warm up.")
    ] = None
    end: Annotated[str | None, _option("--to", "TIME", "The last bar, in UTC, inclusive.")] = None
    conversions: Annotated[
        list[str] | None,
        _option("--conversion", "FILE", "Rates that turn a cross into the account's currency."),
    ] = None
    factors: Annotated[
        list[str] | None,
        _option("--factor", "FILE", "A related series, for methods that read several."),
    ] = None
    rates: Annotated[
        list[str] | None,
        _option("--rates", "FILE", "Interest rates by date and currency, for swaps."),
    ] = None
    resample: Annotated[
        list[str] | None,
        _option("--resample", "LENGTH", "A further feed of longer bars for a strategy, like 1d."),
    ] = None
