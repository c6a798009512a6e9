"""The cost-aware rule: a fraction of Kelly, a limit on tail loss, and a no-trade band."""

from collections.abc import Hashable

import numpy as np
from pydantic import Field

from forecasting.arrays import Floats
from forecasting.compiled import compiled
from forecasting.density import Densities
from strategies.rules.band import no_trade_band
from strategies.rules.registry import register_rule
from strategies.rules.rule import BASIS_POINTS, Rule, Signals, Situation

# A position is opened this far towards its limit, so that not every tick has to trim it.
_HEADROOM = 0.9
_SMALLEST_MOVE = 1e-10


@register_rule("cost-aware")
class CostAwareRule(Rule):
    """Trades only where the expected gain over the coming bars beats the round trip's costs.

    Instruments in one account get equal shares of `kelly` and `max_loss`.

    Args:
        kelly: The share of the growth-optimal position to take.
        max_loss: The share of the equity that a tail event may cost.
        tail: A tail event is the mean of this share of the density, on its worse side.
        shock: Or a move of this size, if that is larger: no history foretells the end of a peg.
        caution: Each drift is taken this many of its standard errors nearer to zero.
    """

    kelly: float = Field(default=0.025, gt=0, le=1)
    max_loss: float = Field(default=0.25, gt=0, le=1)
    tail: float = Field(default=0.001, ge=1e-6, le=0.5)
    shock: float = Field(default=0.25, ge=0, le=10)
    caution: float = Field(default=1.5, ge=0, le=100)

    def signals(self, densities: Densities, situation: Situation) -> Signals:
        origin = densities.origin
        gains = self._sure_drifts(densities, situation) / origin[:, None]
        variance, shortfall = _dispersion(densities.offsets, densities.probabilities, self.tail)
        risk = np.maximum(shortfall / origin, max(self.shock, _SMALLEST_MOVE)) / self.max_loss
        # Pairs that share a currency move together, so no credit is taken for spreading risk.
        kelly, most = self.kelly / situation.instruments, 1 / risk / situation.instruments
        aversion = np.maximum(variance / origin**2, _SMALLEST_MOVE**2) / kelly
        # Carry is a cost to the side that pays it. It is no reason to take the other side.
        carry = np.full(len(origin), situation.carry / 2 / situation.bars_per_year)
        fee = situation.financing / situation.bars_per_year + np.abs(carry)
        costs = _coming_costs(situation, gains.shape[1] + 1)
        low, high, move = _plan(gains, carry, aversion, costs, fee, most)
        falls = densities.cdf(origin)
        return Signals(
            move_bp=move * BASIS_POINTS,
            mass=np.where(move < 0, falls, 1 - falls),
            stake=(low + high) * (situation.capital / 2 / self.hold),
            slack=(high - low) * (situation.capital / 2),
            risk=risk,
        )

    def _sure_drifts(self, densities: Densities, situation: Situation) -> Floats:
        """The changes to count on, from the first bar in which an order can fill."""
        drift = densities.drift
        if drift is None:
            return densities.change("mean")[:, None]
        if densities.drift_error is not None:
            doubt = self.caution * densities.drift_error
            drift = drift - np.clip(drift, -doubt, doubt)
        missed = situation.delay // situation.timeframe
        return drift[:, missed:] if missed < drift.shape[1] else np.zeros((len(drift), 1))

    def explain(self, move_bp: float, mass: float, stake: float) -> str:
        expected = f"The expected move of {move_bp:+.2f} bp over the coming bars"
        if stake == 0:
            return f"{expected} does not pay for holding a position."
        return (
            f"{expected} sets a band around a stake of {stake:+,.2f}. "
            "An order earns its costs only if the position is outside that band."
        )

    @property
    def basis(self) -> Hashable:
        # Exits change no signal. A subclass may read them.
        own = (self.hold, self.kelly, self.max_loss, self.tail, self.shock, self.caution)
        return (CostAwareRule, *own) if type(self) is CostAwareRule else super().basis

    @property
    def compounds(self) -> bool:
        return True


def _coming_costs(situation: Situation, opens: int) -> Floats:
    if situation.cost_changes is None:
        return np.repeat(situation.cost[:, None], opens, axis=1)
    missed = situation.delay // situation.timeframe
    changes = situation.cost_changes(missed + opens)[:, missed:]
    return np.maximum(situation.cost[:, None] + changes, 0.0)


@compiled
def _plan(
    gains: Floats, carry: Floats, aversion: Floats, costs: Floats, fee: Floats, limits: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each row's band as shares of equity, and the furthest that its price is expected to go."""
    rows = len(gains)
    lows, highs, moves = np.empty(rows), np.empty(rows), np.zeros(rows)
    for row in range(rows):
        low, high = no_trade_band(gains[row], aversion[row], costs[row], fee[row], carry[row])
        most = limits[row]
        lows[row] = max(-most, min(low, _HEADROOM * most))
        highs[row] = min(most, max(high, -_HEADROOM * most))
        total = 0.0
        for gain in gains[row]:
            total += gain
            if not abs(total) <= abs(moves[row]):
                moves[row] = total
    return lows, highs, moves


@compiled
def _dispersion(offsets: Floats, probabilities: Floats, tail: float) -> tuple[Floats, Floats]:
    """Each row's variance, and the mean size of the change in the worse of its two tails."""
    rows, bins = probabilities.shape
    variances, shortfalls = np.empty(rows), np.empty(rows)
    for row in range(rows):
        mean = square = 0.0
        for k in range(bins):
            left, right = offsets[row, k], offsets[row, k + 1]
            mean += probabilities[row, k] * (left + right) / 2
            square += probabilities[row, k] * (left * left + left * right + right * right)
        variances[row] = square / 3 - mean * mean
        fall = -_tail_mean(offsets[row], probabilities[row], tail)
        rise = _tail_mean(offsets[row, ::-1], probabilities[row, ::-1], tail)
        shortfalls[row] = max(fall, rise, 0.0)
    return variances, shortfalls


@compiled
def _tail_mean(offsets: Floats, probabilities: Floats, tail: float) -> float:
    """The mean of the first `tail` of the probability."""
    total, remaining = 0.0, tail
    for k in range(len(probabilities)):
        taken = min(probabilities[k], remaining)
        if taken > 0:
            width = (offsets[k + 1] - offsets[k]) * taken / probabilities[k]
            total += taken * (offsets[k] + width / 2)
            remaining -= taken
            if remaining <= 0:
                break
    return total / tail
