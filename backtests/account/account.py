"""The account as an object, for code that goes bar by bar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtests.account.bookkeeping import fill, finance, total_costs
from backtests.account.costs import Tariff
from backtests.account.decisions import close_bar, decide, hold
from backtests.account.records import LEDGER, POSITION, Record
from backtests.account.settings import AccountSettings
from backtests.clock import DAY
from forecasting.arrays import Floats, Records
from forecasting.compiled import compiled
from strategies.guards import Guards, Limits, Reason
from strategies.rules.rule import BASIS_POINTS, Rule

_NIGHTS_A_YEAR = 365


@dataclass(frozen=True)
class CostTotals:
    spread: float
    commission: float
    slippage: float
    financing: float

    @property
    def total(self) -> float:
        return self.spread + self.commission + self.slippage + self.financing


@dataclass(frozen=True, eq=False)
class Stakes:
    """The fields of `Signals` that the account reads: a row a step, a column an instrument."""

    stake: Floats
    slack: Floats
    risk: Floats


class Account:
    """Each step of a tape goes: `open_bar`, `fill` for what waits, `close_bar`, `decide`.

    The whole state is the three arrays `ledger`, `positions` and `held`. Instruments are
    numbered in the order of `tariffs`.
    """

    def __init__(
        self, settings: AccountSettings, tariffs: Sequence[Tariff], rule: Rule, guards: Guards
    ) -> None:
        self.limits = guards.limits()
        self.held = np.zeros((len(tariffs), rule.hold))
        self.ledger: Records = np.zeros(1, LEDGER)
        for name in ("capital", "cash", "equity", "peak", "day_equity"):
            self.ledger[name] = settings.capital
        self.ledger["compounds"] = rule.compounds
        self.positions: Records = np.zeros(len(tariffs), POSITION)
        for position, tariff in zip(self.positions, tariffs, strict=True):
            position["margin"] = 1 / settings.leverage_of(tariff.instrument)
            position["commission"] = tariff.commission_bp / BASIS_POINTS
            position["slippage"] = tariff.slippage_bp / BASIS_POINTS
            position["nightly_fee"] = tariff.financing_percent / 100 / _NIGHTS_A_YEAR
            position["nightly_carry"] = tariff.rate_difference_percent / 100 / _NIGHTS_A_YEAR
            position["lot_step"] = settings.lot_step
        # A flat tuple reaches compiled code far faster than a named one.
        self._limits = tuple(self.limits)

    def open_bar(self, tape: Records, step: int) -> None:
        """Charge the financing that fell due between the last bar and this one."""
        _open_bar(self.ledger, self.positions, tape, step)

    def fill(self, k: int, units: float, price: float, spread: float, rate: float) -> float:
        """Trade at the middle price `price`, and return the cost in the account's currency."""
        return _fill(self.ledger, self.positions, k, units, price, spread, rate)

    def close_bar(self, time: int, tape: Records, step: int) -> tuple[float, float]:
        """Value the account at the bar's closes. Returns the equity and the costs so far."""
        return _close_bar(self.ledger, self.positions, self._limits, time // DAY, tape, step)

    def decide(self, tape: Records, stakes: Stakes, step: int) -> Floats:
        """Take the bar's signals, and return the units to order in each instrument."""
        signals = (stakes.stake, stakes.slack, stakes.risk)
        return _decide(self.ledger, self.positions, self.held, self._limits, tape, *signals, step)

    def age(self, k: int, bars: int) -> None:
        """Let an instrument's signals grow older by bars on which nothing was decided."""
        _age(self.positions, self.held, k, min(bars, self.held.shape[1]))

    def pause(self) -> None:
        """Take no new signal. Those held still close when their time is up."""
        self.ledger["paused"] = 1

    def resume(self) -> None:
        """End a pause. A stop for drawdown ends too, and counts afresh from today's equity."""
        self.ledger["paused"] = 0
        if self.stop == Reason.DRAWDOWN:
            self.ledger["stop"], self.ledger["peak"] = Reason.NONE, self.equity

    def flatten(self) -> None:
        """Drop every signal held, aim for no position, and pause."""
        self.pause()
        self.held[:] = 0.0
        for name in ("target", "wanted", "live"):
            self.positions[name] = 0

    def state(self) -> dict[str, Any]:
        """The three arrays as plain values by name, which outlast changes to their layout."""
        return {
            "ledger": _by_name(self.ledger)[0],
            "positions": _by_name(self.positions),
            "held": self.held.tolist(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a stored `state`. A field that it lacks keeps its starting value."""
        for name in state["ledger"].keys() & set(LEDGER.names or ()):
            self.ledger[name] = state["ledger"][name]
        for name in state["positions"][0].keys() & set(POSITION.names or ()):
            self.positions[name] = [position[name] for position in state["positions"]]
        self.held[:] = state["held"]

    @property
    def equity(self) -> float:
        return float(self.ledger["equity"][0])

    @property
    def margin(self) -> float:
        """The equity that the open positions tie up, at the last closes."""
        book = self.positions
        return float((np.abs(book["units"]) * book["mark"] * book["rate"] * book["margin"]).sum())

    @property
    def stop(self) -> Reason:
        """What keeps the account flat, if anything does."""
        return Reason(int(self.ledger["stop"][0]))

    @property
    def costs(self) -> CostTotals:
        kinds = ("spread", "commission", "slippage", "financing")
        return CostTotals(*(float(self.ledger[kind][0]) for kind in kinds))


def _by_name(records: Records) -> list[dict[str, Any]]:
    return [dict(zip(records.dtype.names or (), row, strict=True)) for row in records.tolist()]


@compiled
def _age(positions: Records, held: Floats, k: int, bars: int) -> None:
    for _ in range(bars):
        hold(positions[k], held, k, 0.0)


@compiled
def _open_bar(ledger: Records, positions: Records, tape: Records, step: int) -> None:
    for k in range(len(positions)):
        quote: Record = tape[step, k]
        finance(ledger[0], positions[k], quote.nights_before)


@compiled
def _fill(
    ledger: Records,
    positions: Records,
    k: int,
    units: float,
    price: float,
    spread: float,
    rate: float,
) -> float:
    if units == 0:
        return 0.0
    return fill(ledger[0], positions[k], units, price, spread, rate)


@compiled
def _close_bar(
    ledger: Records,
    positions: Records,
    limits: tuple[float, ...],
    day: int,
    tape: Records,
    step: int,
) -> tuple[float, float]:
    totals: Record = ledger[0]
    close_bar(totals, positions, Limits(*limits), day, tape, step)
    return totals.equity, total_costs(totals)


@compiled
def _decide(
    ledger: Records,
    positions: Records,
    held: Floats,
    limits: tuple[float, ...],
    tape: Records,
    stakes: Floats,
    slacks: Floats,
    risks: Floats,
    step: int,
) -> Floats:
    decide(ledger[0], positions, held, Limits(*limits), tape, stakes, slacks, risks, step)
    orders = np.empty(len(positions))
    for k in range(len(positions)):
        position: Record = positions[k]
        orders[k] = position.target - position.units
    return orders
