"""The interface of a trading rule: one instrument's densities in, its stakes out."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from forecasting.arrays import Floats, Ints
from forecasting.density import Densities, Point
from forecasting.errors import InputError
from forecasting.settings import Frozen

BASIS_POINTS = 10_000.0
EXITS = ("stop_loss", "take_profit", "trailing_stop")

Pips = Annotated[float | None, Field(ge=0, le=1e9)]
Bp = Annotated[float | None, Field(ge=0, le=1e6)]


@dataclass(frozen=True, eq=False)
class Situation:
    """What a rule may know beside the densities. The arrays have a row for each of them.

    Args:
        times: The bars' times, in UTC nanoseconds.
        timeframe: Their length, in nanoseconds.
        bars_per_year: How many of them a year has.
        cost: What trading one unit of value is expected to cost at the next open.
        financing: The yearly fee on a unit of value.
        capital: The account's starting equity.
        instruments: How many share the account.
        point: The model's point forecast, "mode" or "mean".
        carry: The yearly rate that a long earns and a short pays. With `--rates` or swaps in pips,
            this and `financing` are arrays.
        cost_changes: For `n`, a column for each of the next `n` opens, with what is known to be
            added to `cost` there.
        recent: For "open", "high", "low" or "close", a column for each of the rule's `lookback`
            earlier bars and then the row's own, or NaN before the first.
        delay: The nanoseconds from a close to its order's arrival.
    """

    times: Ints
    timeframe: int
    bars_per_year: float
    cost: Floats
    financing: float | Floats
    capital: float
    instruments: int
    point: Point
    carry: float | Floats = 0.0
    cost_changes: Callable[[int], Floats] | None = None
    recent: Callable[..., Floats] | None = None
    delay: int = 0


@dataclass(frozen=True, eq=False)
class Signals:
    """A rule's decisions, a row a bar.

    Args:
        move_bp: The move that is expected, in basis points.
        mass: The probability behind it.
        stake: In the account's currency. Positive buys.
        slack: Half the width of the no-trade band: a position whose value is that near the target
            is left alone.
        risk: The share of a position's value that equity must cover. It acts like margin where it
            is larger.
    """

    move_bp: Floats
    mass: Floats
    stake: Floats
    slack: Floats
    risk: Floats

    def __len__(self) -> int:
        return len(self.stake)

    def check_finite(self, times: Ints) -> None:
        """Stop a faulty model or rule before its numbers reach the account."""
        sound = np.isfinite(self.stake + self.slack + self.risk + self.move_bp)
        if not sound.all():
            time = np.datetime64(int(times[sound.argmin()]), "ns").astype("datetime64[s]")
            raise InputError(f"The model or the rule gave a number that is not finite at {time}Z.")

    @classmethod
    def concatenate(cls, parts: Sequence["Signals"]) -> "Signals":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(column) for column in columns))


class Rule(Frozen):
    """A rule has no state: each row's signal depends on that row alone.

    Args:
        hold: The account's target is the sum of so many of the last stakes.
        lookback: How many earlier bars the rule reads from `situation.recent`.
        stop_loss_pips: A stop-loss, so far from the position's first fill.
        stop_loss_bp: The same, in basis points.
        take_profit_pips: A take-profit, so far from that fill.
        take_profit_bp: The same, in basis points.
        trailing_stop_pips: A stop that follows the price at this distance.
        trailing_stop_bp: The same, in basis points.
    """

    hold: int = Field(default=1, ge=1, le=100_000)
    lookback: int = Field(default=0, ge=0, le=10_000)
    stop_loss_pips: Pips = None
    stop_loss_bp: Bp = None
    take_profit_pips: Pips = None
    take_profit_bp: Bp = None
    trailing_stop_pips: Pips = None
    trailing_stop_bp: Bp = None

    @model_validator(mode="after")
    def _one_unit_for_each_exit(self) -> Self:
        for name in EXITS:
            if getattr(self, f"{name}_pips") and getattr(self, f"{name}_bp"):
                raise ValueError(f"give {name}_pips or {name}_bp, not both")
        return self

    @abstractmethod
    def signals(self, densities: Densities, situation: Situation) -> Signals:
        """Decide at each close. A density's origin is that close."""

    def explain(self, move_bp: float, mass: float, stake: float) -> str:
        """One sentence on why a signal did or did not ask for a trade."""
        return f"The rule stakes {stake:+,.6g}." if stake else "The rule stakes nothing."

    @property
    def compounds(self) -> bool:
        """Whether the account scales stakes and no-trade bands by equity over starting capital."""
        return False

    @property
    def basis(self) -> Hashable:
        """Rules with equal bases can `restake` each other's signals, which spares a sweep work."""
        return type(self), self.model_dump_json()

    def restake(self, signals: Signals) -> Signals:
        """What `signals` would return, given what it did for a rule with the same basis."""
        return signals
