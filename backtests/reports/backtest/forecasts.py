"""The report's section on one instrument's densities and their calibration."""

from typing import Any

import numpy as np

from backtests.diagnostics import COVERAGES, PIT_BINS, Diagnostics
from backtests.reports import charts
from backtests.reports.page import Chart, Grid, Section
from backtests.result import Result
from backtests.simulation.replay import InstrumentData
from forecasting.density import Densities
from forecasting.partitions.partition import Partition
from forecasting.symbols.universal import Universal
from strategies.rules.rule import BASIS_POINTS

_CELLS = 80
_MEMORY_SAMPLES = 100


def forecasts_section(result: Result, k: int) -> Section:
    one, diagnostics = result.replay.instruments[k], result.diagnostics[k]
    parts: list[str | Chart | Grid] = [
        f"The density of the next change at {len(diagnostics.samples)} evenly spaced bars. "
        "Darker is likelier, on each bar's own scale; dots are the changes that followed.",
        Chart(_density_chart(one, diagnostics, result)),
        *_memory(result, one, diagnostics),
    ]
    if diagnostics.scored:
        parts += [
            "Calibration: where each outcome fell within its forecast. Honest densities give "
            "level bars. A hump means they are too wide, and high ends that they are too narrow. "
            f"{diagnostics.outside / diagnostics.scored:.2%} of outcomes fell outside the "
            "forecast's whole range.",
            Chart(_calibration_chart(diagnostics)),
            Grid(
                ("Central interval", *(f"{coverage:.0%}" for coverage in COVERAGES)),
                [
                    (
                        "Outcomes inside",
                        *(f"{n / diagnostics.scored:.1%}" for n in diagnostics.covered),
                    )
                ],
            ),
        ]
    return Section(f"{one.instrument}: forecasts and calibration", parts)


def _density_chart(one: InstrumentData, diagnostics: Diagnostics, result: Result) -> Any:
    densities, rows = Densities.stack(diagnostics.samples), diagnostics.sample_rows
    closes = densities.origin
    widths = np.maximum(densities.quantile(0.99) - closes, closes - densities.quantile(0.01))
    reach = max(float(np.quantile(widths / closes, 0.8)), 1e-6)
    edges = np.linspace(-reach, reach, _CELLS + 1)
    masses = np.diff([densities.cdf(closes * (1 + edge)) for edge in edges], axis=0)
    dates = charts.as_dates(one.bars.times[rows])
    figure = charts.new_figure("Next change, basis points", height=340)
    figure.add_heatmap(
        x=dates,
        y=(edges[:-1] + edges[1:]) / 2 * BASIS_POINTS,
        z=np.rint(100 * masses / np.maximum(masses.max(axis=0), 1e-12)).astype(np.int8),
        colorscale=[(0, "#ffffff"), (0.3, "#bcd3f2"), (1, charts.BLUE)],
        showscale=False,
        hoverinfo="skip",
    )
    followed = rows[rows + 1 < len(one.bars)]
    outcomes = (one.bars.close[followed + 1] / one.bars.close[followed] - 1) * BASIS_POINTS
    marker = {"color": "#2a3340", "size": 3}
    figure.add_scatter(x=dates, y=outcomes, name="Outcome", mode="markers", marker=marker)
    point = result.settings.model.point
    forecast = densities.change(point) / closes * BASIS_POINTS
    line = {"color": charts.ORANGE, "width": 1.2}
    figure.add_scatter(x=dates, y=forecast, name=point.capitalize(), mode="lines", line=line)
    figure.update_layout(
        yaxis_range=[-reach * BASIS_POINTS, reach * BASIS_POINTS],
        yaxis_hoverformat=".2f",
        xaxis_range=[dates[0], dates[-1]],
    )
    return figure


def _calibration_chart(diagnostics: Diagnostics) -> Any:
    figure = charts.new_figure("Share of outcomes", "Forecast probability of a lower value", 230)
    shares = diagnostics.pit_counts / diagnostics.scored
    figure.add_bar(x=(np.arange(PIT_BINS) + 0.5) / PIT_BINS, y=shares, marker_color=charts.BLUE)
    figure.add_hline(y=1 / PIT_BINS, line={"color": charts.ORANGE, "dash": "dash"})
    figure.update_layout(yaxis_tickformat=".1~%", xaxis_tickformat=".0%", bargap=0.06)
    return figure


def _memory(result: Result, one: InstrumentData, diagnostics: Diagnostics) -> list[str]:
    """For the universal measure, how much weight went to each order."""
    model = result.settings.model
    if not (isinstance(model, Partition) and isinstance(model.inner, Universal)):
        return []
    rows = diagnostics.sample_rows[:: -(-len(diagnostics.sample_rows) // _MEMORY_SAMPLES)]
    mean = np.zeros(4)
    for row in one.start + rows:
        symbols = model.windows(one.series[: row + 1], int(row)).symbols(0)
        weights = model.inner.order_weights(symbols, model.bins)
        np.add.at(mean, np.minimum(np.arange(len(weights)), 3), weights / len(rows))
    listed = f"order 0: {mean[0]:.1%}, 1: {mean[1]:.1%}, 2: {mean[2]:.1%}, above: {mean[3]:.1%}"
    reading = (
        "It found almost no memory, so it is in effect a histogram of recent changes."
        if mean[0] > 0.9
        else "Weight above order 0 is memory, which may lie in the size of changes, not their sign."
    )
    return [f"The model's mean weight by order of memory was {listed}. {reading}"]
