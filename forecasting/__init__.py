"""Series in, densities out. This package knows nothing of money.

The public names are those in `__all__` here and in the subpackages listed there.
"""

from forecasting import adaptive, baselines, modifiers, partitions, patterns, randomness, symbols
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from forecasting.registry import register
from forecasting.series import Series
from forecasting.symbol_model import SymbolModel
from forecasting.tables import build

__all__ = [
    "Densities",
    "Density",
    "Forecaster",
    "InputError",
    "Series",
    "SymbolModel",
    "adaptive",
    "baselines",
    "build",
    "modifiers",
    "partitions",
    "patterns",
    "randomness",
    "register",
    "symbols",
]
