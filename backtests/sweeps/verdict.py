"""Whether a sweep found an edge, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from backtests.statistics.verdict import FIRST_TRY_ONLY, Verdict
from backtests.sweeps.evidence import MIN_PERIODS, Evidence

# Where no setting has an edge, one is claimed in at most this share of sweeps.
ERROR_RATE = 0.05
_FRAGILE = " It is fragile, and may be an artefact of the prices."

Finding = Literal["no trades", "too short", "no edge", "possible edge"]


@dataclass(frozen=True)
class SweepVerdict:
    """A possible edge is `fragile` if an artefact check of the winner warns."""

    finding: Finding
    headline: str
    details: tuple[str, ...]
    error_rate: float = ERROR_RATE
    fragile: bool = False

    def warned(self, warnings: Sequence[str], by_suspects: bool = False) -> Self:
        if not warnings and not by_suspects:
            return self
        headline = self.headline + _FRAGILE
        return replace(self, headline=headline, details=(*warnings, *self.details), fragile=True)

    def for_another(self, objective: str) -> Self:
        """The tests choose by the Sharpe ratio, and so do not speak for another figure's winner."""
        caution = (
            f"The tests choose by the Sharpe ratio. The setting with the best {objective} is "
            "another one, which they do not vouch for; --search would test it on later bars."
        )
        headline = self.headline.replace("the best setting", "the best Sharpe ratio")
        return replace(self, headline=headline, details=(*self.details, caution))


def judge_held_out(verdict: Verdict, trials: int, split: str, free: bool) -> SweepVerdict:
    """A search's winner is one setting chosen in advance for the bars that it never saw."""
    method = (
        f"The {trials:,} trials saw only the bars before {split}. This is the verdict on their "
        "winner in the rest. It holds only if this is your first search on these prices."
    )
    finding: Finding = "no edge"
    headline = "No edge: on the held-out bars, the winner cannot be told from luck."
    if verdict.finding == "possible edge":
        finding = "possible edge"
        caveat = ", but only before costs" * free
        headline = f"Possible edge{caveat}: the winner beat luck on the held-out bars."
    elif verdict.finding == "no trades":
        finding, headline = (
            "no trades",
            "No trades on the held-out bars, so no evidence of an edge.",
        )
    elif verdict.finding == "too short":
        finding, headline = "too short", "No edge shown: too few trades on the held-out bars."
    elif verdict.finding in ("loss", "ruin"):
        headline = "No edge: the winner lost on the held-out bars, by more than bad luck."
    details = (line for line in verdict.details if line != FIRST_TRY_ONLY)
    if verdict.fragile:
        headline += _FRAGILE
    return SweepVerdict(finding, headline, (*details, method), fragile=verdict.fragile)


def judge_sweep(evidence: Evidence | None, tried: int, traded: bool, free: bool) -> SweepVerdict:
    """An edge must pass the SPA test, and walk-forward selection must have made money.

    `traded` says whether any setting placed an order, and `free` that the winner paid no costs.
    """
    if not traded:
        why = "No setting placed an order in this period."
        return SweepVerdict("no trades", "No trades, so no evidence of an edge.", (why,))
    if evidence is None:
        why = (
            f"Judging needs at least {MIN_PERIODS} periods in which every setting can trade. "
            "Give more history, or leave out the longest warm-ups."
        )
        return SweepVerdict("too short", "No edge shown: too little shared history.", (why,))
    p_value, walk = evidence.spa_p_value, evidence.walk_forward
    luck = (
        f"With no edge in any of the {tried:,} settings, a best one this good comes up with "
        f"probability {p_value:.3f} (the SPA test); an edge needs {ERROR_RATE:g} or less."
    )
    onward = (
        f"Always trading the best setting so far returned {walk.net_return.value:+z,.1%} out of "
        f"sample, with a Sharpe ratio of {walk.sharpe.value:z.2f}."
    )
    if walk.ruined:
        onward = "Always trading the best setting so far wiped the account out."
    if p_value > ERROR_RATE:
        headline = "No edge: the best setting cannot be told from luck."
        return SweepVerdict("no edge", headline, (luck, onward))
    if walk.net_return.value <= 0:
        headline = "No edge: one shows in hindsight, but choosing as you go made no money."
        return SweepVerdict("no edge", headline, (luck, onward))
    caution = "That holds only if this grid is all that you tried on these prices."
    headline = "Possible edge: the best setting is better than luck explains."
    if free:
        headline = "Possible edge, but only before costs: the best setting paid none."
    return SweepVerdict("possible edge", headline, (luck, onward, caution))
