"""Giving every line the same number of fields, where that can be done without a guess."""

import io
import re
from collections.abc import Iterator
from itertools import islice

from backtests.data import limits
from backtests.data.job import Job, counted, quoted
from backtests.data.sources.fields import VALUES, Look, join, look_of, split
from forecasting.errors import InputError

_GROUPED = re.compile(r"(?<![^,])\s*[-$]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?(?![^,])")
_DECIMAL_COMMA = re.compile(r"(?<![^,])\s*-?\d{1,7},\d+(?![^,])")
_NAMED_DATE = re.compile(r"(?<![^,])[^\W\d]{3,9}\.? \d{1,2}, \d{4}[^,]*")
_LINES_IN_A_FIELD = 10
_NOTES = {
    "text": "Skipped {} of text",
    "cut": "Dropped {} that is cut short at the end of the file",
    "short": "Took the last fields as missing in {} with too few",
    "remark": "Ignored remarks beyond the last column in {}",
    "joined": "Rejoined values that unquoted commas had split in {}",
}


def even_lines(body: bytes, separator: str, width: int, first_line: int, job: Job) -> bytes:
    """A line that is dropped stays as an empty one, so that the others keep their numbers."""
    limits.check_shape(body.count(b"\n"), width)
    found: dict[str, list[int]] = {}
    result, mark = io.BytesIO(), separator.encode()
    source, strays = io.BytesIO(body), 0
    last = first_line + body.rstrip().count(b"\n")
    for number, line in enumerate(_records(source, separator, width), first_line):
        if b'"' in line or line.count(mark) != width - 1:
            text = line.decode().rstrip("\r\n")
            fields, fault = _mended(text, separator, width, number, number == last)
            if fault:
                found.setdefault(fault, []).append(number)
            if not fields:
                strays += 1
                limits.check_strays(strays, number - first_line + 1 - strays)
            line = join(fields, separator).encode() + b"\n"
        result.write(line)
    for fault, numbers in found.items():
        first = "first at " if len(numbers) > 1 else ""
        lines = f"{counted(len(numbers), 'line')} ({first}line {numbers[0]})"
        job.notes.append(_NOTES[fault].format(lines) + ".")
    return result.getvalue()


def rejoined(line: str, width: int) -> list[str] | None:
    """The fields of a line whose values hold unquoted commas, if just one reading has `width`.

    >>> rejoined("2020-01-02,7,200.5,12", 3)
    ['2020-01-02', '7,200.5', '12']
    """
    if '"' in line:
        return None
    line = _NAMED_DATE.sub(lambda match: match[0].replace(",", ""), line)
    has_point = re.search(r"(?<![^,])-?\d+\.\d+(?![^,])", line)
    for pattern in (_GROUPED,) if has_point else (_DECIMAL_COMMA, _GROUPED):
        for text in (line, pattern.sub(r'"\g<0>"', line)):
            if len(fields := split(text, ",")) == width:
                return fields
    return None


def width_when_rejoined(lines: list[str]) -> int | None:
    """With no header to count by, commas are inside numbers only if that gives four like prices."""
    for pattern, comma in ((_GROUPED, ""), (_DECIMAL_COMMA, ".")):
        widths = []
        for line in lines:
            found = [one.strip(" $").replace(",", comma) for one in pattern.findall(line)]
            prices = [float(one) for one in found[:4]]
            alike = len(prices) == 4 and 0 < max(prices) < 1.3 * min(prices)
            if alike and '"' not in line and (comma or "." in found[0] + found[1] + found[2]):
                widths.append(len(split(pattern.sub(r'"\g<0>"', line), ",")))
        if widths and len(widths) >= 0.6 * len(lines):
            return max(widths, key=widths.count)
    return None


def _records(source: io.BytesIO, separator: str, width: int) -> Iterator[bytes]:
    """Lines, with a quoted line break made a space. A stray quote swallows no row."""
    for line in source:
        if line.count(b'"') % 2:
            resume, parts = source.tell(), [line]
            for following in islice(source, _LINES_IN_A_FIELD):
                parts.append(following)
                if following.count(b'"') % 2:
                    break
            whole = b" ".join(part.rstrip(b"\r\n") for part in parts)
            rows = sum(part.count(separator.encode()) >= width - 1 for part in parts)
            closed = whole.count(b'"') % 2 == 0
            if closed and rows < 2 and len(split(whole.decode(), separator)) == width:
                yield from (whole, *[b"\n"] * (len(parts) - 1))
                continue
            source.seek(resume)
        yield line


def _mended(
    line: str, separator: str, width: int, number: int, is_last: bool
) -> tuple[list[str], str | None]:
    fields = split(line, separator)
    if len(fields) == width:
        return fields, None
    looks = [look_of(field) for field in fields]
    if all(look is Look.EMPTY for look in looks):
        return [], None
    values = sum(look in VALUES for look in looks)
    if looks[0] is not Look.DATE and values <= looks.count(Look.TEXT):
        other = max(",;\t", key=line.count)
        if sum(look_of(field) in VALUES for field in split(line, other)) >= max(2, width - 1):
            raise InputError(f"Line {number} has another separator than the lines before it.")
        return [], "text"
    if len(fields) < width:
        return ([], "cut") if is_last else (fields + [""] * (width - len(fields)), "short")
    if all(look is Look.EMPTY for look in looks[width:]) and (
        separator != "," or not rejoined(line, width)
    ):
        return fields[:width], None
    if separator == "," and (whole := rejoined(line, width)):
        return whole, "joined"
    if Look.TEXT in looks[width:] and not any(look in VALUES for look in looks[width:]):
        return fields[:width], "remark"
    raise InputError(
        f"Line {number} has {len(fields)} fields where {width} are expected: {quoted(line)}. "
        "If values hold the separator, save the file with quotes."
    )
