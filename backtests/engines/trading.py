"""What an engine gives back."""

from dataclasses import dataclass

from backtests.account.account import CostTotals
from forecasting.arrays import Floats
from strategies.guards import Reason


@dataclass(frozen=True, eq=False)
class Trading:
    """A row for each step of the replay; `units` and `order_costs` have a column for each leg.

    `units` were filled at that step's open, and are zero where there was no order. `paid` is
    all costs up to that step's close. `stop` is what kept the account flat at the end.
    """

    equity: Floats
    paid: Floats
    units: Floats
    order_costs: Floats
    costs: CostTotals
    stop: Reason
