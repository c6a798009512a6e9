"""From lines of text to a table. Arrow does the bulk; Python sees only the head and odd lines."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from backtests.data import limits
from backtests.data.columns.names import meaning_of
from backtests.data.job import Job, counted, quoted
from backtests.data.sources.fields import SPACES, VALUES, Look, join, look_of, split
from backtests.data.sources.outline import SEPARATORS, Outline, find_outline, find_separator
from backtests.data.sources.ragged import even_lines, rejoined, width_when_rejoined
from backtests.data.table import Column, Table
from forecasting.arrays import Ints
from forecasting.errors import InputError

_HEAD_BYTES = 400_000
_HEAD_LINES = 300
# Small enough to stay in the processor's cache, and longer than the longest line.
_BLOCK_BYTES = 1 << 18
_PLAIN_NUMBER = re.compile(r"-?\d{1,7}(\.\d+)?")
_PLAIN_TIME = re.compile(r"(19[5-9]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d:\d\dZ?")
_SURE_POINT = re.compile(r"-?\d+\.(\d\d?|\d{4,})")


def delimited_table(text: bytes, job: Job, separator: str | None = None) -> Table:
    text = _unwrapped(text)
    lines = _head(text)
    outline = find_outline(lines, separator or find_separator(lines))
    if _is_one_column(lines, outline):
        job.notes.append("Took the commas as part of the numbers, in a single column.")
        outline = find_outline(lines, "\t")
    if outline.titles:
        job.notes.append(
            f"Skipped {counted(len(outline.titles), 'line')} above the table: "
            f"{quoted(lines[outline.titles[0]])}."
        )
    if separator is None:
        header = "a header" if outline.names else "no header"
        fields = f"Fields separated by {SEPARATORS[outline.separator]}"
        job.steps.append(f"{fields if outline.width > 1 else 'One column'}, with {header}.")
    offset = 0
    for _ in range(outline.start):
        offset = text.index(b"\n", offset) + 1
    outline = _fit_header(outline, lines[outline.start :])
    if len(text) > limits.MAX_CELLS:
        limits.check_shape(text.count(b"\n"), outline.width)
    body, mark = memoryview(text)[offset:], outline.separator
    if mark == SPACES:
        spaced = (join(split(line, SPACES), "\t") for line in str(body, "utf-8").split("\n"))
        body, mark = memoryview("\n".join(spaced).encode()), "\t"
    rows = [split(line, outline.separator) for line in lines[outline.start :] if line]
    plain = {} if job.options.decimal == "comma" else _plain_columns(rows, outline.width)
    has_quotes = b'"' in text
    cells = _parse(body, mark, outline.width, plain, has_quotes)
    if cells is None or (has_quotes and cells.num_rows != len(_filled_lines(body))):
        body = memoryview(even_lines(bytes(body), mark, outline.width, outline.start + 1, job))
        cells = _parse(body, mark, outline.width, plain, has_quotes=True)
    if cells is None:
        raise InputError("It has no rows that form a table.")
    names, groups, first = (
        texts + [""] * outline.width for texts in (outline.names, outline.groups, rows[0])
    )
    columns = (
        Column(k + 1, names[k], cells.column(k), groups[k], first[k]) for k in range(outline.width)
    )
    titles = tuple(lines[line] for line in outline.titles)
    return Table(tuple(columns), _locator(body, outline.start + 1), outline.separator, titles)


def _head(text: bytes) -> list[str]:
    """The first lines. Empty ones keep their place, but do not count."""
    lines = text[:_HEAD_BYTES].decode(errors="ignore").replace("\r", "").split("\n")
    lines = lines[:-1] if len(text) > _HEAD_BYTES else lines
    filled = list(islice((k for k, line in enumerate(lines) if line.strip(" \t,;")), _HEAD_LINES))
    return lines[: filled[-1] + 1] if filled else [""]


def _unwrapped(text: bytes) -> bytes:
    """A spreadsheet that expects another separator saves each line as one field, maybe quoted."""
    head = text[:2000].splitlines()[:-1]
    if head and all(
        re.search(rb"^[^;]*,[^;]*,[^;]*;+$", line) for line in head if line.strip(b";")
    ):
        text = re.sub(rb"(?m)(?<!;);+(?=\r?$)", b"", text)
    wrapped = rb'(?m)^"((?:[^"\r\n]|"")*)"[;,\t]*\r?$'
    lines = [line for line in text[:_HEAD_BYTES].split(b"\n", 21)[:20] if line.strip()]
    inside = [match[1].decode(errors="ignore") for x in lines if (match := re.match(wrapped, x))]
    if 2 * sum(look_of(line) is Look.TEXT for line in inside) <= len(lines):
        return text
    return re.sub(wrapped, lambda match: match[1].replace(b'""', b'"'), text)


def _is_one_column(lines: list[str], outline: Outline) -> bool:
    """Lines such as 12,5 are one number, unless a header or a rising first field says not."""
    values = [line.strip() for line in lines[outline.start :] if line.strip()]
    if outline.separator != "," or len(outline.names) > 1:
        return False
    if not all(
        re.fullmatch(r"-?\d{1,7}(\.\d{3})*(,\d+)?|-?\d{1,3}(,\d{3})+(\.\d+)?", v) for v in values
    ):
        return False
    wholes = [int(re.sub(r"\.|,.*", "", value)) for value in values]
    return bool(outline.names) or any(a >= b for a, b in pairwise(wholes))


def _fit_header(outline: Outline, lines: list[str]) -> Outline:
    """Settle the width where the header and the rows disagree."""
    names, groups = outline.names, outline.groups
    rows = [(line, split(line, outline.separator)) for line in lines]
    line, row = next((pair for pair in rows if len(pair[1]) == outline.width), rows[0])
    looks = [look_of(field) for field in row]
    if not names and outline.separator == "," and looks[0] is Look.DATE:
        return replace(
            outline, width=width_when_rejoined(list(filter(None, lines))) or outline.width
        )
    if not names or len(names) == outline.width:
        return outline
    if len(names) > outline.width:
        named = max(k for k, name in enumerate(names) if name) + 1
        if outline.separator == SPACES and named > outline.width:
            # Names with spaces in them cannot be told apart, so the values must tell.
            return replace(outline, names=[], groups=[])
        return replace(outline, width=max(outline.width, min(named, max(len(r) for _, r in rows))))
    if not any(look in VALUES for look in looks[len(names) :]):
        return outline
    spare = outline.width - len(names)
    starts_with_time = meaning_of(names[0]).field == "time"
    if looks[0] is Look.DATE and (":" in row[1] or not starts_with_time) and spare <= 2:
        # R leaves the column of row names without a name, and spaces split date from time.
        return replace(outline, names=[""] * spare + names, groups=[""] * spare + groups)
    if starts_with_time and spare == 1 and looks[1] is Look.DATE:
        return replace(outline, names=["", *names], groups=["", *groups])
    if outline.separator == "," and (Look.NUMBER in looks or rejoined(line, len(names))):
        return replace(outline, width=len(names))
    return outline


def _plain_columns(rows: list[list[str]], width: int) -> dict[int, Any]:
    """Those that Arrow can parse as it splits, which is faster than a second pass."""
    types = {}
    for k, fields in enumerate(zip(*(row for row in rows if len(row) == width), strict=True)):
        if all(map(_PLAIN_NUMBER.fullmatch, fields)) and any(map(_SURE_POINT.fullmatch, fields)):
            types[k] = pa.float64()
        elif all(map(_PLAIN_TIME.fullmatch, fields)):
            types[k] = pa.timestamp("ns", "UTC" if fields[0].endswith("Z") else None)
    return types


def _parse(
    body: memoryview, separator: str, width: int, plain: dict[int, Any], has_quotes: bool
) -> Any:
    """None if the lines differ in their number of fields."""
    names = [str(k) for k in range(width)]
    reading = csv.ReadOptions(
        column_names=names,
        block_size=_BLOCK_BYTES,
        use_threads=len(body) > 4 * _BLOCK_BYTES and pa.cpu_count() > 1,
    )
    for known in (plain, {}) if plain else (plain,):
        types = {name: known.get(int(name), pa.string()) for name in names}
        with suppress(pa.ArrowInvalid):
            return csv.read_csv(
                pa.py_buffer(body),
                reading,
                csv.ParseOptions(delimiter=separator, quote_char=has_quotes and '"'),
                csv.ConvertOptions(check_utf8=False, column_types=types, null_values=["", "null"]),
            )
    return None


def _filled_lines(body: memoryview) -> Ints:
    """Which lines, counted from 0, are not empty: those that Arrow makes rows of."""
    codes = np.frombuffer(body, np.uint8)
    ends = np.append(np.flatnonzero(codes == ord("\n")), len(codes))
    lengths = np.diff(ends, prepend=-1) - 1
    return np.flatnonzero(lengths > (codes[ends - 1] == ord("\r")))


def _locator(body: memoryview, first_line: int) -> Callable[[int], str]:
    lines = cache(lambda: _filled_lines(body))
    return lambda row: f"line {first_line + lines()[row]}"
