"""Charts of how the Sharpe ratio changes with the swept keys."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from backtests.reports import charts
from backtests.reports.page import Chart, Section
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.values import Values, label
from forecasting.arrays import Floats, Ints

_MAX_MAPS = 10
_MAX_CELLS_A_SIDE = 25
_COLOURS = [[0, charts.RED], [0.5, "#f7f7f7"], [1, charts.BLUE]]


@dataclass(frozen=True, eq=False)
class _Side:
    """A key as a chart's axis: each ranked setting's cell, and the cells' names."""

    key: str
    cells: Ints
    names: list[str]

    def axis(self) -> dict[str, object]:
        ticks = [charts.plain(name if len(name) <= 28 else f"…{name[-27:]}") for name in self.names]
        return {"tickvals": list(range(len(ticks))), "ticktext": ticks, "zeroline": False}


def heat_maps_section(result: SweepFindings) -> Section:
    rows, grid = result.ranking, result.grid
    scores, ruined = result.scores[rows], result.ruined[rows]
    scores = np.where(ruined, np.minimum(scores, -1.0), scores)
    # A sample leaves most cells of a fine map empty.
    sampled = len(grid) < grid.combinations
    most = (
        int(np.clip(np.sqrt(len(rows) / 2), 4, _MAX_CELLS_A_SIDE)) if sampled else _MAX_CELLS_A_SIDE
    )
    sides = [
        _side(key, values, places[rows], most)
        for (key, values), places in zip(grid.axes.items(), grid.places.T, strict=True)
    ]
    sides = [side for side in sides if len(side.names) > 1] or sides[:1]
    text = (
        "Each cell is the median Sharpe ratio, after costs, of the settings in it. "
        "A lone bright cell is most likely luck. A plateau proves little more, because "
        "neighbouring settings make nearly the same trades."
    )
    if ruined.any():
        text += " A setting that wiped the account out counts as −1 at best."
    if len(sides) == 1:
        return Section("Sharpe ratio by value", [text, _bars(sides[0], scores)])
    # Where there are too many pairs, those of the keys that matter most are shown.
    sides.sort(key=lambda side: -pd.Series(scores).groupby(side.cells).median().std())
    pairs = sorted(combinations(range(len(sides)), 2), key=max)[:_MAX_MAPS]
    # One scale for all maps, wide enough that a ratio of no use stays pale.
    reach = max(1.0, float(np.abs(np.quantile(scores, [0.05, 0.95])).max()))
    maps = (_map(sides[x], sides[y], scores, reach) for x, y in pairs)
    return Section("Heat maps", [text, *maps])


def _side(key: str, values: Values, places: Ints, most: int) -> _Side:
    used, cells = np.unique(places, return_inverse=True)
    if len(used) <= most:
        return _Side(key, cells, [label(values[place]) for place in used.tolist()])
    bands = np.arange(len(used)) * most // len(used)
    ends = [used[bands == band][[0, -1]].tolist() for band in range(most)]
    names = [" to ".join(dict.fromkeys(label(values[place]) for place in pair)) for pair in ends]
    return _Side(key, bands[cells], names)


def _bars(side: _Side, scores: Floats) -> Chart:
    medians = pd.Series(scores).groupby(side.cells).median().to_numpy()
    figure = charts.new_figure("Sharpe ratio", side.key)
    colours = np.where(medians < 0, charts.RED, charts.BLUE).tolist()
    figure.add_bar(y=medians, marker_color=colours, hovertemplate="%{y:.2f}<extra></extra>")
    figure.update_layout(xaxis=side.axis())
    return Chart(figure)


def _map(across: _Side, up: _Side, scores: Floats, reach: float) -> Chart:
    medians = pd.Series(scores).groupby([up.cells, across.cells]).median().unstack().to_numpy()
    figure = charts.new_figure(up.key, across.key, height=130 + 26 * max(len(up.names), 4))
    figure.add_heatmap(
        z=medians.round(4),
        zmin=-reach,
        zmax=reach,
        colorscale=_COLOURS,
        xgap=1,
        ygap=1,
        texttemplate="%{z:.2f}" if len(across.names) <= 12 else None,
        hoverongaps=False,
        hovertemplate="%{x} and %{y}: Sharpe ratio %{z:.2f}<extra></extra>",
        colorbar={"thickness": 12, "outlinewidth": 0},
    )
    figure.update_layout(xaxis=across.axis(), yaxis=up.axis())
    figure.update_layout(xaxis_showgrid=False, yaxis_showgrid=False)
    return Chart(figure)
