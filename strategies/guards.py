"""Risk limits that overrule any rule, in backtests and in the daemon alike."""

import math
from enum import IntEnum
from typing import NamedTuple

from pydantic import Field

from forecasting.compiled import inlined
from forecasting.settings import Frozen
from strategies.rules.rule import BASIS_POINTS


class Reason(IntEnum):
    """What, beside the rule, shaped the last decision."""

    NONE = 0
    LEVERAGE = 1
    POSITION = 2
    SPREAD = 3
    JUMP = 4
    STALE = 5
    DAILY_LOSS = 6
    DRAWDOWN = 7
    RUIN = 8
    PAUSED = 9


EXPLANATIONS = {
    Reason.NONE: "",
    Reason.LEVERAGE: "The position was cut to what the equity can carry.",
    Reason.POSITION: "The position was cut to guards.max_position.",
    Reason.SPREAD: "The spread is over guards.max_spread_bp, so the position may only shrink.",
    Reason.JUMP: "The price jumped by more than guards.max_jump, so nothing was ordered.",
    Reason.STALE: "The price has not moved for guards.max_stale_bars, so nothing was ordered.",
    Reason.DAILY_LOSS: "The day's loss reached guards.max_daily_loss: flat until midnight UTC.",
    Reason.DRAWDOWN: "The drawdown reached guards.max_drawdown, so trading has stopped.",
    Reason.RUIN: "Equity fell to zero or below, so trading has ended.",
    Reason.PAUSED: "Trading is paused: no new signal is taken.",
}


class Limits(NamedTuple):
    """`Guards` for compiled code, with infinity for a guard that is off."""

    position: float
    daily_loss: float
    drawdown: float
    spread: float
    jump: float
    stale_bars: float


class Guards(Frozen):
    """Each guard is off unless set. Losses and jumps are shares: 0.05 is five percent."""

    max_position: float | None = Field(default=None, gt=0)
    max_daily_loss: float | None = Field(default=None, gt=0, le=1)
    max_drawdown: float | None = Field(default=None, gt=0, le=1)
    max_spread_bp: float | None = Field(default=None, gt=0)
    max_jump: float | None = Field(default=None, gt=0)
    max_stale_bars: int | None = Field(default=None, ge=1)

    def limits(self) -> Limits:
        return Limits(
            self.max_position or math.inf,
            self.max_daily_loss or math.inf,
            self.max_drawdown or math.inf,
            (self.max_spread_bp or math.inf) / BASIS_POINTS,
            self.max_jump or math.inf,
            float(self.max_stale_bars or math.inf),
        )


@inlined
def has_lost(equity: float, reference: float, share: float) -> bool:
    return reference - equity >= share * reference


@inlined
def has_jumped(close: float, previous: float, share: float) -> bool:
    """Rises and falls count alike: the greater price is more than `share` above the lesser."""
    return previous > 0 and abs(close - previous) > share * min(close, previous)


@inlined
def only_shrinking(target: float, units: float) -> float:
    """The position nearest `target` that lies between `units` and flat."""
    return min(max(target, min(units, 0.0)), max(units, 0.0))
