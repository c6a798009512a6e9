"""Methods that change what another method sees, or how its forecasts are used."""

from forecasting.modifiers.adaptive_windows import AdaptiveWindows
from forecasting.modifiers.beam import Beam
from forecasting.modifiers.behaviour import Behaviour, Outlook
from forecasting.modifiers.decimation import Decimation
from forecasting.modifiers.filters import Differences, Smoothing
from forecasting.modifiers.gluing import Gluing
from forecasting.modifiers.grouping import Grouping
from forecasting.modifiers.multivariate import Multivariate
from forecasting.modifiers.season import Stl
from forecasting.modifiers.symbol_gluing import SymbolGluing

__all__ = [
    "AdaptiveWindows",
    "Beam",
    "Behaviour",
    "Decimation",
    "Differences",
    "Gluing",
    "Grouping",
    "Multivariate",
    "Outlook",
    "Smoothing",
    "Stl",
    "SymbolGluing",
]
