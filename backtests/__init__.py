"""History, the account, both engines, sweeps, statistics and the report.

The public names are those in `__all__` here and in `backtests.harness`. Each is imported on first
use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtests.evaluation import Evaluation, evaluate
    from backtests.history.bars import Bars, Market
    from backtests.history.reader import ReadOptions, read_bars, read_series
    from backtests.history.writing import write_bars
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
    "ReadOptions",
    "Result",
    "Settings",
    "SweepResult",
    "backtest",
    "evaluate",
    "read_bars",
    "read_series",
    "sweep",
    "write_bars",
    "write_outputs",
]

_HOMES = {
    "Bars": "history.bars",
    "Evaluation": "evaluation",
    "Grid": "sweeps",
    "Instrument": "instruments",
    "Market": "history.bars",
    "ReadOptions": "history.reader",
    "Result": "result",
    "Settings": "settings",
    "SweepResult": "sweeps",
    "backtest": "run",
    "evaluate": "evaluation",
    "read_bars": "history.reader",
    "read_series": "history.reader",
    "sweep": "sweeps",
    "write_bars": "history.writing",
    "write_outputs": "outputs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
