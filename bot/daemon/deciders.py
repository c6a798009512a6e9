"""What decides at a close: here a model and a rule, and in `own_strategy` a user's strategy."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars
from backtests.diagnostics import COVERAGES, PIT_BINS
from backtests.settings import Settings
from backtests.signals import decide
from backtests.simulation.replay import situation_of
from bot.daemon.feed import Arrival, Closing, History
from bot.daemon.models import RunningModel
from bot.store.documents import Profile, State
from bot.store.queries import Queries
from bot.store.rows import Entry, Row, packed
from strategies.guards import EXPLANATIONS
from strategies.targets import Stakes
from strategies.trader import Trader

# The equity and all costs at the close, and what `forecasts` says of each arrival.
Decision = tuple[float, float, list[Row]]


class Decider(Protocol):
    def learn(self, history: History, entry: Entry) -> None:
        """Read bars on which nothing is decided."""

    def close(self, closing: Closing, entry: Entry) -> Decision:
        """Take the trader through the close, which leaves any new orders in its blotter."""


class RuleDecider:
    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        costs: Sequence[CostModel],
        state: State,
        trader: Trader,
        queries: Queries,
    ) -> None:
        self._settings, self._costs, self._state, self._trader = settings, costs, state, trader
        self._models = [
            RunningModel(settings.model, k, profile, queries) for k in range(len(costs))
        ]
        self._recent = [
            queries.bars(profile, k, track.place - settings.rule.lookback)[0]
            for k, track in enumerate(state.tracks)
        ]

    def learn(self, history: History, entry: Entry) -> None:
        self._remember(history)
        self._models[history.k].learn(history.series, entry)
        self._trader.age(history.k, len(history.bars))

    def close(self, closing: Closing, entry: Entry) -> Decision:
        trader, state = self._trader, self._state
        stakes = Stakes(*np.zeros((3, 1, len(self._costs))))
        rows = [self._signal(arrival, closing, stakes, entry) for arrival in closing.arrivals]
        # A position stays risky while its market has no bar.
        stakes.risk[0] = [track.risk for track in state.tracks]
        equity, paid = trader.on_close(closing.panel, stakes, 0, state.steps, closing.time)
        for row, arrival in zip(rows, closing.arrivals, strict=True):
            row["why"] = f"{row['why']} {EXPLANATIONS[trader.reason(arrival.k)]}".strip()
        return equity, paid, rows

    def _signal(self, arrival: Arrival, closing: Closing, stakes: Stakes, entry: Entry) -> Row:
        settings, k, bars = self._settings, arrival.k, arrival.bars
        self._score(k, bars)
        densities = self._models[k].forecast(arrival.series, entry)
        known = (bars, closing.panel["rate"][:, k], self._costs[k], len(self._costs))
        situation = situation_of(settings, *known, self._remember(arrival))
        signals = decide(settings.rule, densities, situation)
        move_bp, mass = float(signals.move_bp[0]), float(signals.mass[0])
        if not arrival.veto:
            stakes.stake[0, k], stakes.band[0, k] = signals.stake[0], signals.slack[0]
        stake, density = float(stakes.stake[0, k]), densities[0]
        self._state.tracks[k].risk = risk = float(signals.risk[0])
        return {
            "move_bp": move_bp,
            "mass": mass,
            "stake": stake,
            "slack": float(stakes.band[0, k]),
            "risk": risk,
            "offsets": packed(density.offsets),
            "probabilities": packed(density.probabilities),
            "why": arrival.veto or settings.rule.explain(move_bp, mass, stake),
        }

    def _remember(self, history: History) -> Bars:
        """The newest bar, and those before it that the rule asks for."""
        if lookback := self._settings.rule.lookback:
            recent = self._recent[history.k].followed_by(history.bars)
            self._recent[history.k] = recent[-lookback - 1 :]
            return recent
        return history.bars

    def _score(self, k: int, bars: Bars) -> None:
        """Count where this close fell within the forecast before it."""
        track, forecast = self._state.tracks[k], self._models[k].last
        if forecast is not None:
            pit = float(forecast.cdf(bars.close)[0])
            track.ranks[min(int(pit * PIT_BINS), PIT_BINS - 1)] += 1
            for place, coverage in enumerate(COVERAGES):
                track.covered[place] += abs(pit - 0.5) <= coverage / 2
