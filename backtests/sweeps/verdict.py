"""Whether a sweep found an edge, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from backtests.sweeps.evidence import MIN_PERIODS, Evidence

# Where no setting has an edge, one is claimed in at most this share of sweeps.
ERROR_RATE = 0.05

Finding = Literal["no trades", "too short", "no edge", "possible edge"]


@dataclass(frozen=True)
class SweepVerdict:
    """A possible edge is `fragile` if an artefact check of the winner warns."""

    finding: Finding
    headline: str
    details: tuple[str, ...]
    error_rate: float = ERROR_RATE
    fragile: bool = False

    def warned(self, warnings: Sequence[str]) -> Self:
        if not warnings:
            return self
        headline = f"{self.headline} It is fragile, and may be an artefact of the prices."
        return replace(self, headline=headline, details=(*warnings, *self.details), fragile=True)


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
