"""Laplace's rule of succession."""

from typing import ClassVar

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.registry import register
from forecasting.symbols.counting import CountingModel


@register("laplace")
class Laplace(CountingModel):
    """Each symbol's count plus one, with no memory of order.

    >>> Laplace().predict(np.array([0, 0, 1]), alphabet=2).round(3)
    array([0.6, 0.4])
    """

    pseudocount: ClassVar[float] = 1.0

    @property
    def orders(self) -> int:
        return 1

    def weight_from(self, orders: Ints) -> Floats:
        return np.where(orders == 0, 1.0, 0.0)
