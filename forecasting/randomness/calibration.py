"""Turns a statistic into a p-value that chance alone takes below α at most α of the time."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

# Besag and Clifford's rule: stop once this many simulations have reached the statistic.
_ENOUGH = 10
# No affordable number of simulations would improve on a bound this small.
_DECISIVE = 1e-9
_TIE = 1e-9


@dataclass(frozen=True)
class Evidence:
    """The outcome of one test of randomness.

    Args:
        statistic: Its value on the data.
        p_value: How often chance reaches that.
        basis: Whether the p-value counts simulations, or is the bound 2^−statistic.
        simulations: How many were run.
        finding: What the best code looked at, where the statistic is a saving.
    """

    statistic: float
    p_value: float
    basis: Literal["simulation", "bound"]
    simulations: int
    finding: str | None = None


def calibrate(
    statistic: float, simulate: Callable[[], float], most: int, *, is_saving: bool
) -> Evidence:
    """Count how often `simulate`, the statistic of pure chance, reaches `statistic`.

    A saving's bound is used only if no simulation reached it. It then refines the least
    p-value that the count can give, so having two methods adds no false alarms.
    """
    bound = max(2.0 ** -max(statistic, 0.0), sys.float_info.min) if is_saving else 1.0
    if bound < _DECISIVE:
        return Evidence(statistic, bound, "bound", 0)
    reached = 0
    for done in range(1, most + 1):
        reached += simulate() >= statistic - _TIE * max(1.0, abs(statistic))
        if reached == _ENOUGH:
            return Evidence(statistic, reached / done, "simulation", done)
    p_value = (reached + 1) / (most + 1)
    if is_saving and reached == 0 and bound <= p_value:
        return Evidence(statistic, bound, "bound", most)
    return Evidence(statistic, p_value, "simulation", most)
