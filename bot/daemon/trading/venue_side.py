"""A venue as the counterparty: hands each event to the part of `bot.brokers` that it is for."""

from dataclasses import replace

from bot.brokers.bookkeeping import Bookkeeper
from bot.brokers.interface import ExecutionClient
from bot.brokers.reconciliation import Reconciler
from bot.brokers.routing import Router
from bot.brokers.venue_broker import VenueBroker
from bot.brokers.watching import follow_close
from bot.daemon.counterparty import Outcome
from bot.daemon.feed import Adopting, Closing, Dealing, Event, Reporting
from bot.store.documents import Profile, State
from bot.venues import Quote
from strategies.broker import Report
from strategies.orders.order import Order, OrderStatus
from strategies.trader import Trader


class VenueSide:
    def __init__(
        self, client: ExecutionClient, profile: Profile, state: State, trader: Trader
    ) -> None:
        assert state.books is not None
        assert profile.venue is not None
        self._books, self._state, self._trader = state.books, state, trader
        self._timeframe = profile.timeframe
        self._now = profile.since if state.closed is None else state.closed + profile.timeframe
        self._alerts: list[tuple[str, str]] = []
        self.broker = broker = VenueBroker(
            state.books, trader.portfolio.positions, profile.timeframe
        )
        self._router = Router(client, profile.venue.limits, state.books, trader, broker, self._tell)
        self._bookkeeper = Bookkeeper(client, state.books, state, trader, profile.timeframe)
        parts = (broker, self._router, self._bookkeeper)
        self._reconciler = Reconciler(client, state, trader, *parts, self._tell)

    def follow(self, event: Event) -> Outcome:
        bar = self._state.closed or 0
        if isinstance(event, Reporting):
            self._now = event.now
            self._reconciler.take(event.activity, event.now)
            self._router.dispatcher.looked_up(event.began)
        elif isinstance(event, Dealing):
            self._now = event.now
            self._settle(bar)
            self._router.route(event.quotes, event.now)
        elif isinstance(event, Closing):
            bar, self._now = event.time, max(self._now, event.time + self._timeframe)
            self._trail(event)
        elif isinstance(event, Adopting):
            self._reconciler.adopt(event.k, self._now)
        self._settle(bar)
        if isinstance(event, Reporting) and event.activity.snapshot and self._is_flat():
            self._books.is_flattening = False
        return self._outcome()

    def send(self) -> None:
        self._router.dispatcher.send()

    def _tell(self, topic: str, text: str) -> None:
        self._alerts.append((topic, text))

    def _settle(self, bar: int) -> None:
        self._router.forget_absent(self._now)
        self.broker.settle(self._now, bar)

    def _trail(self, closing: Closing) -> None:
        for arrival in closing.arrivals:
            quotes, k = arrival.prices.quotes, arrival.k
            close, half = float(quotes.close[0]), float(quotes.close_spread[0]) / 2
            tick = self._trader.instruments[k].tick
            follow_close(self.broker, k, Quote(close - half, close + half), tick)

    def _is_flat(self) -> bool:
        holds = self._trader.portfolio.positions["units"].any()
        return not (holds or self._books.tickets or self._books.is_in_doubt)

    def _outcome(self) -> Outcome:
        keeper, orders = self._bookkeeper, self.broker.poll().orders
        self._trader.on_report(Report(orders))
        heard = Report([_as_heard(order) for order in orders], keeper.nominal_fills)
        outcome = Outcome(
            Report(orders, keeper.fills), heard, self._reconciler.external, self._alerts
        )
        keeper.fills, keeper.nominal_fills, self._reconciler.external, self._alerts = [], [], [], []
        return outcome


def _as_heard(order: Order) -> Order:
    """A venue may fill less than a strategy asked for, and then the rest is cancelled.

    If it got all, the order is complete by then, and the news is ignored.
    """
    is_filled = order.status == OrderStatus.FILLED
    return replace(order, status=OrderStatus.CANCELLED) if is_filled else order
