"""The published rule: a threshold, a neighbourhood of the mode and a lot size."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.bins import ROUNDING, TIE
from forecasting.compiled import compiled
from forecasting.density import Densities, Point
from strategies.rules.registry import register_rule
from strategies.rules.rule import BASIS_POINTS, Rule, Signals, Situation


@register_rule("published")
class PublishedRule(Rule):
    """Stakes `lot` × move × mass where the move and the mass around it are large enough.

    Args:
        threshold: The least move, in basis points of the close.
        neighbourhood: The width around the move, as a share of the density's range.
        min_probability: The least mass in that width.
        lot: The stake for a basis point of move at a mass of 1.
    """

    threshold: float = Field(default=0.5, ge=0)
    neighbourhood: float = Field(default=0.10, ge=0, le=2)
    min_probability: float = Field(default=0.3, ge=0, le=1)
    lot: float = Field(default=100.0, ge=0, le=1e12)

    def signals(self, densities: Densities, situation: Situation) -> Signals:
        move_bp, mass = self.measure(densities, situation.point)
        nothing = np.zeros(len(densities))
        return Signals(move_bp, mass, self.stakes(move_bp, mass), nothing, nothing)

    @property
    def basis(self) -> Hashable:
        # A subclass may measure in its own way.
        return (PublishedRule, self.neighbourhood) if type(self) is PublishedRule else super().basis

    def restake(self, signals: Signals) -> Signals:
        if type(self) is not PublishedRule:
            return signals
        return replace(signals, stake=self.stakes(signals.move_bp, signals.mass))

    def measure(self, densities: Densities, point: Point) -> tuple[Floats, Floats]:
        """Each row's forecast move in basis points, and the probability near it."""
        change = densities.change(point)
        mass = _mass_near(densities.offsets, densities.probabilities, change, self.neighbourhood)
        return change / densities.origin * BASIS_POINTS, mass

    def stakes(self, move_bp: Floats, mass: Floats) -> Floats:
        moves, masses = np.broadcast_arrays(np.asarray(move_bp, float), np.asarray(mass, float))
        limits = self.threshold - ROUNDING, self.min_probability - TIE
        return _stakes(moves.ravel(), masses.ravel(), *limits, float(self.lot)).reshape(moves.shape)

    def explain(self, move_bp: float, mass: float, stake: float) -> str:
        if abs(move_bp) < self.threshold - ROUNDING:
            return f"The move of {move_bp:+.2f} bp is under the threshold of {self.threshold:g} bp."
        if mass < self.min_probability - TIE:
            return f"The mass of {mass:.2f} is under the minimum of {self.min_probability:g}."
        return f"A move of {move_bp:+.2f} bp with a mass of {mass:.2f} stakes {stake:+,.2f}."


@compiled
def _stakes(moves: Floats, masses: Floats, least: float, least_mass: float, lot: float) -> Floats:
    stakes = np.empty(len(moves))
    for row in range(len(moves)):
        trades = (abs(moves[row]) >= least) & (masses[row] >= least_mass)
        stakes[row] = lot * moves[row] * masses[row] if trades else 0.0
    return stakes


@compiled
def _mass_near(offsets: Floats, probabilities: Floats, centres: Floats, share: float) -> Floats:
    rows, bins = probabilities.shape
    masses = np.zeros(rows)
    for row in range(rows):
        reach = (share / 2 + ROUNDING) * (offsets[row, bins] - offsets[row, 0])
        for k in range(bins):
            beyond = (offsets[row, k] + offsets[row, k + 1]) / 2 - centres[row]
            if beyond > reach:
                break
            if beyond >= -reach:
                masses[row] += probabilities[row, k]
    return masses
