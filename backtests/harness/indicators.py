"""Computes a strategy's indicators: all known bars at once where that is safe, or else bar by bar.

Only backtrader's own vectorised code and ours ever see later bars. A user's code runs bar by bar,
on lines that stop at the clock, so it cannot look ahead or repaint the past unnoticed.
"""

import sys
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import backtrader as bt
from backtrader.linebuffer import _LineForward

from backtests.harness.indicator import DensityIndicator
from backtests.harness.lines import Clock, Watch

_STEPS = ("prenext", "nextstart", "next")
_BLANK = (bt.LineRoot, bt.LineIterator)


class _Node(NamedTuple):
    """It is computed up to row `done` already. A `mixed` one reads lines on other clocks."""

    indicator: Any
    clock: Clock
    done: int
    mixed: bool


class Indicators:
    """`clocks` are those of the feeds and the strategy, by their ids."""

    def __init__(self, strategy: Any, clocks: Mapping[int, Clock], watch: Watch) -> None:
        self._clocks, self._watch = clocks, watch
        found = list(_walk(strategy))
        for indicator in (*found, *strategy.getobservers()):
            for line in indicator.lines:
                self._clock_of(indicator).adopt(line)
            _forget_class(indicator)
        # The lines that are computed by now, and those that will be computed bar by bar.
        self._ready = {id(line) for feed in strategy.datas for line in feed.lines}
        self._late: set[int] = set()
        watch.phase = "precomputing"
        self._nodes = [self._prepare(one) for one in found if _has_code(one)]
        watch.phase = "running"
        self._stepped = [node for node in self._nodes if not node.done]

    def step(self) -> None:
        """Compute the current bar of each clock that has moved."""
        for indicator, clock, done, mixed in self._stepped:
            if (clock.moved or mixed) and clock.row >= done:
                waiting = indicator._minperiod - clock.row - 1
                if waiting < 0:
                    indicator.next()
                else:
                    (indicator.prenext if waiting else indicator.nextstart)()

    def expect_new_bars(self) -> None:
        self._stepped = self._nodes

    def _prepare(self, indicator: Any) -> _Node:
        clock, name = self._clock_of(indicator), type(indicator).__name__
        if _is_users(indicator, "once") and not _is_users(indicator, "next"):
            self._watch.refuse(f"The indicator {name} has once() but no next(). Give it a next().")
        if isinstance(indicator, bt.CmpEx):
            indicator.next = partial(_choose_by_comparison, indicator)
        own = list(_with_bindings(indicator.lines))
        lines = [*own, *_inputs(indicator)]
        mixed = any(getattr(line, "clock", clock) is not clock for line in lines)
        is_safe = _is_vectorised(indicator) and not mixed and clock.size >= indicator._minperiod
        # A recursive definition reads a line that is computed after it.
        needed = set(map(id, lines)) - set(map(id, indicator.lines))
        needed -= set(map(id, own)) - set(map(id, vars(indicator).get("_datas", ())))
        if is_safe and needed <= self._ready and not set(map(id, lines)) & self._late:
            _precompute(indicator, clock.size)
            self._ready.update(map(id, own))
            return _Node(indicator, clock, clock.size, mixed=False)
        self._late.update(map(id, own))
        for line in own if isinstance(indicator, _LineForward) else ():
            line.known_from = -indicator.ago
        # An operation has no state, so it can follow whichever of its lines has moved.
        return _Node(indicator, clock, 0, mixed and isinstance(indicator, bt.LineActions))

    def _clock_of(self, part: Any) -> Clock:
        while id(part) not in self._clocks:
            if isinstance(part, bt.LineSeriesStub):
                part = part.lines[0]
            else:
                part = vars(part).get("_clock", part._owner)
        return self._clocks[id(part)]


def _walk(owner: Any) -> Iterator[Any]:
    """Each indicator after those that it is made of."""
    for indicator in owner.getindicators():
        yield from _walk(indicator)
        yield indicator


def _precompute(indicator: Any, size: int) -> None:
    first = indicator._minperiod
    indicator.preonce(0, first - 1)
    indicator.oncestart(first - 1, first)
    indicator.once(first, size)
    for line in indicator.lines:
        for bound in _with_bindings(line.bindings):
            bound.values[:] = line.values


def _choose_by_comparison(choice: Any) -> None:
    """backtrader's own `CmpEx.next` disagrees with its `once`, so paper would differ."""
    one, other = choice.a[0], choice.b[0]
    choice[0] = (choice.r1 if one < other else choice.r3 if one > other else choice.r2)[0]


def _with_bindings(lines: Any) -> Iterator[Any]:
    for line in lines:
        yield line
        yield from _with_bindings(line.bindings)


def _inputs(indicator: Any) -> Iterator[Any]:
    held = {**vars(indicator), **indicator.p._getkwargs(), "_owner": None}
    for value in held.values():
        for part in value if isinstance(value, list | tuple) else (value,):
            if isinstance(part, bt.LineRoot) and not isinstance(part, bt.Strategy):
                yield from part.lines


def _defining(indicator: Any, method: str) -> type:
    return next(kind for kind in type(indicator).__mro__ if method in vars(kind))


def _has_code(indicator: Any) -> bool:
    """One that only joins others has none."""
    return any(_defining(indicator, method) not in _BLANK for method in (*_STEPS, "once"))


def _is_users(indicator: Any, method: str) -> bool:
    kind = _defining(indicator, method)
    return kind is not DensityIndicator and not kind.__module__.startswith("backtrader.")


def _is_vectorised(indicator: Any) -> bool:
    """Whether it has a `once` of its own that is known to read no later bar."""
    if any(_is_users(indicator, name) for name in (*_STEPS, "preonce", "oncestart", "once")):
        return False
    is_own = issubclass(_defining(indicator, "once"), _defining(indicator, "next"))
    is_loop = type(indicator).once is bt.Indicator.once_via_next
    return is_own and not is_loop and not isinstance(indicator, _LineForward)


def _forget_class(indicator: Any) -> None:
    """backtrader makes a class for each coupler and keeps it, which a long sweep would feel."""
    if isinstance(indicator, bt.MultiCoupler):
        vars(sys.modules[bt.LinesCoupler.__module__]).pop(type(indicator).__name__, None)
