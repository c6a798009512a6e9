"""The report's sections on equity, drawdown, years and costs."""

from dataclasses import asdict

import numpy as np

from backtests.reports import charts
from backtests.reports.amounts import money, money_format
from backtests.reports.page import Chart, Grid, Section
from backtests.result import Result
from backtests.statistics.artefacts import traded_value
from backtests.statistics.summary import drawdowns
from forecasting.arrays import Floats
from strategies.rules.rule import BASIS_POINTS


def buy_and_hold(result: Result) -> Floats:
    """The capital split evenly and held from each instrument's first close, free of costs."""
    replay = result.replay
    total = np.zeros(len(replay.times))
    for one in replay.instruments:
        closes, rates = one.bars.close, one.rates
        growth = 1 + (closes - closes[0]) * rates / (closes[0] * rates[0])
        latest = np.searchsorted(one.steps, np.arange(len(total)), "right") - 1
        total += growth[np.maximum(latest, 0)]
    return total * result.settings.account.capital / len(replay.instruments)


def equity_section(result: Result) -> Section:
    times, trading, currency = result.replay.times, result.trading, result.settings.account.currency
    equity = charts.new_figure(currency, height=360)
    for name, values, line in (
        ("Buy and hold", buy_and_hold(result), {"color": charts.GREY, "width": 1}),
        ("Before costs", trading.equity + trading.paid, {"color": charts.ORANGE, "width": 1.3}),
        ("After costs", trading.equity, {"color": charts.BLUE, "width": 1.8}),
    ):
        charts.add_line(equity, times, values, name, line=line)
    equity.update_layout(hovermode="x unified", yaxis_hoverformat=money_format(currency))
    fall = charts.new_figure("Drawdown", height=190)
    line = {"color": charts.RED, "width": 1}
    charts.add_line(fall, times, -drawdowns(trading.equity), "Drawdown", fill="tozeroy", line=line)
    fall.update_layout(yaxis_tickformat=".3~%")
    text = (
        "Before costs adds back what the same orders paid. Buy and hold splits the capital "
        "evenly over the instruments, with no leverage and no costs."
    )
    return Section("Equity and drawdown", [text, Chart(equity), Chart(fall)])


def years_section(result: Result) -> Section:
    trading, currency = result.trading, result.settings.account.currency
    years = result.dates.view("datetime64[ns]").astype("datetime64[Y]")
    names, firsts = np.unique(years, return_index=True)
    lasts = np.append(firsts[1:], len(years)) - 1
    net = np.diff(trading.equity[lasts], prepend=result.settings.account.capital)
    costs = np.diff(trading.paid[lasts], prepend=0.0)
    figure = charts.new_figure(currency, height=240)
    labels = [str(name) for name in names]
    figure.add_bar(x=labels, y=net + costs, name="Before costs", marker_color=charts.ORANGE)
    figure.add_bar(x=labels, y=net, name="After costs", marker_color=charts.BLUE)
    figure.update_layout(
        xaxis_type="category", hovermode="x unified", yaxis_hoverformat=money_format(currency)
    )
    text = f"{np.count_nonzero(net > 0)} of {len(net)} calendar years made a profit after costs."
    return Section("Profit by year", [text, Chart(figure)])


def costs_section(result: Result) -> Section:
    trading, traded = result.trading, traded_value(result.trading)
    total = trading.costs.total
    currency = result.settings.account.currency
    rows = [
        (
            kind.capitalize(),
            money(paid, currency),
            f"{paid / traded * BASIS_POINTS:z.3f}" if traded else "–",
        )
        for kind, paid in (*asdict(trading.costs).items(), ("total", total))
    ]
    text = f"{result.summary.orders:,} orders traded {money(traded, currency)} {currency} in all."
    header = ("Kind", currency, "Basis points of the value traded")
    return Section("Costs by kind", [text, Grid(header, rows)])
