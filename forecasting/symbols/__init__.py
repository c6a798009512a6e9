"""Models of a series of symbols."""

from forecasting.symbols.laplace import Laplace
from forecasting.symbols.markov import Markov
from forecasting.symbols.universal import Universal

__all__ = ["Laplace", "Markov", "Universal"]
