"""The report's section on one instrument: candles, round trips, stops and indicators."""

import json
from typing import Any

import numpy as np
import pandas as pd

from backtests.reports import charts
from backtests.reports.backtest.words import ACCOUNT_KINDS
from backtests.reports.packing import packed
from backtests.reports.page import Candles, Section
from backtests.result import Result
from forecasting.arrays import Floats, Ints
from strategies.instruments.catalog import decimals
from strategies.orders.order import Cause

_BYTES_A_TRADE, _LEAST_BYTES_A_BAR = 40, 4
_MAX_PANES = 4
_MILLISECOND = 10**6
_EXITS = {
    Cause.STOP_LOSS: "by stop-loss",
    Cause.TAKE_PROFIT: "by take-profit",
    Cause.TRAILING_STOP: "by trailing stop",
    Cause.MARGIN_CLOSEOUT: "by margin close-out",
    Cause.BY_HAND: "by hand",
}


def candles_section(result: Result, k: int, table: pd.DataFrame, room: int) -> Section:
    """`table` is the result's `trade_table`. The chart takes at most about `room` bytes."""
    one, fills = result.replay.instruments[k], result.trading.fills
    own = np.flatnonzero(result.round_trips["instrument"] == k)
    every = 1 + len(own) * _BYTES_A_TRADE // room
    trades = _trades(result, k, table, own, every)
    room -= len(json.dumps(trades))
    stride = 1 + len(one.bars) * _LEAST_BYTES_A_BAR // room
    while (size := len(json.dumps(bars := _bars(result, k, stride)))) > room:
        stride = max(stride + 1, stride * size // room)
    causes = fills["cause"][fills["instrument"] == k]
    text = f"{len(own):,} round trips, from {len(causes):,} fills."
    if exits := [f"{n:,} {name}" for c, name in _EXITS.items() if (n := np.sum(causes == c))]:
        text += f" Exits among them: {', '.join(exits)}."
    text += " Drag to zoom, or pick a trade."
    if stride > 1:
        text += f" To keep the page small, a candle is at least {stride} bars."
    if every > 1:
        text += f" One trade in {every} is charted; trades.csv has all."
    if result.trading.levels is None and result.engine in ACCOUNT_KINDS:
        text += " An account's export has no stops or indicators."
    currency = result.settings.account.currency
    content = {"stride": stride, "currency": currency, "decimals": decimals(currency)}
    content |= {"trades": trades, "total": len(own), **bars}
    return Section(f"{one.instrument}: price and trades", [text, Candles(content)])


def _trades(result: Result, k: int, table: pd.DataFrame, own: Ints, every: int) -> dict[str, Any]:
    rows, steps = own[::every], result.replay.instruments[k].steps
    trades, fills = result.round_trips[rows], result.trading.fills
    columns = {
        "number": np.arange(0, len(own), every) + 1,
        **{end: np.searchsorted(steps, fills["step"][trades[end]]) for end in ("first", "last")},
        **{name: trades[name] for name in ("units", "entry_price", "exit_price", "profit")},
        **{end: table[f"{end}_excursion"].to_numpy()[rows] for end in ("best", "worst")},
    }
    exact = ("number", "first", "last")
    return {n: packed(one.astype(float), 9 if n in exact else 7) for n, one in columns.items()}


def _bars(result: Result, k: int, stride: int) -> dict[str, Any]:
    one, trading = result.replay.instruments[k], result.trading
    bars = one.bars
    firsts = np.arange(0, len(bars), stride)
    lasts = np.minimum(firsts + stride, len(bars)) - 1
    elapsed = (bars.times[firsts] - bars.times[0]) // _MILLISECOND
    unit = max(int(np.gcd.reduce(elapsed)), int(elapsed[-1]) // 10**9 + 1)

    def line(name: str, pane: str, values: Floats, style: str, digits: int) -> dict[str, Any]:
        shown = {"name": charts.plain(name), "pane": charts.plain(pane), "style": style}
        return shown | {"values": packed(values[lasts], digits)}

    plots = [plot for plot in trading.plots if plot.k == k]
    panes = ["", *list(dict.fromkeys(plot.pane for plot in plots if plot.pane))[:_MAX_PANES]]
    lines = [
        line(p.name, p.pane, p.values, "", 4 if p.pane else 6) for p in plots if p.pane in panes
    ]
    for side, name in enumerate(("Stop", "Limit") if trading.levels is not None else ()):
        assert trading.levels is not None
        if (levels := trading.levels[one.steps, k, side]).any():
            lines.append(line(name, "", np.where(levels > 0, levels, np.nan), name, 6))
    lines.append(line("Units held", "Units held", trading.positions[one.steps, k], "Position", 4))
    return {
        "start": int(bars.times[0]) // _MILLISECOND,
        "unit": unit,
        "times": packed(elapsed / unit, 9),
        "open": packed(bars.open[firsts]),
        "high": packed(np.maximum.reduceat(bars.high, firsts)),
        "low": packed(np.minimum.reduceat(bars.low, firsts)),
        "close": packed(bars.close[lasts]),
        "lines": lines,
    }
