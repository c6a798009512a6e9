"""The densities of values several bars ahead."""

from collections.abc import Iterator

import numpy as np

from forecasting.adaptive.calendar import coming_hour
from forecasting.adaptive.drift import write_drifts
from forecasting.adaptive.kernel import write_offsets
from forecasting.adaptive.shape import BINS, WIDTHS, normal_bins
from forecasting.adaptive.stream import State
from forecasting.density import Density

# What is left a bar later of the gap between the scale and what is usual for its hour.
_KEEP = 0.95


def later_steps(state: State, horizon: int) -> Iterator[Density]:
    """Steps 2 to `horizon`. Drifts and variances add up, and the shape nears the normal law."""
    price, calendar, volatility, shape, drift, _ = (part[0] for part in state)
    origin, scale = float(price["last"]), float(volatility["scale"])
    if not price["moves"]:
        yield from [Density.certain(origin)] * (horizon - 1)
        return
    drifts = np.empty(horizon)
    write_drifts(drift, calendar, scale, drifts)
    usual = drift["level"] * drift["pace"][[coming_hour(calendar, k) for k in range(horizon)]]
    scales = usual * (scale / usual[0]) ** (_KEEP ** np.arange(horizon))
    centres, totals = np.cumsum(drifts), np.hypot.accumulate(scales)
    weights = shape["weights"]
    for step in range(1, horizon):
        # Calm and wild bars come in runs, so the tails thin far slower than for independent ones.
        widths = WIDTHS ** ((step + 1) ** -0.125)
        widths *= np.sqrt((weights @ WIDTHS**2) / (weights @ widths**2))
        offsets = np.empty(BINS + 1)
        write_offsets(origin, bool(price["absolute"]), centres[step], totals[step], offsets)
        yield Density(origin, np.maximum.accumulate(offsets), weights @ normal_bins(widths))
