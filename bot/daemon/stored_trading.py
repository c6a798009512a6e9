"""An account's stored closes and fills, in the form that an engine gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backtests.simulation.trading import Trading
from bot.store.documents import State
from bot.store.queries import column
from bot.store.rows import fills_of
from strategies.guards import Reason
from strategies.portfolio.accounting import ROUNDING
from strategies.portfolio.portfolio import CostTotals


def stored_trading(
    closes: Sequence[Any], filled: Sequence[Any], state: State, instruments: Sequence[int]
) -> Trading:
    """`positions` has a column for each of `instruments`."""
    fills = fills_of(filled, instruments)
    traded = np.zeros((len(closes) + 1, len(instruments)))
    np.add.at(traded, (fills["step"], fills["instrument"]), fills["units"])
    held = traded[:-1].cumsum(axis=0)
    positions = np.where(np.abs(held) > ROUNDING * np.abs(traded).max(axis=0), held, 0.0)
    costs = CostTotals(**state.costs) if state.costs else CostTotals(0.0, 0.0, 0.0, 0.0)
    curves = column(closes, "equity"), column(closes, "paid"), positions
    return Trading(*curves, fills, len(fills), costs, Reason.NONE)
