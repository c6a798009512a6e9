"""The choice of the pattern's length M, on base, test and control thirds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.patterns.matching import Matcher
from forecasting.patterns.trials import FEWEST_TRIALS, Trials, origins_in_third
from forecasting.series import Series

LENGTHS = (6, 12, 24, 48, 96, 192)


@dataclass(frozen=True)
class LengthChoice:
    """A pattern's best length, with mean absolute errors.

    Args:
        length: The one with the least test error.
        test_errors: By length, on the test third.
        control_error: The winner's on the control third, which played no part in choosing it.
    """

    length: int
    test_errors: Mapping[int, float]
    control_error: float


def choose_length(
    matcher: Matcher,
    series: Series,
    lengths: Sequence[int],
    horizon: int,
    *,
    step: int,
    phase: int,
    anchor: bool,
) -> LengthChoice | None:
    """Try each length that fits twice into the base third. None if the series is too short."""
    matchers = [replace(matcher, length=length) for length in lengths]
    matchers = [one for one in matchers if one.needs(horizon) + one.length <= len(series) // 3]
    test, control = (origins_in_third(len(series), k, horizon, 0, step, phase) for k in (1, 2))
    if not matchers or len(test) < FEWEST_TRIALS:
        return None
    errors, anchors = {}, {}
    for one in matchers:
        trials = Trials.run(one, series, test, horizon)
        anchors[one] = trials.best_anchors() * anchor
        errors[one.length] = float(np.abs(trials.anchored(anchors[one])).mean())
    best = min(matchers, key=lambda one: errors[one.length])
    left = Trials.run(best, series, control, horizon).anchored(anchors[best])
    return LengthChoice(best.length, errors, float(np.abs(left).mean()))
