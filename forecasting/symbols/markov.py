"""Krichevsky's estimator for a Markov chain of one order."""

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.fields import Order
from forecasting.registry import register
from forecasting.symbols.counting import CountingModel


@register("markov")
class Markov(CountingModel):
    """What followed the last `depth` symbols before, with a half added to each count.

    Args:
        depth: The length of the context.

    >>> Markov(depth=1).predict(np.array([0, 1, 0]), alphabet=2)
    array([0.25, 0.75])
    """

    depth: Order = 3

    @property
    def orders(self) -> int:
        return self.depth + 1

    def weight_from(self, orders: Ints) -> Floats:
        return np.where(orders <= self.depth, 1.0, 0.0)
