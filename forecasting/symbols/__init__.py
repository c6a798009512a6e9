"""Models of a series of symbols."""

from forecasting.symbols.compression.compressor import Compressor
from forecasting.symbols.laplace import Laplace
from forecasting.symbols.markov import Markov
from forecasting.symbols.stat_test import StatTest
from forecasting.symbols.trees.forest import Forest
from forecasting.symbols.trees.tree import Tree
from forecasting.symbols.universal import Universal

__all__ = ["Compressor", "Forest", "Laplace", "Markov", "StatTest", "Tree", "Universal"]
