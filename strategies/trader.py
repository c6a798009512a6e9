"""The trader: a rule's signals or a strategy's requests, and a broker's reports in; orders out."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing, bound
from forecasting.errors import InputError
from strategies.broker import Report
from strategies.execution import MAX_DELAY_BARS, ORDERS_A_CLOSE, order_id
from strategies.guards import EXPLANATIONS, Guards, Reason
from strategies.instruments.instrument import Instrument
from strategies.orders.blotter import Blotter, append, is_live
from strategies.orders.fill import FILL
from strategies.orders.order import Cause, Order, OrderStatus, can_become
from strategies.orders.requests import Placement, Request
from strategies.portfolio.accounting import apply_financing, total_costs
from strategies.portfolio.portfolio import Portfolio
from strategies.portfolio.settings import AccountSettings
from strategies.pretrade import place
from strategies.records import Record, restore, saved
from strategies.rules.rule import BASIS_POINTS, EXITS, Rule
from strategies.steps import POLICY, TraderState, on_close, on_fill
from strategies.targets import TARGET, Stakes, drop_signals, hold

MAX_ORDERS_A_BAR, MAX_WORKING_ORDERS = 990, 10_000
_ACCOUNT_STATE = "cash equity spread commission slippage financing"
_RISK_STATE = "peak day_equity day stop paused"
_POSITION_STATE = "units entry mark rate"
_TARGET_STATE = "wanted largest live cursor reason stale exited placed aimed too_small underway"
_NO_MARGIN = "The equity could not carry the position. See account.capital and account.leverage."


class Trader:
    """Holds the portfolio, the signals still in force, the guards' state and the blotter.

    Instruments go by their place in `instruments`. An order arrives `delay` after the close of a
    bar of `timeframe`. With `orders_lapse`, one that has not filled by the next close expires.
    With no `rule`, orders come through `place`.
    """

    def __init__(
        self,
        instruments: Sequence[Instrument],
        account: AccountSettings,
        rule: Rule | None,
        guards: Guards,
        timeframe: int,
        delay: int = 0,
        *,
        orders_lapse: bool = False,
    ) -> None:
        if delay > MAX_DELAY_BARS * timeframe:
            raise InputError(f"execution.delay is over the limit of {MAX_DELAY_BARS:,} bars.")
        self.instruments, self.currency = instruments, account.currency
        self.portfolio = Portfolio(account.capital, instruments)
        self.blotter = Blotter(len(instruments))
        self.risk = guards.record(account.capital)
        self._held: Floats = np.zeros((len(instruments), rule.hold if rule else 1))
        self._targets: Records = np.zeros(len(instruments), TARGET)
        for target, instrument in zip(self._targets, instruments, strict=True):
            _set_terms(target, instrument, rule)
        # With no delay the next price serves, even where bars are shorter than `timeframe`.
        latency = timeframe + delay if delay else 0
        self._life = life = (delay // timeframe + 2) * timeframe if orders_lapse else 0
        self._takes_orders = rule is None
        kind = (rule is not None and rule.compounds, self._takes_orders)
        self._policy = np.array([(account.capital, timeframe, latency, life, *kind)], POLICY)
        self._place: Callable[..., tuple[int, float, int]] | None = None
        self._overruled: Counter[str] = Counter()

    @property
    def arrays(self) -> tuple[Any, ...]:
        """The parts of a `TraderState`. A plain tuple reaches compiled code far faster."""
        portfolio, blotter = self.portfolio, self.blotter
        return (
            *(portfolio.account, portfolio.positions, self.risk, self._policy),
            *(self._targets, self._held, blotter.orders, blotter.counts, ()),
        )

    @property
    def may_rest_orders(self) -> bool:
        return self._takes_orders or bool(self._targets["has_exits"].any())

    @property
    def stop(self) -> Reason:
        """What keeps the account flat, if anything does."""
        return Reason(int(self.risk["stop"][0]))

    def reason(self, k: int) -> Reason:
        """What, beside the rule, shaped the instrument's last target."""
        return Reason(int(self._targets["reason"][k]))

    def on_report(self, report: Report) -> None:
        known = {order.id: order for order in self.blotter} if report.orders else {}
        for order in report.orders:
            if not can_become(before := known[order.id].status, order.status):
                raise RuntimeError(f"Order {order.id} went from {before!r} to {order.status!r}.")
            self.blotter.put(order)
        if report.fills or report.financing:
            fills = np.array([fill.record() for fill in report.fills], FILL)
            _on_report(self.arrays, fills, np.array(report.financing, np.float64))

    def on_close(
        self, panel: Records, stakes: Stakes, row: int, step: int, time: int
    ) -> tuple[float, float]:
        """Leaves new orders and cancellations in the blotter. Returns the equity and all costs."""
        longest, equity, paid = _on_close(self.arrays, panel, tuple(stakes), row, step, time)
        self.blotter.reserve(longest + ORDERS_A_CLOSE)
        return equity, paid

    def place(self, request: Request, step: int, time: int, *, is_late: bool = False) -> Placement:
        """Put a strategy's order through the guards, and what they allow in the blotter."""
        k = request.instrument
        if (count := self.blotter.counts.item(k)) >= MAX_WORKING_ORDERS:
            raise InputError(f"{self.instruments[k]} has {count:,} working orders, the limit.")
        self.blotter.reserve(count + 1 + ORDERS_A_CLOSE)
        arguments = (self.arrays, tuple(request), step, time, is_late)
        self._place = self._place or bound(_place, *arguments)
        placement = Placement(*self._place(*arguments))
        if placement.id % 1000 > MAX_ORDERS_A_BAR:
            raise InputError(f"One bar may place {MAX_ORDERS_A_BAR} orders in an instrument.")
        if placement.reason:
            self._overruled[Reason(placement.reason).name] += 1
        return placement

    def cancel(self, k: int, number: int) -> None:
        _cancel(self.blotter.orders, self.blotter.counts, k, number)

    def allow_for(self, wait: int) -> None:
        """Let the orders of the next close lapse that much later, as it comes that much late."""
        self._policy["life"] = self._life and self._life + wait

    def age(self, k: int, bars: int) -> None:
        """Let an instrument's signals grow older by bars on which nothing was decided."""
        _age(self._targets, self._held, k, min(bars, self._held.shape[1]))

    def pause(self) -> None:
        """Take no new signal. Those held still close when their time is up."""
        self.risk["paused"] = 1

    def resume(self) -> None:
        """End a pause. A stop for drawdown ends too, and counts afresh from today's equity."""
        self.risk["paused"] = 0
        if self.stop == Reason.DRAWDOWN:
            self.risk["stop"], self.risk["peak"] = Reason.NONE, self.portfolio.equity

    def flatten(self, step: int, time: int) -> list[tuple[int, int, float]]:
        """Pause, drop every signal, cancel every order, and close every position at once."""
        self.pause()
        return self._close_out(step, time)

    def close_out_if_stopped(self, step: int, time: int) -> list[tuple[int, int, float]]:
        """After each close of a strategy's account. A rule's own targets obey the guards."""
        return self._close_out(step, time) if self._takes_orders and self.stop else []

    def _close_out(self, step: int, time: int) -> list[tuple[int, int, float]]:
        """Returns the id, the instrument and the units of each order that it places."""
        known = {number for number, *_ in self.blotter.states()}
        self.blotter.reserve(int(self.blotter.counts.max()) + 1 + ORDERS_A_CLOSE)
        _flatten(self.arrays, step, time)
        return [(n, k, units) for n, k, _, units, _ in self.blotter.states() if n not in known]

    def state(self) -> dict[str, Any]:
        """All but the orders, as plain values by name."""
        portfolio = self.portfolio
        (account,), (risk,) = (
            saved(portfolio.account, _ACCOUNT_STATE),
            saved(self.risk, _RISK_STATE),
        )
        parts = saved(portfolio.positions, _POSITION_STATE), saved(self._targets, _TARGET_STATE)
        return {
            "ledger": account | risk,
            "positions": [position | target for position, target in zip(*parts, strict=True)],
            "held": self._held.tolist(),
            "overruled": dict(self._overruled),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        restore(self.portfolio.account, _ACCOUNT_STATE, [state["ledger"]])
        restore(self.risk, _RISK_STATE, [state["ledger"]])
        restore(self.portfolio.positions, _POSITION_STATE, state["positions"])
        restore(self._targets, _TARGET_STATE, state["positions"])
        self._held[:] = state["held"]
        self._overruled = Counter(state.get("overruled", {}))

    def take_up(self, orders: Iterable[Order]) -> None:
        """The orders that were working when the state was stored."""
        for order in orders:
            self.blotter.put(order)
        self.blotter.reserve(int(self.blotter.counts.max()) + ORDERS_A_CLOSE)

    def notes(self) -> list[str]:
        """On orders that the guards overruled, and on targets that were too small to trade."""
        notes = [
            f"{count:,} of the strategy's orders {'was' if count == 1 else 'were'} cut or refused. "
            + (_NO_MARGIN if name == Reason.LEVERAGE.name else EXPLANATIONS[Reason[name]])
            for name, count in self._overruled.items()
        ]
        for target, instrument in zip(self._targets, self.instruments, strict=True):
            aimed, lost, largest = target["aimed"], target["too_small"], target["largest"]
            if 2 * lost > aimed:
                key = "lot_step" if instrument.lot_step >= instrument.min_size else "min_size"
                share = "all its" if lost == aimed else f"{lost:,} of its {aimed:,}"
                shown = f"{largest:,.0f}" if largest >= 100 else f"{largest:.3g}"
                notes.append(
                    f"{instrument}: {share} targets round to 0. The largest of them, {shown} "
                    f"units, is under the {key} of {getattr(instrument, key):,.12g}. Stake more, "
                    f"or set account.instruments.{instrument}.{key}."
                )
        return notes


def _set_terms(target: Record, instrument: Instrument, rule: Rule | None) -> None:
    for name in ("lot_step", "min_size", "tick"):
        target[name] = getattr(instrument, name)
    for name in EXITS if rule else ():
        pips, bp = getattr(rule, f"{name}_pips") or 0.0, getattr(rule, f"{name}_bp") or 0.0
        if pips or bp:
            target[name], target[f"{name}_share"] = pips * instrument.pip, bp / BASIS_POINTS
            target["has_exits"] = 1


@borrowing
def _on_report(arrays: Any, fills: Records, financing: Floats) -> None:
    state = TraderState(*arrays)
    for row in range(len(fills)):
        on_fill(state, fills[row])
    for row in range(len(financing)):
        apply_financing(state.account[0], financing[row])


@borrowing
def _on_close(
    arrays: Any, panel: Records, stakes: Any, row: int, step: int, time: int
) -> tuple[int, float, float]:
    state = TraderState(*arrays)
    longest = on_close(state, panel, Stakes(*stakes), row, step, time)
    account: Record = state.account[0]
    return longest, account.equity, total_costs(account)


@borrowing
def _place(
    arrays: Any, request: Any, step: int, time: int, is_late: bool
) -> tuple[int, float, int]:
    return place(TraderState(*arrays), Request(*request), step, time, is_late)


@borrowing
def _cancel(orders: Records, counts: Ints, k: int, number: int) -> None:
    for row in range(counts[k]):
        order: Record = orders[k, row]
        if order.id == number and is_live(order):
            order.status = OrderStatus.PENDING_CANCEL.value


@borrowing
def _age(targets: Records, held: Floats, k: int, bars: int) -> None:
    for _ in range(bars):
        hold(targets[k], held, k, 0.0)


@borrowing
def _flatten(arrays: Any, step: int, time: int) -> None:
    state = TraderState(*arrays)
    policy: Record = state.policy[0]
    for k in range(len(state.positions)):
        position: Record = state.positions[k]
        target: Record = state.targets[k]
        drop_signals(target, state.held, k)
        closing = False
        for row in range(state.counts[k]):
            order: Record = state.orders[k, row]
            if is_live(order) and order.cause == Cause.FLATTEN.value:
                closing = True
            elif is_live(order):
                order.status = OrderStatus.PENDING_CANCEL.value
        if position.units != 0 and not closing:
            number = order_id(target, step, k)
            order = append(state.orders, state.counts, k, number, time, -position.units)
            order.cause = Cause.FLATTEN.value
            order.active_from += policy.timeframe * target.underway
