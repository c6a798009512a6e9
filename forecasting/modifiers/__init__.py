"""Forecasters that change what another method sees, or how its forecasts are used."""

from forecasting.modifiers.beam import Beam
from forecasting.modifiers.behaviour import Behaviour, Outlook
from forecasting.modifiers.decimation import Decimation
from forecasting.modifiers.filters import Differences, Smoothing
from forecasting.modifiers.gluing import Gluing
from forecasting.modifiers.multivariate import Multivariate
from forecasting.modifiers.season import Stl

__all__ = [
    "Beam",
    "Behaviour",
    "Decimation",
    "Differences",
    "Gluing",
    "Multivariate",
    "Outlook",
    "Smoothing",
    "Stl",
]
