"""Price files, the simulated broker and both engines, sweeps, statistics and the report.

The public names are those in `__all__` here and in `backtests.harness`. Each is imported on first
use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtests.api import Result, SweepResult, backtest, sweep
    from backtests.data.bars import Bars, Market
    from backtests.data.reader import ReadOptions, read_bars, read_series
    from backtests.data.writing import write_bars
    from backtests.reports.backtest.files import write_outputs
    from backtests.settings import Settings
    from backtests.studies.evaluation import Evaluation, evaluate
    from backtests.sweeps.grid import Grid
    from strategies.instruments.instrument import Instrument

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
    "Bars": "data.bars",
    "Evaluation": "studies.evaluation",
    "Grid": "sweeps.grid",
    "Instrument": "data.bars",
    "Market": "data.bars",
    "ReadOptions": "data.reader",
    "Result": "api",
    "Settings": "settings",
    "SweepResult": "api",
    "backtest": "api",
    "evaluate": "studies.evaluation",
    "read_bars": "data.reader",
    "read_series": "data.reader",
    "sweep": "api",
    "write_bars": "data.writing",
    "write_outputs": "reports.backtest.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
