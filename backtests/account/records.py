"""The account's state and inputs, laid out for compiled code."""

from typing import Any

import numpy as np

# One element of an array with one of these types.
Record = Any


def _layout(floats: str, whole: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


# One instrument's bar. A rate turns the quote currency into the account's. `spread` is paid at
# the open and `next_spread` is expected after the close. Nights of financing fall before the
# open's fill or during the bar. With no bar `present`, one that starts a little later may be
# `underway` by this close.
QUOTE = _layout(
    "open close open_rate close_rate spread next_spread",
    "nights_before nights_during present underway",
)

# One instrument's terms, as shares of a position's value, and then its state. `target` differs
# from `units` while an order waits. `wanted` sums the `live` signals still held, and `cursor`
# is the oldest one's place.
POSITION = _layout(
    "margin commission slippage nightly_fee nightly_carry lot_step "
    "units entry mark rate target wanted",
    "live cursor stale reason",
)

# Money in the account's currency. `stop` is the `Reason` that keeps it flat, if any.
LEDGER = _layout(
    "capital cash equity peak day_equity spread commission slippage financing",
    "day stop paused compounds",
)
