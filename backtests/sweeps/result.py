"""A finished sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from backtests.result import Result
from backtests.settings import Settings
from backtests.statistics.summary import Summary
from backtests.sweeps.curve import Curve
from backtests.sweeps.evidence import Evidence
from backtests.sweeps.grid import Grid
from backtests.sweeps.verdict import SweepVerdict
from backtests.sweeps.walk_forward import RUINOUS_LOSS
from forecasting.arrays import Bools, Floats, Ints

SUMMARY_FIELDS = [field.name for field in fields(Summary)]
OBJECTIVES = (
    *("sharpe", "sortino", "calmar", "cagr"),
    *("net_profit", "profit_factor", "expectancy", "win_rate"),
)
_COUNTS = ("bars", "orders", "trades")


@dataclass(frozen=True, eq=False)
class Winner:
    """The setting with the best score. `values` are those of the swept keys."""

    row: int
    values: dict[str, Any]
    settings: Settings
    summary: Summary
    curve: Curve


@dataclass(frozen=True, eq=False)
class SweepFindings:
    """Arrays have a row for each row of `grid`, which is NaN for those in `errors`.

    `figures` has the summary's fields as columns. `scores` are the Sharpe ratios of the
    settings: each one's own, or those of the shared periods if `scored_on_shared`. `ranking`
    holds the rows that ran, best `objective` first. `reused` counts the rows found already stored.
    After a search, the figures are those of the earlier bars, and `held_out` is the winner's
    backtest on the rest.
    """

    grid: Grid
    instruments: tuple[str, ...]
    figures: Floats
    errors: Mapping[int, str]
    scores: Floats
    scored_on_shared: bool
    ranking: Ints
    winner: Winner
    evidence: Evidence | None
    verdict: SweepVerdict
    reused: int
    notes: tuple[str, ...]
    objective: str = "sharpe"
    held_out: Result | None = None

    @property
    def ruined(self) -> Bools:
        return ruined_in(self.figures)

    def table(self) -> pd.DataFrame:
        """A column for each swept key, then the summary's fields, then `error`."""
        rows = range(len(self.grid))
        swept = {
            key: pd.Series([values[place] for place in places.tolist()])
            for (key, values), places in zip(
                self.grid.axes.items(), self.grid.places.T, strict=True
            )
        }
        figures = pd.DataFrame(self.figures, columns=SUMMARY_FIELDS)
        figures = figures.astype(dict.fromkeys(_COUNTS, "Int64"))
        errors = [self.errors.get(row, "") for row in rows]
        return pd.concat([pd.DataFrame(swept), figures], axis=1).assign(error=errors)

    def summary(self, row: int) -> Summary:
        """What `backtest` gives for the settings of this row."""
        return summary_of(self.figures[row])


def ruined_in(figures: Floats) -> Bools:
    return figures[:, SUMMARY_FIELDS.index("max_drawdown")] > RUINOUS_LOSS


def summary_of(figures: Floats) -> Summary:
    known: dict[str, Any] = {
        n: None if math.isnan(x) else x
        for n, x in zip(SUMMARY_FIELDS, figures.tolist(), strict=True)
    }
    return Summary(**known | {name: int(known[name] or 0) for name in _COUNTS})


def objective_values(figures: Floats, objective: str) -> Floats:
    """The higher the better. A setting that is ruined, or lacks the figure, comes last."""
    values = figures[:, SUMMARY_FIELDS.index(objective)]
    return np.where(ruined_in(figures) | np.isnan(values), -np.inf, values)
