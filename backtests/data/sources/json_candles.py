"""Candles saved as JSON: rows as lists, as freqtrade and ccxt have them, or as objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from backtests.data import limits
from backtests.data.job import Job, counted, quoted
from backtests.data.sources.encodings import unicode_encoding
from backtests.data.table import Column, Table
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"])')
_WRAPPERS = ("candles", "data", "ohlcv", "ohlc", "result", "results", "values", "bars")
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_MAX_DEPTH = 4


def is_json(content: bytes) -> bool:
    return bool(_START.match(_text(content[:200])))


def json_table(content: bytes, job: Job) -> Table:
    if len(content) > limits.MAX_JSON_BYTES:
        raise InputError(
            f"It is over the limit of {limits.MAX_JSON_BYTES / 1e6:,.0f} MB for JSON. Split it up."
        )
    text = _text(content)
    rows = [row for document in _documents(text) for row in _rows(document, job, 0)]
    if not rows:
        raise InputError(
            "This is JSON with no candles in it; a failed download may leave it. "
            f"It begins {quoted(text[:80])}."
        )
    if isinstance(rows[0], dict):
        rows = _finished([_flat(row) for row in rows if isinstance(row, dict)], job)
    else:
        rows = [dict(enumerate(row)) for row in rows if isinstance(row, list)]
    names = list(dict.fromkeys(name for row in rows for name in row))
    limits.check_shape(len(rows), len(names))
    # Rows with keys of their own would each add a column.
    limits.check_unpacked(len(rows) * len(names), len(content) // limits.MAX_PACKING_RATIO)
    columns = tuple(
        Column(number, name if isinstance(name, str) else "", _cells(row.get(name) for row in rows))
        for number, name in enumerate(names, 1)
    )
    job.steps.append("Candles in JSON.")
    return Table(columns, lambda row: f"candle {row + 1}")


def _text(content: bytes) -> str:
    return content.decode(unicode_encoding(content) or "utf-8", errors="replace").lstrip("\ufeff")


def _documents(text: str) -> Iterator[Any]:
    """One, or several in a row. Numbers stay text, so that every reader's rules apply to them."""
    decoder, place = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), 0
    blank = re.compile(r"\s*")
    while (place := blank.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, place = decoder.raw_decode(text, place)
        except json.JSONDecodeError as error:
            raise InputError(f"This JSON is damaged or cut short at line {error.lineno}.") from None
        except RecursionError:
            raise InputError("This JSON nests too deeply to hold candles.") from None
        yield document


def _rows(value: Any, job: Job, depth: int) -> Iterator[Any]:
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, dict):
        if isinstance(name := value.get("instrument", value.get("symbol")), str):
            _note_instrument(name, job)
        inner = next(
            (value[key] for key in _WRAPPERS if isinstance(value.get(key), list | dict)), None
        )
        if inner is not None:
            names = value.get("columns")
            for row in _rows(inner, job, depth + 1):
                is_named = isinstance(names, list) and isinstance(row, list)
                yield dict(zip(map(str, names or ()), row, strict=False)) if is_named else row
        elif any(key.lower().startswith(("time", "date")) or key == "t" for key in value):
            yield from _by_columns(value) or [value]
    elif isinstance(value, list) and value:
        if isinstance(value[0], list | dict):
            for item in value:
                yield from _rows(item, job, depth + 1)
        elif depth or len(value) > 4:
            yield value


def _by_columns(value: dict[str, Any]) -> list[dict[str, Any]]:
    """As pandas saves a table by default."""
    columns = [list(one.values()) if isinstance(one, dict) else one for one in value.values()]
    if not all(isinstance(column, list) for column in columns):
        return []
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=False)]


def _note_instrument(name: str, job: Job) -> None:
    named = Instrument.guess(name)
    job.instrument = job.instrument or named
    note = f"It is read as {job.instrument}, but it says {quoted(name)}."
    if named and named != job.instrument and note not in job.notes:
        job.notes.append(note)


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """OANDA's `bid`, `ask` and `mid` each hold four prices. Both sides make the mid needless."""
    flat = {}
    for key, value in row.items():
        if not isinstance(value, dict):
            flat[_LETTERS.get(key, key)] = value
        elif key != "mid" or not row.keys() >= {"bid", "ask"}:
            side = "" if key == "mid" else f"{key} "
            flat |= {f"{side}{_LETTERS.get(name, name)}": price for name, price in value.items()}
    return flat


def _finished(rows: list[dict[str, Any]], job: Job) -> list[dict[str, Any]]:
    kept = [row for row in rows if row.pop("complete", True) is not False]
    if dropped := len(rows) - len(kept):
        job.notes.append(
            f"Dropped {counted(dropped, 'candle')} that the file marks as not complete."
        )
    if not kept:
        raise InputError("It has no complete candle.")
    return kept


def _cells(values: Iterator[Any]) -> Any:
    texts = [value if isinstance(value, str) and value.isprintable() else "" for value in values]
    return pa.chunked_array([pa.array(texts, pa.string())])
