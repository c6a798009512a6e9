"""Runs many settings on one model's densities. This is the part that workers do."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from backtests.engines.fast import run_fast
from backtests.progress import Progress, silent
from backtests.replay import Replay, prepare
from backtests.settings import Settings
from backtests.signals import DensitySource, local_densities, situation_of
from backtests.statistics.summary import Summary
from backtests.sweeps.curve import Curve, Sampler
from backtests.sweeps.histories import History
from backtests.sweeps.variations import Template
from backtests.workers import WorkerError
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.forecaster import MAX_CELLS
from strategies.rule import Rule, Signals, Situation

# A row of the grid, and its changes to the rule, the account, the costs and the guards.
Trial = tuple[int, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Outcome:
    summary: Summary
    curve: Curve


# Each row with its outcome, or with why it has none.
Outcomes = list[tuple[int, Outcome | str]]


def describe(error: Exception) -> str:
    """Why a setting failed. What is no fault of the setting ends the sweep instead."""
    if isinstance(error, WorkerError | MemoryError | OSError):
        raise error
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def terms_of(settings: Settings) -> Hashable:
    """Beside the source, all that the tape and a rule's situation depend on."""
    return settings.costs.model_dump_json(), settings.account


class Bench:
    """Call `forecast` once, and then `run` as often as needed, in any process."""

    def __init__(self, template: Template, history: History) -> None:
        self._template, self._history = template, history
        self._densities: list[list[Densities]] = []
        self._failure: str | None = None
        self._venue: _Venue | None = None

    def forecast(
        self,
        trials: Iterable[Trial],
        densities: DensitySource = local_densities,
        progress: Progress = silent,
    ) -> None:
        """Compute the densities, unless none of `trials` gets as far as needing them."""
        for _, overrides in trials:
            settings = self._template.filled(overrides)
            try:
                replay = self._prepare(settings)
            except InputError:
                continue
            try:
                self._densities = self._all_densities(replay, densities, progress)
            except Exception as error:
                self._failure = describe(error)
            return

    def run(self, trials: Sequence[Trial]) -> Outcomes:
        outcomes: Outcomes = []
        for row, overrides in trials:
            # The leader has built these already, so an error here is this worker's own.
            settings = self._template.filled(overrides)
            try:
                outcomes.append((row, self._trade(settings)))
            except Exception as error:
                outcomes.append((row, describe(error)))
        return outcomes

    def _prepare(self, settings: Settings) -> Replay:
        history = self._history
        return prepare(settings, history.markets, history.conversions, history.factors)

    def _all_densities(
        self, replay: Replay, densities: DensitySource, progress: Progress
    ) -> list[list[Densities]]:
        model, rows = self._template.fixed.model, sum(len(leg.bars) for leg in replay.legs)
        if rows * model.max_bins > MAX_CELLS:
            raise InputError(
                f"A sweep keeps the densities in memory, and {rows:,} of {model.max_bins:,} bins "
                "do not fit. Lower model.bins, or shorten the period."
            )
        kept: list[list[Densities]] = [[] for _ in replay.legs]
        done = 0
        for pieces, leg in zip(kept, replay.legs, strict=True):
            for piece in densities(model, leg.series, leg.start):
                pieces.append(piece)
                done += len(piece)
                progress("Forecasting", done, rows)
        return kept

    def _trade(self, settings: Settings) -> Outcome | str:
        if self._failure is not None:
            return self._failure
        terms = terms_of(settings)
        if self._venue is None or self._venue.terms != terms:
            self._venue = None  # Freed before the next is made.
            self._venue = _Venue(settings, self._prepare(settings), self._densities)
        return self._venue.trade(settings)


class _Venue:
    """The tape of one set of terms, with the last signals for the next rule to start from."""

    def __init__(
        self, settings: Settings, replay: Replay, densities: list[list[Densities]]
    ) -> None:
        self.terms = terms_of(settings)
        self._replay, self._sampler = replay, Sampler(replay)
        self._pieces: list[list[tuple[Densities, Situation]]] = []
        for leg, pieces in zip(replay.legs, densities, strict=True):
            spans = pairwise(accumulate(map(len, pieces), initial=0))
            situations = (
                situation_of(settings, leg.bars[begin:end], leg.tariff, len(replay.legs))
                for begin, end in spans
            )
            self._pieces.append(list(zip(pieces, situations, strict=True)))
        self._basis: Hashable = None
        self._signals: list[Signals] = []

    def trade(self, settings: Settings) -> Outcome | str:
        replay = self._replay
        stakes = replay.stakes(self._signals_of(settings.rule))
        trading = run_fast(replay, replay.open_account(settings), stakes)
        orders, capital = int(np.count_nonzero(trading.units)), settings.account.capital
        summary = Summary.of(replay.times, trading.equity, capital, orders, trading.costs.total)
        if not np.isfinite(summary.final_equity + summary.sharpe):
            return "The equity grew past what can be counted."
        return Outcome(summary, self._sampler.curve(trading))

    def _signals_of(self, rule: Rule) -> list[Signals]:
        basis = rule.basis
        if basis == self._basis:
            return [rule.restake(signals) for signals in self._signals]
        found = []
        for leg, pieces in zip(self._replay.legs, self._pieces, strict=True):
            found.append(Signals.concatenate([rule.signals(*piece) for piece in pieces]))
            found[-1].check_finite(leg.bars.times)
        self._basis, self._signals = basis, found
        return found
