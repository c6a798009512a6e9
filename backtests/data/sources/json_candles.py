"""Candles saved as JSON: rows as lists, as freqtrade and ccxt have them, or as objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from backtests.data import limits
from backtests.data.job import Job, counted, listed, quoted
from backtests.data.sources.encodings import unicode_encoding
from backtests.data.table import Column, Table
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument

_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|\d{10,13}\s*,))')
_WRAPPERS = ("candles", "data", "ohlcv", "ohlc", "result", "results", "values", "bars")
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_MAX_DEPTH = 4
_NO = ("false", "0", "no")


def is_json(content: bytes) -> bool:
    return bool(_START.match(_text(content[:200])))


def json_table(content: bytes, job: Job) -> Table:
    if len(content) > limits.MAX_JSON_BYTES:
        raise InputError(
            f"It is over the limit of {limits.MAX_JSON_BYTES / 1e6:,.0f} MB for JSON. Split it up."
        )
    text = _text(content)
    symbols: dict[str, None] = {}
    rows = [row for document in _documents(text) for row in _rows(document, symbols, 0)]
    if not rows:
        raise InputError(
            "This is JSON with no candles in it; a failed download may leave it. "
            f"It begins {quoted(text[:80])}."
        )
    _note_instrument(list(symbols), job)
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


def _rows(value: Any, symbols: dict[str, None], depth: int) -> Iterator[Any]:
    """`symbols` collects those that are named above the candles."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, dict):
        inner = next(
            (value[key] for key in _WRAPPERS if isinstance(value.get(key), list | dict)), None
        )
        if inner is not None:
            if isinstance(name := value.get("instrument", value.get("symbol")), str):
                symbols[name] = None
            yield from _labelled(_rows(inner, symbols, depth + 1), value)
        elif any(map(_is_time, value)):
            yield from _by_columns(value) or [value]
        elif any(key.lower() == "close" for key in value):
            yield from _by_columns(value)
    elif isinstance(value, list) and value:
        if isinstance(value[0], list | dict):
            for item in value:
                yield from _rows(item, symbols, depth + 1)
        elif depth or len(value) > 4:
            yield value


def _is_time(key: str) -> bool:
    return key.lower().startswith(("time", "date")) or key == "t"


def _labelled(rows: Iterator[Any], wrapper: dict[str, Any]) -> Iterator[Any]:
    """By the `columns` and the `index` that pandas saves beside them."""
    names, index = wrapper.get("columns"), wrapper.get("index")
    if not isinstance(names, list):
        yield from rows
        return
    names = list(map(str, names))
    times: Iterator[Any] = iter(
        index if isinstance(index, list) and not any(map(_is_time, names)) else ()
    )
    for row in rows:
        time = dict(zip(["time"], times, strict=False))
        yield time | dict(zip(names, row, strict=False)) if isinstance(row, list) else row


def _by_columns(value: dict[str, Any]) -> list[dict[str, Any]]:
    """As pandas saves a table by default. With no column of times, the keys are the times."""
    if not all(isinstance(column, list | dict) for column in value.values()):
        return []
    if len({len(column) for column in value.values() if isinstance(column, list)}) > 1:
        raise InputError("Its columns differ in length.")
    has_times = any(map(_is_time, value))
    rows: dict[Any, dict[str, Any]] = {}
    for name, column in value.items():
        for key, cell in column.items() if isinstance(column, dict) else enumerate(column):
            rows.setdefault(key, {} if has_times else {"time": key})[name] = cell
    return list(rows.values())


def _note_instrument(symbols: list[str], job: Job) -> None:
    if len(symbols) > 1:
        raise InputError(f"It holds candles of {listed(symbols)}. Save each in a file of its own.")
    if symbols and (named := Instrument.guess(symbols[0])):
        job.instrument = job.instrument or named
        if named != job.instrument:
            job.notes.append(f"It is read as {job.instrument}, but it says {quoted(symbols[0])}.")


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
    kept = [row for row in rows if str(row.pop("complete", True)).lower() not in _NO]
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
