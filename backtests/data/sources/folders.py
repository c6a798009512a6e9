"""The files that a folder or a pattern stands for, and which side of the market each holds."""

import glob
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from backtests.data import limits
from backtests.data.job import listed
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

# One name, or the names of a bid and an ask file.
Files = str | tuple[str, ...]

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".gz", ".bz2", ".xz", ".zip"),
    *(".parquet", ".feather", ".json", ".xlsx", ".xls"),
)
_SIDE = re.compile(r"(?i:(?<![a-z])(bid|ask)s?(?![a-z]))|(?<=[A-Z]{6})(Bid|Ask|bid|ask)(?![a-z])")
_NOT_DATA = re.compile(r"(?i)^[.~]|read.?me|licen[cs]e")


def side_of(path: Path) -> str:
    """By its name or else its folder's: "bid", "ask" or nothing.

    >>> side_of(Path("EURUSD_Candlestick_1_Hour_ASK_2020.csv")), side_of(Path("bid_ask.csv"))
    ('ask', '')
    """
    for name in (path.name, path.parent.name):
        if sides := {"".join(found).lower() for found in _SIDE.findall(name)}:
            return sides.pop() if len(sides) == 1 else ""
    return ""


def with_sides_joined(names: Sequence[str]) -> list[Files]:
    """Two names that differ only in saying bid or ask are one source."""
    sources: list[Files] = []
    lone: dict[str, int] = {}
    for name in names:
        key, side = _SIDE.sub("", name), side_of(Path(name))
        other = sources[lone[key]] if side and key in lone else None
        if isinstance(other, str) and side_of(Path(other)) != side:
            sources[lone.pop(key)] = (other, name)
        else:
            lone |= {key: len(sources)} if side else {}
            sources.append(name)
    return sources


def files_in(source: object, instrument: Instrument | None) -> list[Path] | None:
    """None unless it is a folder, a pattern or several names."""
    if isinstance(source, tuple):
        return [path for one in source for path in files_in(one, instrument) or [Path(one)]]
    if not isinstance(source, str | Path):
        return None
    try:
        path = Path(source).expanduser()
        is_folder = path.is_dir()
        if not is_folder and (path.exists() or not re.search(r"[*?[]", str(path))):
            return None
        pattern = f"{glob.escape(str(path))}/*" if is_folder else str(path)
        found = _at_most(glob.iglob(pattern, recursive=True))  # noqa: PTH207
    except (OSError, ValueError, RuntimeError):
        return None
    if is_folder:
        found += [
            one for side in found if side.is_dir() and side_of(side) for one in side.iterdir()
        ]
    files = sorted(one for one in found if one.is_file() and not _NOT_DATA.search(one.name))
    # Vendors put a status report beside the data.
    files = [one for one in files if one.name.lower().endswith(TABLE_SUFFIXES)] or files
    if not files:
        raise InputError("This folder has no files." if is_folder else "No file fits this pattern.")
    return _of_one_instrument(files, instrument)


def _at_most(names: Iterable[str]) -> list[Path]:
    found = [Path(name) for name in islice(names, limits.MAX_FILES + 1)]
    if len(found) > limits.MAX_FILES:
        raise InputError(f"It has over {limits.MAX_FILES:,} files, which is the limit.")
    return found


def _of_one_instrument(files: list[Path], wanted: Instrument | None) -> list[Path]:
    named = [Instrument.guess(file.name) for file in files]
    known = sorted({str(one) for one in named if one})
    if len(known) < 2:
        return files
    if wanted in named and wanted is not None:
        return [file for file, one in zip(files, named, strict=True) if one == wanted]
    raise InputError(f"Its files are of {listed(known)}. Choose one with --instrument.")
