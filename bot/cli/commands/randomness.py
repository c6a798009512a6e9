"""`entropip randomness`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from bot.cli.data_options import ReadingOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json
from bot.cli.output import console, print_json, print_notes, progress_bar

if TYPE_CHECKING:
    from forecasting import Series
    from forecasting.randomness import Evidence, Memory
    from forecasting.randomness.judging import StatisticName

_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".parquet")
_CONTAINERS = re.compile(rb"\x1f\x8b\x08|PK\x03\x04|PAR1|BZh\d1AY|\xfd7zXZ")
_CONTROLS = re.compile(rb"[\x01-\x03\x05-\x08\x0e-\x19\x1b-\x1f]")
_PRINTABLE = re.compile(rb"[\t\n\r -~]{32,}")
_SNIFFED = 4096
_USUAL_BYTES = 2**23


class Kind(StrEnum):
    BYTES = "bytes"
    SERIES = "series"


class Statistic(StrEnum):
    SAVING = "saving"
    SUM = "sum"
    LAST = "last"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Forecasting")(randomness)


@with_groups
def randomness(
    file: Annotated[str, typer.Argument(help="Bytes or a price series; - is standard input.")],
    reading: ReadingOptions,
    kind: Annotated[
        Kind | None, typer.Option("--as", help="How to read the file. Default: by its contents.")
    ] = None,
    statistic: Annotated[
        Statistic,
        typer.Option(help="The saving in code length, the published sum, or its last term."),
    ] = Statistic.SAVING,
    depth: Annotated[
        int, typer.Option(min=0, max=64, metavar="N", help="Bits of context for sum and last.")
    ] = 12,
    simulations: Annotated[
        int | None, typer.Option(metavar="N", help="The most to run. Default: up to 999.")
    ] = None,
    level: Annotated[float, typer.Option(help="The false-alarm rate of the verdict.")] = 0.01,
    first: Annotated[
        int | None,
        typer.Option(min=1, max=2**25, metavar="N", help="Test this many bytes at most."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Test whether a file's bytes are random, or whether a price series has memory."""
    from forecasting import InputError
    from forecasting.randomness import judge_bytes, judge_series
    from forecasting.randomness.judging import MAX_WEIGHTED_BITS
    from forecasting.symbols import Universal
    from forecasting.symbols.counting import MAX_WORDS

    if not 0 < level < 1:
        raise InputError(f"--level must be above 0 and below 1, not {level}.")
    saving = statistic is Statistic.SAVING
    usual = _USUAL_BYTES if saving else MAX_WEIGHTED_BITS // 8
    content = _read(file, kind, reading, first or usual)
    bits = len(content) * (8 if isinstance(content, bytes) else 1)
    if not saving and MAX_WEIGHTED_BITS >= bits > MAX_WORDS // (depth + 1):
        raise InputError(f"For {bits:,} bits, lower --depth to {MAX_WORDS // bits - 1}.")
    with progress_bar() as progress:
        name: StatisticName = statistic.value
        how = name, Universal(depth=depth), simulations, partial(progress, "Simulating")
        if isinstance(content, bytes):
            memory, evidence = None, judge_bytes(content, *how)
        else:
            memory = judge_series(content, *how)
            evidence = memory.direction
    if as_json:
        head = asdict(evidence) | {"level": level, "rejected": evidence.p_value <= level}
        if memory is None:
            print_json(head | {"kind": "bytes", "bytes": len(content)})
        else:
            size = asdict(memory.size)
            print_json(head | {"kind": "series", "changes": memory.changes, "size": size})
    elif memory is None:
        _print_bytes(len(content), evidence, level)
    else:
        _print_series(memory, level)


def _read(file: str, kind: Kind | None, reading: ReadingOptions, first: int) -> "bytes | Series":
    from forecasting import InputError

    named = bool(reading.table()) or Path(file).suffix.lower() in _TABLE_SUFFIXES
    if kind is Kind.BYTES or not (kind or named):
        with _opened(file) as stream:
            if kind or not _is_table(stream.peek(_SNIFFED)[:_SNIFFED]):
                return _first_bytes(file, stream, first)
            # Opening a named pipe again would lose the rows that were just looked at.
            if file != "-" and not stream.seekable():
                raise InputError(f"{file} is a pipe. Add --as series or --as bytes.")
    from backtests.data.options import ReadOptions
    from backtests.data.reader import read_series

    try:
        return read_series(file, ReadOptions.from_table(reading.table(), "data"))
    except InputError as error:
        if kind:
            raise
        raise InputError(f"{error} To test the file's bytes instead, add --as bytes.") from None


def _first_bytes(file: str, stream: BufferedReader, first: int) -> bytes:
    from forecasting import InputError

    data = stream.read(first + 1)
    if not data:
        raise InputError(f"{file} is empty.")
    if len(data) > first:
        print_notes([f"Only the first {first:,} bytes are tested; --first changes that."])
    if _PRINTABLE.fullmatch(data[:_SNIFFED]):
        advice = "Decode hex or base64 first; for a series add --as series."
        print_notes([f"This is text, whose bytes are never random. {advice}"])
    return data[:first]


@contextmanager
def _opened(file: str) -> Iterator[BufferedReader]:
    from forecasting import InputError

    try:
        if file == "-":
            yield cast(BufferedReader, sys.stdin.buffer)
        else:
            with Path(file).expanduser().open("rb") as stream:
                yield stream
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error


def _is_table(head: bytes) -> bool:
    """Whether a file starts as a packed table does, or as lines of text rich in digits."""
    text = head.replace(b"\0", b"")
    digits = sum(map(text.count, b"0123456789"))
    lines = max(text.count(b"\n"), text.count(b"\r"))
    readable = 100 * len(_CONTROLS.findall(text)) <= len(text)
    return bool(_CONTAINERS.match(head)) or (readable and lines > 1 and 5 * digits > len(text))


def _figures(evidence: "Evidence") -> str:
    name = "statistic {:,.1f}" if evidence.finding is None else "saving {:,.1f} bits"
    p_value = f"p = {evidence.p_value:.2g}, from {evidence.simulations:,} simulations"
    if evidence.basis == "bound":
        p_value = f"p ≤ {evidence.p_value:.2g}, an exact bound"
    return f"{name.format(evidence.statistic)}; {p_value}"


def _print_bytes(count: int, evidence: "Evidence", level: float) -> None:
    screen = console()
    screen.print(f"{count:,} bytes: {_figures(evidence)}")
    if evidence.p_value <= level:
        screen.print(f"Not random, at a false-alarm rate of {100 * level:g}%.", style="bold")
        if evidence.finding is not None:
            screen.print(f"The clearest pattern is in {evidence.finding}.")
    else:
        screen.print(f"No pattern found, at a false-alarm rate of {100 * level:g}%.", style="bold")
        screen.print("That does not prove the bytes random, or fit for cryptography.")


def _print_series(memory: "Memory", level: float) -> None:
    screen = console()
    screen.print(f"{memory.changes:,} changes, against shuffles of themselves")
    screen.print(f"  Up or down:     {_figures(memory.direction)}")
    screen.print(f"  Large or small: {_figures(memory.size)}")
    rate = f"at a false-alarm rate of {100 * level:g}%"
    if memory.direction.p_value <= level:
        screen.print(f"The direction has memory, {rate}.", style="bold")
        screen.print("It may be too faint to pay the costs; only a backtest can tell.")
    else:
        screen.print(f"No memory found in the direction, {rate}.", style="bold")
    if memory.size.p_value <= level:
        screen.print("The size has memory, which helps to forecast risk but not direction.")
    else:
        screen.print("No memory found in the size.")
