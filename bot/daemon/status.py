"""An account at one moment, for the terminal, the dashboard and the metrics.

Reading a `Status` takes the same time however old the account is.
"""

import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from backtests.clock import SECOND, iso
from backtests.data.timeframes import timeframe_name
from backtests.diagnostics import COVERAGES
from bot.daemon.venue_status import BrokerStatus, WorkingOrder, broker_status, working_orders
from bot.store.documents import Heartbeat, Money, Profile, State
from bot.store.queries import Queries, times_of
from bot.store.reader import NoAccount, Reader
from forecasting.compiled import interpreted
from strategies.guards import EXPLANATIONS, Reason
from strategies.instruments.catalog import decimals
from strategies.orders.order import Order, OrderStatus, OrderType

if TYPE_CHECKING:
    from backtests.statistics.summary import Summary

# Plain Python sums up so many bars in the time that the compiler takes to load.
_INTERPRETED_BARS, _BARS_A_FILL = 250_000, 25
# A poll of a venue that only times out can take this long.
_SILENT_SECONDS = 300
_PHASES = {
    "stopped": "The daemon was stopped.",
    "finished": "The replay has reached its end.",
    "failed": "The daemon has failed. Its log says why.",
    "dead": "The daemon is not running, and did not stop cleanly.",
    "silent": "The daemon holds the account but gives no sign of life.",
}


@dataclass(frozen=True)
class Health:
    """`daemon` is running, stopped, finished, failed, dead or silent."""

    healthy: bool
    daemon: str
    message: str
    feed_ok: bool
    feed_errors: int
    seconds_since_pulse: float | None


@dataclass(frozen=True)
class Position:
    """`value` and `open_profit` are in the account's currency, at the last close.

    `exits` are the prices of its stop-loss, take-profit and trailing stop, by name.
    """

    instrument: str
    units: float
    value: float
    entry: float | None
    open_profit: float
    waiting_units: float
    exits: dict[str, float]
    last_bar: str | None
    close: float | None
    why: str
    forecasts_scored: int
    coverage: dict[str, float]


@dataclass(frozen=True)
class Status:
    """`equity` and `costs` are those of the last close. `orders` counts those filled.

    `money` is simulated, practice or real. Only the last two have a `broker`.
    """

    feed: str
    timeframe: str
    currency: str
    decimals: int
    capital: float
    equity: float
    net_profit: float
    costs: float
    drawdown: float
    bars: int
    orders: int
    last_bar: str | None
    paused: bool
    halted: str
    health: Health
    positions: list[Position]
    money: Money
    working_orders: list[WorkingOrder]
    broker: BrokerStatus | None


def read_status(reader: Reader, queries: Queries) -> Status:
    profile = queries.profile()
    if profile is None:
        raise NoAccount(reader.address)
    state, terms = queries.state(), profile.settings["account"]
    totals, capital = state.account.get("ledger", {}), terms["capital"]
    working, books = queries.working_orders(), state.books
    orders = [one for one in working if one.status < OrderStatus.PENDING_CANCEL]
    equity = totals.get("equity", capital)
    return Status(
        feed=profile.feed,
        timeframe=timeframe_name(profile.timeframe),
        currency=terms["currency"],
        decimals=decimals(terms["currency"]),
        capital=capital,
        equity=equity,
        net_profit=equity - capital - (books.transfers if books else 0.0),
        costs=sum(state.costs.values()),
        drawdown=max(0.0, 1 - equity / totals.get("peak", capital)),
        bars=state.steps,
        orders=state.fills,
        last_bar=None if state.closed is None else iso(state.closed),
        paused=bool(totals.get("paused")),
        halted=EXPLANATIONS[Reason(totals.get("stop", 0))],
        health=_health(queries.heartbeat(), reader.is_running(queries)),
        positions=[
            _position(profile, state, k, queries.last_forecast(k), orders)
            for k in range(len(state.tracks))
        ],
        money=profile.money,
        working_orders=working_orders(profile, state, working),
        broker=broker_status(profile, books) if books else None,
    )


def _health(heartbeat: Heartbeat | None, locked: bool | None) -> Health:
    if heartbeat is None:
        return Health(False, "stopped", "The daemon has not traded yet.", True, 0, None)
    age = max(0.0, (time.time_ns() - heartbeat.time) / SECOND)
    daemon: str = heartbeat.phase
    if daemon == "running" and locked is False:
        daemon = "dead"
    elif daemon == "running" and age > _SILENT_SECONDS:
        daemon = "silent"
    trouble = heartbeat.store_trouble or heartbeat.trouble
    message = _PHASES.get(daemon) or trouble or "The daemon is running and the feed is sound."
    healthy = daemon == "finished" or (daemon == "running" and not trouble)
    return Health(healthy, daemon, message, not heartbeat.trouble, heartbeat.errors, age)


def _position(
    profile: Profile, state: State, k: int, forecast: Any, orders: list[Order]
) -> Position:
    track = state.tracks[k]
    held = state.account["positions"][k] if state.account else {}
    units, entry, mark, rate = (held.get(name, 0.0) for name in ("units", "entry", "mark", "rate"))
    scored, own = sum(track.ranks), [order for order in orders if order.instrument == k]
    why = forecast.why if forecast else f"Warming up: the model has read {track.place:,} bars."
    return Position(
        instrument=profile.names[k],
        units=units,
        value=units * mark * rate,
        entry=entry if units else None,
        open_profit=units * (mark - entry) * rate,
        waiting_units=sum((one.remaining for one in own if one.type == OrderType.MARKET), 0.0),
        exits={
            _exit_name(one): price
            for one in own
            if (one.closes_position or (one.by_bars and one.units * units < 0))
            and (price := one.stop_price or one.limit_price)
        },
        last_bar=None if track.time is None else iso(track.time),
        close=None if track.time is None else track.close,
        why=f"{why} {EXPLANATIONS[Reason.SPREAD]}" if any(one.held for one in own) else why,
        forecasts_scored=scored,
        coverage={
            f"{level:.0%}": count / scored
            for level, count in zip(COVERAGES, track.covered, strict=True)
            if scored
        },
    )


def _exit_name(order: Order) -> str:
    """A strategy's resting order against its position goes by what a rule's would be called."""
    if order.closes_position:
        return order.cause.name.lower()
    if order.trail or order.trail_share:
        return "trailing_stop"
    return "stop_loss" if order.stop_price else "take_profit"


def read_summary(queries: Queries, status: Status) -> "Summary":
    """A backtest's headline figures. Unlike the status, they read every close and fill."""
    from backtests.statistics.summary import Summary
    from bot.daemon.stored_trading import stored_trading

    closes, instruments = queries.equity(), range(len(status.positions))
    trading = stored_trading(closes, queries.fills(), queries.state(), instruments)
    is_small = len(closes) + _BARS_A_FILL * trading.orders < _INTERPRETED_BARS
    with interpreted() if is_small else nullcontext():
        return Summary.of_trading(times_of(closes), trading, status.capital)
