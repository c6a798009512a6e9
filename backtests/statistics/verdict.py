"""Whether one backtest's result differs from luck, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal, Self

import numpy as np

from backtests.clock import iso
from backtests.statistics.sharpe import Sharpe
from forecasting.arrays import Floats, Ints

# Two-sided, at the 5% level.
_SURE = 0.975
_MIN_ACTIVE_BARS = 30
_NEARLY_NOTHING = 0.1
_FRAGILE = "The profit is fragile: more than luck, but it may be an artefact of the prices."
FIRST_TRY_ONLY = (
    "This test holds only if this is the first setting you tried. "
    "If you tried several, judge them together with entropip sweep."
)

Finding = Literal["ruin", "no trades", "too short", "no edge", "loss", "possible edge"]


@dataclass(frozen=True)
class Verdict:
    """`confidence` is that the mean profit a bar, after costs, is above zero.

    A possible edge is `fragile` if an artefact check warns, and any profit is if a minute's delay
    halves it.
    """

    finding: Finding
    headline: str
    details: tuple[str, ...]
    confidence: float
    t_before_costs: float
    t_after_costs: float
    fragile: bool = False

    def warned(self, warnings: Sequence[str]) -> Self:
        """With the artefact checks' warnings, if any. They cut down a claim of an edge."""
        if not warnings:
            return self
        headline = _FRAGILE if self.finding == "possible edge" else self.headline
        return replace(self, headline=headline, details=(*warnings, *self.details), fragile=True)


def confidence_of(profits: Floats) -> float:
    """That their mean is above zero: the least of four tests, since each can be fooled alone.

    Rare large losses fool the t-test, and one large gain the probabilistic Sharpe ratio. Both are
    also run with the best bar replaced by another like the worst.
    """
    if len(profits) < 2:
        return 0.5
    unlucky = profits.copy()
    unlucky[profits.argmax()] = profits.min()
    tests = (Sharpe.of(profits), Sharpe.of(unlucky))
    return min(min(NormalDist().cdf(one.t_statistic), one.probability_above()) for one in tests)


def judge(times: Ints, equity: Floats, paid: Floats, orders: int) -> Verdict:
    """Test the mean profit a bar against zero. `paid` is the running total of costs."""
    ruined = np.flatnonzero(equity <= 0)
    alive = slice(ruined[0] + 1 if len(ruined) else len(equity))
    profits = np.diff(equity[alive])
    net, gross = Sharpe.of(profits), Sharpe.of(profits + np.diff(paid[alive]))
    confidence, active = confidence_of(profits), int(np.count_nonzero(profits))
    evidence = (
        f"The profit a bar has t = {gross.t_statistic:.2f} before costs and "
        f"t = {net.t_statistic:.2f} after them. Luck alone usually gives between −2 and 2."
    )
    finding: Finding
    details: tuple[str, ...] = (evidence,)
    if len(ruined):
        finding, headline = "ruin", "The account was wiped out."
        ended = f"Equity fell to zero or below on the bar of {iso(times[ruined[0]])}"
        details = (f"{ended}. Everything was closed, and trading ended.", evidence)
    elif not orders:
        finding, headline = "no trades", "No trades, so no evidence of an edge."
        details = ("No signal led to an order in this period.",)
    elif equity[-1] < _NEARLY_NOTHING * equity[0]:
        # Wild swings keep t small, and "luck" would be too kind a word for this.
        finding, headline = "loss", "No edge: the account lost nearly all its money."
    elif active < _MIN_ACTIVE_BARS:
        finding, headline = "too short", "Too few trades to tell this result from luck."
        details = (f"A position was held on only {active} bars, which is no evidence of an edge.",)
    elif confidence >= _SURE:
        finding, headline = "possible edge", "The profit after costs is more than luck explains."
        details = (evidence, FIRST_TRY_ONLY)
    elif net.ratio < 0 and confidence_of(-profits) >= _SURE:
        finding, headline = "loss", "No edge: the loss after costs is more than bad luck."
    else:
        finding, headline = "no edge", "No edge: this result cannot be told from luck."
        if net.t_statistic > 2:
            details += ("That t rests on too few bars, or on losses that are rare and large.",)
        elif net.t_statistic < -2:
            details += ("That t rests on too few bars to be sure of the loss.",)
    return Verdict(finding, headline, details, confidence, gross.t_statistic, net.t_statistic)
