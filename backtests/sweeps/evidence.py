"""Judges all the settings together, over the periods that they share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backtests.statistics.bootstrap import Estimate, sharpe_interval, sharpe_ratios
from backtests.statistics.overfitting import BLOCKS, BlockSums, block_edges, overfitting_probability
from backtests.statistics.sharpe import Sharpe, expected_best
from backtests.statistics.superiority import SuperiorityTest
from backtests.sweeps.curve import Curve, Periods, period_returns
from backtests.sweeps.walk_forward import RUINOUS_LOSS, WalkForward, best_so_far, walk_forward
from backtests.workers import Workers
from forecasting.arrays import Floats, Ints

MIN_PERIODS = 2 * BLOCKS
MAX_FOLDS = 30
_TRIALS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Evidence:
    """Sharpe ratios here are yearly, from the returns of `periods`.

    `sharpe_by_luck` is what the best of so many skill-less settings would reach, and
    `deflated_sharpe` is the confidence that the winner's true ratio is above it.
    `overfitting_probability` is None for a single setting.
    """

    periods: Periods
    winner_sharpe: Estimate
    sharpe_by_luck: float
    deflated_sharpe: float
    overfitting_probability: float | None
    spa_p_value: float
    walk_forward: WalkForward


class Comparison:
    """One pass over the curves of the grid's `rows`. It keeps a few sums of each, and no curve."""

    def __init__(
        self,
        rows: Ints,
        curve_of: Callable[[int], Curve],
        periods: Periods,
        folds: int,
        workers: Workers,
    ) -> None:
        self._rows, self._curve_of, self._periods = rows, curve_of, periods
        self._workers = workers
        self._edges = block_edges(len(periods), folds + 1)
        self._ratios = np.empty(len(rows))
        self._blocks = BlockSums.empty(len(rows), BLOCKS)
        self._parts = BlockSums.empty(len(rows), folds + 1)
        self._alive = np.empty((len(rows), folds + 1), bool)
        self._test = SuperiorityTest(len(periods))
        batches = [slice(at, at + _TRIALS_AT_ONCE) for at in range(0, len(rows), _TRIALS_AT_ONCE)]
        returns = (self._add(places) for places in batches)
        for maxima in workers.ordered(SuperiorityTest.maxima, self._test, returns):
            self._test.merge(maxima)

    @property
    def sharpes(self) -> Floats:
        """Each row's yearly Sharpe ratio."""
        yearly: Floats = self._ratios * np.sqrt(self._periods.per_year)
        return yearly

    def evidence(self, winner: int) -> Evidence:
        periods, trials = self._periods, len(self._rows)
        curve = self._curve_of(winner)
        returns = curve.returns(periods)
        variance = float(self._ratios.var(ddof=1)) if trials > 1 else 0.0
        chosen = self._rows[best_so_far(self._parts, self._alive)].tolist()
        capital = float(self._curve_of(chosen[0]).equity[0])
        return Evidence(
            periods,
            sharpe_interval(returns, periods.per_year),
            expected_best(trials, variance * periods.per_year),
            Sharpe.of(returns).deflated(trials, variance),
            overfitting_probability(self._blocks, self._workers) if trials > 1 else None,
            self._test.p_value,
            walk_forward(periods, self._edges[1:], chosen, self._curve_of, capital),
        )

    def _add(self, places: slice) -> Floats:
        """Keep the sums of these trials, and give their returns."""
        curves = [self._curve_of(row) for row in self._rows[places].tolist()]
        equity = np.array([curve.equity_at(self._periods) for curve in curves])
        returns = period_returns(equity)
        self._ratios[places] = sharpe_ratios(returns)
        self._blocks.put(places, BlockSums.of(returns, block_edges(len(self._periods), BLOCKS)))
        self._parts.put(places, BlockSums.of(returns, self._edges))
        least = (1 - RUINOUS_LOSS) * np.array([[curve.equity[0]] for curve in curves])
        self._alive[places] = equity[:, self._edges[1:]] > least
        return returns
