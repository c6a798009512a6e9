"""Walk-forward selection: trade each stretch with the setting that was best before it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backtests.statistics.bootstrap import Estimate, growth_interval, sharpe_interval
from backtests.statistics.overfitting import BlockSums, ranking_scores
from backtests.sweeps.curve import Curve, Periods
from forecasting.arrays import Floats, Ints

# Under a leverage cap an account can dwindle without reaching zero. This loss shows as 100.0%.
RUINOUS_LOSS = 0.9995


@dataclass(frozen=True)
class Fold:
    """The grid's `row` was best up to `start`, and is traded from then to `end`.

    `switching_cost` and `net_return`, which includes it, are shares of the equity at `start`.
    """

    start: int
    end: int
    row: int
    switching_cost: float
    net_return: float


@dataclass(frozen=True, eq=False)
class WalkForward:
    """The out-of-sample `equity` at `times`, with its yearly Sharpe ratio and whole return."""

    folds: tuple[Fold, ...]
    times: Ints
    equity: Floats
    sharpe: Estimate
    net_return: Estimate

    @property
    def ruined(self) -> bool:
        return self.net_return.value < -RUINOUS_LOSS


def best_so_far(parts: BlockSums, alive: np.ndarray) -> Ints:
    """After each part but the last, the trial with the best Sharpe ratio up to then.

    `alive` says which trials still have equity at each part's end. Ties go to the first.
    """
    past = slice(parts.sums.shape[1] - 1)
    scores = ranking_scores(parts.sums[:, past].cumsum(1), parts.squares[:, past].cumsum(1))
    best: Ints = np.where(alive[:, past], scores, -np.inf).argmax(axis=0)
    return best


def walk_forward(
    periods: Periods, edges: Ints, rows: list[int], curve_of: Callable[[int], Curve], capital: float
) -> WalkForward:
    """Follow the account of `rows[k]` from `edges[k]` to the next edge, scaled to our equity.

    A change of setting pays to close the old positions and to open the new ones, with no
    netting between them.
    """
    moments, folds, stretches = periods.moments, [], []
    held, closing = None, 0.0
    for row, begin, end in zip(rows, edges[:-1], edges[1:], strict=True):
        curve = curve_of(row)
        shares, returns = curve.closing_shares(periods), curve.returns(periods)[begin:end]
        cost = 0.0 if row == held else closing + float(shares[begin])
        returns[0] -= cost * (1 + returns[0])
        held, closing = row, float(shares[end])
        growth = float(np.maximum(1 + returns, 0.0).prod())
        folds.append(Fold(int(moments[begin]), int(moments[end]), row, cost, growth - 1))
        stretches.append(returns)
    returns = np.concatenate(stretches)
    if (ruined := np.flatnonzero(returns <= -1)).size:
        returns[ruined[0] + 1 :] = 0.0
    return WalkForward(
        tuple(folds),
        moments[edges[0] :],
        capital * np.append(1.0, np.cumprod(1 + returns)),
        sharpe_interval(returns, periods.per_year),
        growth_interval(returns),
    )
