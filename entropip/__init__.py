"""The whole public API. Each name is imported on first use.

>>> import entropip
>>> settings = entropip.load_settings("published", {"data.from": "2020", "data.to": "2020"})
>>> entropip.backtest(settings, engine="fast").summary.bars
257
"""

import importlib
from typing import TYPE_CHECKING, Any

from entropip import _packages

_NAMES = {
    "bot": "load_settings",
    "backtests": (
        "backtest Result write_outputs sweep Grid SweepResult evaluate Evaluation Settings "
        "Instrument Market Bars ReadOptions read_bars read_series write_bars"
    ),
    "backtests.harness": "BarsFeed DensityIndicator",
    "backtests.workers": "Workers Serial local_workers mpi_workers WorkerError",
    "strategies": "Rule Signals Situation PublishedRule CostAwareRule",
    "forecasting": (
        "Forecaster SymbolModel Density Densities Series build register InputError "
        "adaptive baselines modifiers partitions patterns randomness symbols"
    ),
    "forecasting.adaptive": "Adaptive",
    "forecasting.baselines": "Naive SeasonalNaive Drift Garch SeasonalGarch Ets Theta Arima",
    "forecasting.modifiers": (
        "AdaptiveWindows Beam Behaviour Decimation Differences Gluing Grouping Multivariate "
        "Outlook Smoothing Stl SymbolGluing"
    ),
    "forecasting.partitions": "Partition Nested",
    "forecasting.patterns": "Pattern LengthChoice",
    "forecasting.randomness": "judge_bytes judge_series weighted_statistic Evidence Memory",
    "forecasting.symbols": "Universal Laplace Markov Compressor StatTest Tree Forest",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

if TYPE_CHECKING:
    from backtests import *
    from backtests.harness import *
    from backtests.workers import *
    from bot import *
    from forecasting import *
    from forecasting.adaptive import *
    from forecasting.baselines import *
    from forecasting.modifiers import *
    from forecasting.partitions import *
    from forecasting.patterns import *
    from forecasting.randomness import *
    from forecasting.symbols import *
    from strategies import *
else:
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)


_packages.claim()
