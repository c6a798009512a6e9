"""The report's section on one instrument's price, orders and position."""

import numpy as np

from backtests.reports import charts
from backtests.reports.page import Chart, Section
from backtests.result import Result
from strategies.orders.order import Cause

_MAX_MARKERS = 300
_EXITS = {
    Cause.STOP_LOSS: "by stop-loss",
    Cause.TAKE_PROFIT: "by take-profit",
    Cause.TRAILING_STOP: "by trailing stop",
}


def trades_section(result: Result, k: int, points: int) -> Section:
    """`points` bounds what each line draws, so that many instruments still make a small page."""
    one, currency = result.replay.instruments[k], result.settings.account.currency
    bars, fills = one.bars, result.trading.fills[result.trading.fills["instrument"] == k]
    units = fills["units"]
    price = charts.new_figure(str(one.instrument))
    rows = charts.thinned(bars.close, points)
    line = {"color": charts.GREY, "width": 1}
    charts.add_line(price, bars.times[rows], bars.close[rows], "Close", line=line)
    filled = np.arange(len(fills))
    # The largest of each stretch, so that the markers cover the whole period.
    stretches = np.array_split(filled, min(_MAX_MARKERS, points // 4))
    shown = np.array([s[np.abs(units[s]).argmax()] for s in stretches if len(s)], dtype=np.int64)
    for name, side, colour, symbol in (
        ("Buy", shown[units[shown] > 0], charts.GREEN, "triangle-up"),
        ("Sell", shown[units[shown] < 0], charts.RED, "triangle-down"),
    ):
        price.add_scatter(
            x=charts.as_dates(fills["time"][side]),
            y=fills["price"][side],
            customdata=np.abs(units[side]),
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 7},
            hovertemplate="%{x}<br>%{customdata:,.6~r} units at %{y}",
        )
    value = result.trading.positions[one.steps, k] * bars.close * one.rates
    rows = charts.thinned(value, points)
    position = charts.new_figure(f"Position, {currency}", height=180)
    line = {"color": charts.BLUE, "width": 1, "shape": "hv"}
    charts.add_line(position, bars.times[rows], value[rows], "Position", line=line)
    for figure in (price, position):
        figure.update_layout(xaxis_range=charts.as_dates(bars.times[[0, -1]]))
    text = f"{len(filled):,} orders."
    if counts := [
        f"{n:,} {name}" for c, name in _EXITS.items() if (n := np.sum(fills["cause"] == c))
    ]:
        text += f" Exits among them: {', '.join(counts)}."
    if len(shown) < len(filled):
        text += f" The chart marks the largest in each of {len(shown)} runs; orders.csv has all."
    return Section(f"{one.instrument}: price and trades", [text, Chart(price), Chart(position)])
