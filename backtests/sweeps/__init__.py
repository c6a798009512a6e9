"""Many backtests at once, and the statistics that say whether the best of them is real."""

from backtests.sweeps.grid import Grid
from backtests.sweeps.result import SweepResult
from backtests.sweeps.run import sweep

__all__ = ["Grid", "SweepResult", "sweep"]
