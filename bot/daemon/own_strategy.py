"""A user's strategy in the daemon. It cannot be saved, so a restart runs its past again.

The journal has all that it was told at each close, and all that it asked for. Told the same again,
it ends with the same attributes and orders, and what it asks for is checked instead of sent.
"""

import json
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from backtests.clock import NEVER, iso
from backtests.data.bars import Market
from backtests.harness.runner import Runner
from backtests.progress import silenced
from backtests.settings import Settings
from bot.daemon.deciders import Decision
from bot.daemon.feed import Closing, History
from bot.store.documents import Profile, State
from bot.store.queries import Queries
from bot.store.rows import Entry
from forecasting.errors import InputError
from strategies.guards import EXPLANATIONS, Reason
from strategies.orders.order import OrderType
from strategies.orders.requests import Execution, News, Placement, Request
from strategies.targets import Stakes
from strategies.trader import Trader

_NO_SIGNAL = dict.fromkeys(("move_bp", "mass", "stake", "slack", "risk"), 0.0)
_NO_SIGNAL_ROW = _NO_SIGNAL | {"offsets": b"", "probabilities": b""}


class StrategyDecider:
    """It is also the strategy's `Desk`. `feeds` name what it reads, with any longer bars."""

    def __init__(
        self,
        settings: Settings,
        profile: Profile,
        feeds: Sequence[Market],
        state: State,
        trader: Trader,
        queries: Queries,
    ) -> None:
        assert settings.strategy is not None
        self._strategy, self._state, self._trader = settings.strategy, state, trader
        self.equity, self._rates = settings.account.capital, [0.0] * len(state.tracks)
        self._time, self._late, self._difference = 0, set[int](), ""
        self._calls: list[Any] = []
        self._recorded: deque[Any] | None = None
        self._runner = Runner(settings, feeds, self)
        for k in range(len(state.tracks)):
            self._runner.extend(k, queries.bars(profile, k)[0])
        self._has_started = False
        if state.steps:
            with silenced():
                self._repeat(queries)
        else:
            # A fault in its __init__ should show now, and not at the first close.
            with silenced():
                Runner(settings, feeds, self).start(self._strategy.kind, self._strategy.arguments())

    def rate(self, k: int) -> float:
        return self._rates[k]

    def place(self, request: Request) -> Placement:
        if self._recorded is not None:
            return Placement(*self._answer(list(request)) or (0, 0.0, Reason.NONE))
        is_late = request.instrument in self._late
        placement = self._trader.place(request, self._state.steps, self._time, is_late=is_late)
        self._calls.append((request, placement))
        return placement

    def cancel(self, k: int, order_id: int) -> None:
        if self._recorded is not None:
            self._answer([k, order_id])
        else:
            self._trader.cancel(k, order_id)
            self._calls.append(((k, order_id), None))

    def learn(self, history: History, entry: Entry) -> None:
        self._runner.extend(history.k, history.bars)

    def close(self, closing: Closing, entry: Entry) -> Decision:
        trader, state, runner = self._trader, self._state, self._runner
        self._start()
        for arrival in closing.arrivals:
            runner.extend(arrival.k, arrival.bars)
        nothing = Stakes(*np.zeros((3, 1, len(state.tracks))))
        self.equity, paid = trader.on_close(closing.panel, nothing, 0, state.steps, closing.time)
        trader.blotter.prune()
        state.news[0].extend(trader.close_out_if_stopped(state.steps, closing.time))
        news, state.news = state.news, ([], [], [])
        self._rates = trader.portfolio.positions["rate"].tolist()
        self._time, self._calls = closing.time, []
        self._late = {arrival.k for arrival in closing.arrivals if arrival.veto}
        runner.step(closing.time, _as_news(news))
        known = [feed.clock.size for feed in runner.sources.traded]
        told = (closing.time, known, self.equity, self._rates, news, self._calls)
        content = json.dumps(told, separators=(",", ":"))
        entry.journal.append({"step": state.steps, "content": content})
        rows = [
            _NO_SIGNAL_ROW | {"why": f"{arrival.veto} {self._why(arrival.k)}".strip()}
            for arrival in closing.arrivals
        ]
        return self.equity, paid, rows

    def _start(self) -> None:
        """As late as can be, so that the indicators take the warm-up at once."""
        if not self._has_started:
            self._has_started = True
            self._runner.start(self._strategy.kind, self._strategy.arguments())

    def _repeat(self, queries: Queries) -> None:
        self._start()
        traded = self._runner.sources.traded
        for content in queries.journal():
            self._time, known, self.equity, self._rates, news, calls = json.loads(content)
            for feed, count in zip(traded, known, strict=True):
                feed.shown = count
            self._recorded = deque(calls)
            try:
                self._runner.step(self._time, _as_news(news))
                if self._recorded:
                    self._answer(None)
            finally:
                self._require_no_difference()
        self._recorded = None
        for feed in traded:
            feed.shown = NEVER

    def _answer(self, call: list[Any] | None) -> Any:
        before, answer = self._recorded.popleft() if self._recorded else (None, None)
        if before == call:
            return answer
        self._difference = self._difference or f"it {_done(before)}, and this time it {_done(call)}"
        return None

    def _require_no_difference(self) -> None:
        if self._difference:
            raise InputError(
                f"The strategy {self._strategy.name} does not repeat itself. At the bar of "
                f"{iso(self._time)} {self._difference}. No order was sent. A strategy may depend "
                "only on its bars, orders and params: not on the clock, on files, or on random "
                "numbers without a seed. Mend it, and start a new account with another --db."
            )

    def _why(self, k: int) -> str:
        name, own = self._strategy.name, [call for call in self._calls if call[0][0] == k]
        if not own:
            verb = "placed no order" if self._runner.has_begun else "waits for its indicators"
            return f"{name} {verb}. {EXPLANATIONS[self._trader.stop]}"
        reasons = dict.fromkeys(Reason(answer.reason) for _, answer in own if answer)
        deeds = "; ".join(_done(list(call)) for call, _ in own[:3]) + "; and more" * (len(own) > 3)
        return " ".join([f"{name} {deeds}.", *(EXPLANATIONS[reason] for reason in reasons)])


def _as_news(lists: Sequence[list[Any]]) -> News:
    placed, fills, ended = lists
    return News(placed, [Execution(*fill) for fill in fills], ended)


def _done(call: list[Any] | None) -> str:
    if call is None:
        return "placed no further order"
    if len(call) < len(Request._fields):
        return "cancelled an order"
    request = Request(*call)
    kind = OrderType(request.type).name.lower().replace("_", "-")
    price = request.stop_price or request.limit_price
    side = "buy" if request.units > 0 else "sell"
    return (
        f"placed a {kind} {side} of {abs(request.units):,.10g}{f' at {price:.10g}' * bool(price)}"
    )
