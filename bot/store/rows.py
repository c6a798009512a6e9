"""The rows of one transaction, and arrays to and from their stored form."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from backtests.data.bars import Bars
from forecasting.arrays import Floats, Records
from forecasting.series import Series
from strategies.orders.fill import FILL, Fill
from strategies.orders.order import Cause, Order, OrderStatus, OrderType

Row = dict[str, Any]
_IN_WORDS: dict[str, Any] = {"type": OrderType, "status": OrderStatus, "cause": Cause}
_OF_FILL = "order_id instrument time moment units price spread rate cost swap"
_STORED = np.dtype("<f8")


@dataclass
class Entry:
    """What a bar adds to the tables of the same names.

    `order_changes` are later states of stored orders, and `commands` the ids of those done.
    `alerts`, each with its topic, go out once all this is stored.
    """

    bars: list[Row] = field(default_factory=list)
    forecasts: list[Row] = field(default_factory=list)
    orders: list[Row] = field(default_factory=list)
    order_changes: list[Row] = field(default_factory=list)
    fills: list[Row] = field(default_factory=list)
    equity: list[Row] = field(default_factory=list)
    journal: list[Row] = field(default_factory=list)
    checkpoints: list[Row] = field(default_factory=list)
    commands: list[int] = field(default_factory=list)
    alerts: list[tuple[str, str]] = field(default_factory=list)


def packed(values: Floats) -> bytes:
    return np.asarray(values, _STORED).tobytes()


def unpacked(content: bytes) -> Floats:
    return np.frombuffer(content, _STORED).astype(np.float64)


def order_row(order: Order) -> Row:
    return vars(order) | {name: getattr(order, name).name.lower() for name in _IN_WORDS}


def order_of(row: Row) -> Order:
    return Order(**row | {name: kind[row[name].upper()] for name, kind in _IN_WORDS.items()})


def fill_row(fill: Fill, number: int, step: int) -> Row:
    return {"id": number, "step": step} | {name: getattr(fill, name) for name in _OF_FILL.split()}


def fills_of(rows: Sequence[Any], instruments: Sequence[int]) -> Records:
    """With their instruments' places in that list. Only the sum of a fill's costs is stored."""
    fills: Records = np.zeros(len(rows), FILL)
    for name in {*_OF_FILL.split(), "step"} - {"cost", "instrument"}:
        fills[name] = [getattr(row, name) for row in rows]
    fills["spread_cost"] = [row.cost for row in rows]
    fills["instrument"] = [instruments.index(row.instrument) for row in rows]
    fills["cause"] = [Cause[row.cause.upper()] for row in rows]
    return fills


def bar_rows(instrument: int, bars: Bars, series: Series) -> list[Row]:
    """`series` is what the model read of `bars`."""
    return [
        {
            "instrument": instrument,
            "place": series.first + row,
            "time": int(bars.times[row]),
            "open": float(bars.open[row]),
            "high": float(bars.high[row]),
            "low": float(bars.low[row]),
            "close": float(bars.close[row]),
            "spread": None if bars.spread is None else float(bars.spread[row]),
            "volume": None if bars.volume is None else float(bars.volume[row]),
            "fill": None if series.fills is None else float(series.fills[row]),
            "others": None if series.others is None else packed(series.others[row]),
        }
        for row in range(len(bars))
    ]
