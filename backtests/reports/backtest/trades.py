"""The report's sections on the usual figures, round trips and monthly returns."""

import calendar

import numpy as np
import pandas as pd

from backtests.reports import charts
from backtests.reports.amounts import money, money_format
from backtests.reports.page import Chart, Figures, Grid, Section
from backtests.result import Result
from backtests.statistics.returns import returns_by
from backtests.statistics.trades import TradeFigures
from forecasting.arrays import Floats

_MAX_DOTS = 2000
_HEADER = ("", "Trades", "Win rate", "Profit factor", "Expectancy", "Profit")


def figures_section(result: Result, table: pd.DataFrame) -> Section:
    """`table` is the result's `trade_table`."""
    summary, currency = result.summary, result.settings.account.currency
    figures = [
        ("CAGR", _share(summary.cagr, "+z,.1%")),
        ("Sortino ratio", _ratio(summary.sortino)),
        ("Calmar ratio", _ratio(summary.calmar)),
        ("Exposure", _share(summary.exposure)),
        (
            "Longest drawdown",
            f"{summary.longest_drawdown_days:,.{summary.longest_drawdown_days < 10:d}f} days",
        ),
    ]
    profits, units = table["profit"].to_numpy(), table["units"].to_numpy()
    groups = {"All": profits, "Long": profits[units > 0], "Short": profits[units < 0]}
    if len(traded := result.replay.instruments) > 1:
        places = result.round_trips["instrument"]
        groups |= {str(one.instrument): profits[places == k] for k, one in enumerate(traded)}
    rows = [_row(name, own, currency) for name, own in groups.items()]
    text = "A trade runs from flat to flat, or to a reversal. Its profit is after costs and swaps."
    if result.trading.positions[-1].any():
        rest = money(summary.net_profit - profits.sum(), currency, signed=True)
        text += f" What is still open is no trade yet, and stands at {rest} {currency}."
    parts = (Figures(figures), text, Grid(_HEADER, rows))
    chart = _excursions(table, currency) if len(table) else ()
    return Section("Figures and round trips", (*parts, *chart))


def months_section(result: Result) -> Section:
    run = (result.dates, result.trading.equity, result.settings.account.capital)
    months, years = returns_by("M", *run), returns_by("Y", *run)
    dates = pd.DatetimeIndex(months.index)
    known = dict(zip(zip(dates.year, dates.month, strict=True), months, strict=True))
    rows = [
        (
            str(year),
            *(_share(known.get((year, month)), "+z,.1%", "") for month in range(1, 13)),
            _share(whole, "+z,.1%"),
        )
        for year, whole in zip(pd.DatetimeIndex(years.index).year, years, strict=True)
    ]
    header = ("", *calendar.month_abbr[1:], "Year")
    return Section("Monthly returns", [Grid(header, rows, signed=True)])


def _row(name: str, profits: Floats, currency: str) -> tuple[str, ...]:
    figures = TradeFigures.of(profits)
    mean = "–" if figures.expectancy is None else money(figures.expectancy, currency, signed=True)
    ratios = _share(figures.win_rate), _ratio(figures.profit_factor)
    return name, f"{figures.trades:,}", *ratios, mean, money(profits.sum(), currency, signed=True)


def _excursions(table: pd.DataFrame, currency: str) -> tuple[str, Chart]:
    shown = table.iloc[charts.thinned(table["profit"].to_numpy(), _MAX_DOTS)]
    figure = charts.new_figure(f"Profit, {currency}", f"Excursion before costs, {currency}", 300)
    for name, colour in (("worst", charts.RED), ("best", charts.GREEN)):
        figure.add_scatter(
            x=shown[f"{name}_excursion"].to_numpy(np.float32),
            y=shown["profit"].to_numpy(np.float32),
            name=f"{name.capitalize()} excursion",
            mode="markers",
            marker={"color": colour, "size": 4 if len(shown) > 200 else 7, "opacity": 0.6},
        )
    digits = money_format(currency)
    figure.update_layout(xaxis_hoverformat=digits, yaxis_hoverformat=digits)
    text = "How far each trade went against and for you before it ended."
    if len(shown) < len(table):
        text += " These are the best and the worst of each stretch; trades.csv has all."
    return text, Chart(figure)


def _share(value: float | None, form: str = ".1%", missing: str = "–") -> str:
    if value is None:
        return missing
    return f"{value:{form}}" if abs(value) < 10_000 else "over 1,000,000%"


def _ratio(value: float | None) -> str:
    return "–" if value is None else f"{value:z,.2f}" if abs(value) < 1e6 else f"{value:.1e}"
