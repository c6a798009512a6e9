"""History, the account, both engines, sweeps, statistics and the report.

The public names are those in `__all__` here and in `backtests.harness`. Each is imported on first
use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtests.evaluation import Evaluation, evaluate
    from backtests.history.bars import Bars, Market
    from backtests.history.reader import read_bars
    from backtests.instruments import Instrument
    from backtests.outputs import write_outputs
    from backtests.result import Result
    from backtests.run import backtest
    from backtests.settings import Settings
    from backtests.sweeps import Grid, SweepResult, sweep

__all__ = [
    "Bars",
    "Evaluation",
    "Grid",
    "Instrument",
    "Market",
    "Result",
    "Settings",
    "SweepResult",
    "backtest",
    "evaluate",
    "read_bars",
    "sweep",
    "write_outputs",
]

_HOMES = {
    "Bars": "history.bars",
    "Evaluation": "evaluation",
    "Grid": "sweeps",
    "Instrument": "instruments",
    "Market": "history.bars",
    "Result": "result",
    "Settings": "settings",
    "SweepResult": "sweeps",
    "backtest": "run",
    "evaluate": "evaluation",
    "read_bars": "history.reader",
    "sweep": "sweeps",
    "write_outputs": "outputs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
