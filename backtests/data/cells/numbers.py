"""Numbers as people and spreadsheets write them."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.arrays import Bools, Floats

PADDING = " \t\r\"'=\0\u00a0\u202f\u200b\u200e\u200f"
_MARKS = (
    ". .. ... - -- --- – — ? : * na n/a n.a. n.a n/d nd nc nan -nan nat null none nil missing <na> "
    "\\n inf -inf +inf infinity -infinity ∞ #n/a #na #nv #н/д #n/d #value! #div/0! #ref! #num! "
    "#name? #null! #wert! k.a."
)
MISSING = frozenset(["", "no data", "#n/a n/a", *_MARKS.split()])
_NUMERAL = re.compile(
    r"[-+−(]?([A-Z]{3} |(US|R)?[$€£¥₽₹₺])? ?[-−]?(\d|[.,]\d)[\d.,]*"
    r"([ \xa0\u202f\u2009'’]\d{3}[\d.,]*)*"
    r"([eE][-+]?\d+)?[-)]?\s?([%$€£¥₽₹₺KMBk]|[A-Z]{3})?"
)
_TIDYING = (
    ("[−–]", "-"),
    (r"^[A-Z]{3}\s+|\s+[A-Za-z/]{2,8}$|(?:US|R)?[$€£¥₽₹₺%]", ""),
    (r"(\d)[\s'’](\d{3})", r"\1_\2"),
    (r"(\d)[\s'’](\d{3})", r"\1_\2"),
    (r"^\s+|\s+$|^\+", ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^(.*\d)-$", r"-\1"),
    (r"\s?[kK]$", "e3"),
    (r"\s?M$", "e6"),
    (r"\s?B$", "e9"),
)
_SPELLING = r"^-?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{0}_]\d{{2,3}})*[{0}_]\d{{3}})(?:[{1}]\d*)?|[{1}]\d+)"
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?$"
_PATTERNS = {
    "point": _SPELLING.format(",", ".") + _EXPONENT,
    "comma": _SPELLING.format(".", ",") + _EXPONENT,
}


def is_numeral(text: str) -> bool:
    return len(text) <= 64 and _NUMERAL.fullmatch(text) is not None


def trimmed(cells: Any) -> Any:
    return pc.utf8_trim(cells, PADDING)


def flags(mask: Any) -> Bools:
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def is_missing(cells: Any) -> Bools:
    if not pa.types.is_string(cells.type):
        return flags(pc.is_null(cells, nan_is_null=True))
    return flags(pc.is_in(pc.utf8_lower(trimmed(cells)), pa.array(MISSING)))


class Numerals:
    """A column of text, with the cells that are numbers under each decimal mark.

    >>> Numerals(pa.array(["1.234,5", "(2)", "n/a"])).values("comma").tolist()
    [1234.5, -2.0, nan]
    """

    def __init__(self, cells: Any) -> None:
        text = trimmed(cells)
        self.missing = is_missing(text)
        if not (flags(pc.match_substring_regex(text, r"^-?[\d.,]*$")) | self.missing).all():
            text = pc.utf8_normalize(text, "NFKC")
            for pattern, replacement in _TIDYING:
                text = pc.replace_substring_regex(text, pattern, replacement)
        self._text = text
        self.fits = {
            mark: flags(pc.match_substring_regex(text, pattern))
            for mark, pattern in _PATTERNS.items()
        }

    def proven_mark(self) -> str | None:
        """The decimal mark that more cells need, if any does."""
        point, comma = (int(fits.sum()) for fits in self.fits.values())
        return None if point == comma else "point" if point > comma else "comma"

    def values(self, mark: str) -> Floats:
        """NaN where a cell is missing or is no number."""
        text = pc.if_else(pa.array(self.fits[mark]), self._text, None)
        for grouping in ("_", "," if mark == "point" else "."):
            text = pc.replace_substring(text, grouping, "")
        return as_floats(pc.replace_substring(text, ",", "."))


def as_floats(cells: Any) -> Floats:
    """NaN stands for a missing or infinite value."""
    numbers = cells.cast(pa.float64(), safe=False)
    chunks = numbers.chunks if isinstance(numbers, pa.ChunkedArray) else [numbers]
    # Arrow's memory has been touched before, which makes it faster to fill than numpy's.
    values: Floats = np.frombuffer(pa.allocate_buffer(8 * len(numbers)), np.float64)
    np.concatenate([[], *(chunk.to_numpy(zero_copy_only=False) for chunk in chunks)], out=values)
    values[np.isinf(values)] = np.nan
    return values


def comma_floats(cells: Any) -> Floats | None:
    """The values, if the cells differ from plain numbers only by their decimal comma."""
    if pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    return plain_floats(pc.replace_substring(cells, ",", "."))


def plain_floats(cells: Any) -> Floats | None:
    """The values, if every cell is a number as a program would write it."""
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        # A cast goes on to the end after a failure, so try a few cells alone.
        cells.slice(0, 100).cast(pa.float64(), safe=False)
        return as_floats(cells)
    return None
