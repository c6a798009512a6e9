"""Runs many settings on one model's densities. This is the part that workers do."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from backtests.densities import DensitySource, local_densities
from backtests.progress import Progress, silent
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.preparation import History, prepare
from backtests.simulation.replay import Replay
from backtests.statistics.summary import Summary
from backtests.sweeps.curve import Curve, Sampler
from backtests.sweeps.forecasts import Forecasts, Reader, describe, terms_of
from backtests.sweeps.variations import Template
from forecasting.errors import InputError
from strategies.rules.rule import Signals

# A row of the grid, and its changes to all but the model and the data.
Trial = tuple[int, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Outcome:
    summary: Summary
    curve: Curve


# Each row with its outcome, or with why it has none.
Outcomes = list[tuple[int, Outcome | str]]


class Bench:
    """Forecasts when made. After that, `run` can be called as often as needed, in any process."""

    def __init__(
        self,
        template: Template,
        history: History,
        kinds: Sequence[Trial],
        densities: DensitySource = local_densities,
        progress: Progress = silent,
    ) -> None:
        """`kinds` holds one trial of each kind that will be run."""
        self._template, self._history = template, history
        self._stage: _Stage | None = None
        self._forecasts: Forecasts | str
        try:
            self._forecasts = Forecasts(self._readers(kinds), len(kinds), densities, progress)
        except Exception as error:
            self._forecasts = describe(error)

    def run(self, trials: Sequence[Trial]) -> Outcomes:
        outcomes: Outcomes = []
        # The leader has built these already, so an error here is this worker's own. All are built
        # first, because each run drives the code that builds them out of the processor's cache.
        for row, settings in [(row, self._template.filled(changes)) for row, changes in trials]:
            try:
                outcomes.append((row, self._trade(settings)))
            except Exception as error:
                outcomes.append((row, describe(error)))
        return outcomes

    def _readers(self, trials: Sequence[Trial]) -> Iterator[Reader]:
        """Those that get as far as needing densities. The others fail again when they are run."""
        for _, overrides in trials:
            settings = self._template.filled(overrides)
            with suppress(InputError):
                if settings.strategy is None:
                    yield settings, prepare(settings, self._history).instruments

    def _trade(self, settings: Settings) -> Outcome | str:
        if isinstance(self._forecasts, str):
            return self._forecasts
        terms = terms_of(settings)
        if self._stage is None or self._stage.terms != terms:
            self._stage = None  # Freed before the next is made.
            self._stage = _Stage(terms, prepare(settings, self._history), self._forecasts)
        return self._stage.trade(settings)


class _Stage:
    """The replay of one set of terms, with the last signals for the next rule to start from."""

    def __init__(self, terms: Hashable, replay: Replay, forecasts: Forecasts) -> None:
        self.terms = terms
        self._replay, self._forecasts, self._sampler = replay, forecasts, Sampler(replay)
        self._basis: Hashable = None
        self._signals: list[Signals] = []

    def trade(self, settings: Settings) -> Outcome | str:
        replay = self._replay
        if settings.strategy is None:
            stakes = replay.stakes(self._signals_of(settings))
            trader = replay.new_trader(settings)
            trading = run_fast(replay, trader, stakes, with_levels=False, with_fills=False)
        else:
            from backtests.harness.run import run_strategy_quietly

            trading = run_strategy_quietly(settings, replay)
        summary = Summary.of_trading(replay.times, trading, settings.account.capital)
        if not np.isfinite(summary.final_equity + summary.sharpe):
            return "The equity grew past what can be counted."
        return Outcome(summary, self._sampler.curve(trading))

    def _signals_of(self, settings: Settings) -> list[Signals]:
        rule = settings.rule
        if self._signals and rule.basis == self._basis:
            return [rule.restake(signals) for signals in self._signals]
        self._signals = self._forecasts.signals(settings, self._replay.instruments)
        self._basis = rule.basis
        return self._signals
