"""A rule's signals on a piece of densities, checked for reading any row but its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from backtests.clock import iso
from backtests.densities import local_densities
from backtests.settings import Settings
from backtests.simulation.replay import InstrumentData
from forecasting.arrays import Bools, Ints
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.users_code import describe_error
from strategies import CostAwareRule, PublishedRule
from strategies.rules.rule import Rule, Signals, Situation

# `situation.recent` makes a value for each row and earlier bar.
_CELLS_AT_ONCE = 4_000_000
_ROWS_EXAMINED = 20
# The tests check these.
_OURS = (PublishedRule, CostAwareRule)


def signals_of(
    settings: Settings, one: InstrumentData, instruments: int, densities: Densities, begin: int
) -> Signals:
    """For the densities of the instrument's bars from `begin` on."""
    rule, count = settings.rule, len(densities)
    if not needs_checking(settings):
        situation = one.situation(settings, instruments, slice(begin, begin + count))
        return decide(rule, densities, situation)

    def on(rows: Ints) -> Signals:
        situation = one.situation(settings, instruments, begin + rows)
        return decide(rule, densities.take(rows), situation)

    parts = []
    for rows in np.array_split(np.arange(count), 1 + count * rule.lookback // _CELLS_AT_ONCE):
        parts.append(on(rows))
        _require_independent(on, rows, parts[-1], one.bars.times[begin + rows], type(rule).__name__)
    return Signals.concatenate(parts)


def needs_checking(settings: Settings) -> bool:
    return settings.strategy is None and type(settings.rule) not in _OURS


def check_rule(settings: Settings, traded: Sequence[InstrumentData]) -> None:
    """For a run that will go row by row, where a rule's fault would show as no signal at all."""
    if needs_checking(settings):
        one = traded[0]
        densities = next(iter(local_densities(settings.model, one.series, one.start)))
        signals_of(settings, one, len(traded), densities, 0)


def decide(rule: Rule, densities: Densities, situation: Situation) -> Signals:
    name = type(rule).__name__
    try:
        signals = rule.signals(densities, situation)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"The rule {name} failed. {describe_error(error)}") from error
    if not isinstance(signals, Signals) or any(
        np.shape(column) != (len(densities),) for column in vars(signals).values()
    ):
        raise InputError(f"The rule {name} must return Signals, with a value for each density.")
    signals.check_finite(situation.times)
    return signals


def _require_independent(
    on: Callable[[Ints], Signals], rows: Ints, whole: Signals, times: Ints, name: str
) -> None:
    """Every row is decided again without half of the others, which must change nothing."""
    drawn = np.random.default_rng(0).random(len(rows)) < 0.5
    changed = np.full(len(rows), False)
    # Random halves miss a rule that reads only the first or the last row.
    for half in (drawn, ~drawn, np.arange(len(rows)) < len(rows) // 2):
        if half.any():
            changed[half] |= _differ(whole, half, on(rows[half]), slice(None))
    if not changed.any():
        return
    if _differ(whole, slice(None), on(rows), slice(None)).any():
        raise InputError(
            f"The rule {name} does not repeat itself: the same rows gave other signals. A rule may "
            "keep no state, and draw no random numbers."
        )
    suspects = np.flatnonzero(changed)
    for row in suspects[:: 1 + len(suspects) // _ROWS_EXAMINED].tolist():
        if _differ(whole, [row], on(rows[: row + 1]), [row]).any():
            raise InputError(
                f"The rule {name} reads later rows, which is look-ahead: its signal of "
                f"{iso(times[row])} changes when they are cut off."
            )
    raise InputError(
        f"The rule {name} reads earlier rows: its signal of {iso(times[suspects[0]])} changes "
        "without them, and on paper a rule gets one row at a time. Set its lookback, and read "
        "earlier bars from situation.recent()."
    )


def _differ(one: Signals, rows: Any, other: Signals, theirs: Any) -> Bools:
    same = [
        np.isclose(np.asarray(getattr(one, name))[rows], np.asarray(getattr(other, name))[theirs])
        for name in ("stake", "slack", "risk")
    ]
    differ: Bools = ~np.logical_and.reduce(same)
    return differ
