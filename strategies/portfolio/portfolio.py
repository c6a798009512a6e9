"""A portfolio's records, and the figures that are read from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Records
from strategies.instruments.instrument import Instrument
from strategies.portfolio.accounting import ACCOUNT, POSITION


@dataclass(frozen=True)
class CostTotals:
    spread: float
    commission: float
    slippage: float
    financing: float

    @property
    def total(self) -> float:
        return self.spread + self.commission + self.slippage + self.financing


class Portfolio:
    """`account` is one record, and `positions` has one for each instrument, in their order."""

    def __init__(self, capital: float, instruments: Sequence[Instrument]) -> None:
        self.account: Records = np.zeros(1, ACCOUNT)
        self.account["cash"] = self.account["equity"] = capital
        self.positions: Records = np.zeros(len(instruments), POSITION)
        self.positions["margin"] = [1 / instrument.leverage for instrument in instruments]

    @property
    def cash(self) -> float:
        return float(self.account["cash"][0])

    @property
    def equity(self) -> float:
        return float(self.account["equity"][0])

    @property
    def margin(self) -> float:
        """The equity that the open positions tie up, at the last closes."""
        held = self.positions
        return float((np.abs(held["units"]) * held["mark"] * held["rate"] * held["margin"]).sum())

    @property
    def costs(self) -> CostTotals:
        kinds = ("spread", "commission", "slippage", "financing")
        return CostTotals(*(float(self.account[kind][0]) for kind in kinds))
