"""Risk limits that overrule any rule, in backtests and in the daemon alike."""

import math
from enum import IntEnum

import numpy as np
from pydantic import Field

from forecasting.arrays import Records
from forecasting.compiled import inlined
from forecasting.settings import Frozen
from strategies.records import Record, layout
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
    TOO_SMALL = 10
    NO_PRICE = 11
    LATE = 12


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
    Reason.TOO_SMALL: "The position would be under the instrument's lot_step or min_size.",
    Reason.NO_PRICE: "The instrument has had no price yet.",
    Reason.LATE: "The bar was seen too late, so the position may only shrink.",
}


# The limits, with infinity for one that is off, and what they are measured from. `stop` is the
# `Reason` that keeps the account flat, if any.
RISK = layout(
    "max_position max_daily_loss max_drawdown max_spread max_jump max_stale_bars peak day_equity",
    small="day stop paused",
)


class Guards(Frozen):
    """Each guard is off unless set. Losses and jumps are shares: 0.05 is five percent."""

    max_position: float | None = Field(default=None, gt=0)
    max_daily_loss: float | None = Field(default=None, gt=0, le=1)
    max_drawdown: float | None = Field(default=None, gt=0, le=1)
    max_spread_bp: float | None = Field(default=None, gt=0)
    max_jump: float | None = Field(default=None, gt=0)
    max_stale_bars: int | None = Field(default=None, ge=1)

    def record(self, capital: float) -> Records:
        risk: Records = np.zeros(1, RISK)
        for name in (
            "max_position",
            "max_daily_loss",
            "max_drawdown",
            "max_jump",
            "max_stale_bars",
        ):
            risk[name] = getattr(self, name) or math.inf
        # An order carries this one, and there 0 is no limit.
        risk["max_spread"] = (self.max_spread_bp or 0.0) / BASIS_POINTS
        risk["peak"] = risk["day_equity"] = capital
        return risk


@inlined
def begin_day(risk: Record, day: int, equity: float) -> None:
    if day != risk.day:
        risk.day, risk.day_equity = day, equity
        if risk.stop == Reason.DAILY_LOSS.value:
            risk.stop = Reason.NONE.value


@inlined
def check_losses(risk: Record, equity: float, doubtful: bool) -> None:
    """Stop the account if a limit is reached. A `doubtful` price sets no peak and trips none."""
    if equity <= 0:
        risk.stop = Reason.RUIN.value
    elif risk.stop != Reason.RUIN.value and not doubtful:
        risk.peak = max(risk.peak, equity)
        if has_lost(equity, risk.peak, risk.max_drawdown):
            risk.stop = Reason.DRAWDOWN.value
        elif not risk.stop and has_lost(equity, risk.day_equity, risk.max_daily_loss):
            risk.stop = Reason.DAILY_LOSS.value


@inlined
def has_lost(equity: float, reference: float, share: float) -> bool:
    return share < math.inf and reference - equity >= share * reference


@inlined
def has_jumped(close: float, previous: float, share: float) -> bool:
    """Rises and falls count alike: the greater price is more than `share` above the lesser."""
    return (
        share < math.inf and previous > 0 and abs(close - previous) > share * min(close, previous)
    )


@inlined
def only_shrinking(target: float, units: float) -> float:
    """The position nearest `target` that lies between `units` and flat."""
    return min(max(target, min(units, 0.0)), max(units, 0.0))
