"""Splitting a line into fields, and what a field looks like at a glance."""

import csv
import re
from enum import Enum
from functools import lru_cache

from backtests.data.cells.dates import looks_like_date
from backtests.data.cells.numbers import MISSING, PADDING, is_numeral

SPACES = " "
_CLOCK = re.compile(r"\d{1,2}:\d\d[\d:.]*( ?[AaPp][Mm])?")


class Look(Enum):
    EMPTY = "empty"
    MISSING = "a mark for a missing value"
    NUMBER = "a number or a time of day"
    DATE = "a date"
    TEXT = "text"


VALUES = (Look.NUMBER, Look.DATE)


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|[^ \t\r]+', line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def join(fields: list[str], separator: str) -> str:
    return separator.join(
        '"' + field.replace('"', '""') + '"' if separator in field or '"' in field else field
        for field in fields
    )


@lru_cache(maxsize=4096)
def look_of(field: str) -> Look:
    text = field.strip(PADDING)
    if not text:
        return Look.EMPTY
    if text.lower() in MISSING:
        return Look.MISSING
    if len(text) > 64:
        return Look.TEXT
    if text.replace(".", "", 1).isdigit():
        return Look.NUMBER
    if looks_like_date(text):
        return Look.DATE
    return Look.NUMBER if is_numeral(text) or _CLOCK.fullmatch(text) else Look.TEXT
