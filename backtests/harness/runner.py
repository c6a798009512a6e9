"""A Cerebro that is handed its bars one step at a time, by a backtest or by the daemon."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import backtrader as bt

from backtests.clock import DAY, NEVER, iso
from backtests.data.bars import Bars, Market
from backtests.harness.broker import HarnessBroker
from backtests.harness.feed import EPOCH
from backtests.harness.feeds import Feeds
from backtests.harness.indicators import Indicators
from backtests.harness.lines import Clock, Watch
from backtests.harness.orders import whole_if_it_is
from backtests.settings import Settings
from forecasting.errors import InputError
from forecasting.users_code import describe_error
from strategies.orders.requests import Desk, News

_CHEATS = ("next_open", "prenext_open", "nextstart_open")
_EACH_BAR = ("notify_cashvalue", "notify_fund")


class Runner(bt.Cerebro):
    """Call `extend` with the bars known so far, then `start`, and then `step` at each close.

    `markets` name the feeds. Only those of longer bars than the shortest need have any.
    """

    strategy: Any

    def __init__(self, settings: Settings, markets: Sequence[Market], desk: Desk) -> None:
        super().__init__()
        self.model, self._default_size = settings.model, settings.execution.default_size
        self._watch = watch = Watch()
        self.sources = Feeds(markets, settings.data, watch)
        for feed in self.sources.all:
            self.adddata(feed, self.sources.name_of(feed))
            feed._start()
        self.setbroker(HarnessBroker(self.sources, settings.account.capital, watch))
        self._broker.desk = desk
        traded = self.sources.traded
        self._clock = traded[0].clock if len(traded) == 1 else Clock(watch)
        self._indicators: Indicators | None = None
        self._name, self._is_warm, self.has_begun, self._event_stop = "", False, False, False

    def extend(self, k: int, bars: Bars) -> None:
        self.sources.extend(k, bars)
        if self._indicators is not None:
            self._indicators.expect_new_bars()

    def start(self, kind: Any, arguments: Mapping[str, Any]) -> None:
        self._name, self._broker.time = kind.__name__, 0
        self._is_ours = kind.__module__.startswith("backtests.harness.")
        self._init_stcount()
        with self._explaining():
            for name in _CHEATS:
                if getattr(kind, name) is not getattr(bt.Strategy, name):
                    raise InputError(f"{name}() is not supported: it needs cheat-on-open.")
            # An order's reference may end up in a strategy's decisions, so each run counts anew.
            bt.OrderBase.refbasis, bt.Trade.refbasis = count(1), count(1)
            self.strategy = strategy = kind(*self.datas, **arguments)
            self.runningstrats = [strategy]
            if type(sizer := strategy.sizer) is bt.sizers.FixedSize and sizer.p.stake == 1:
                sizer.p.stake = whole_if_it_is(self._default_size)
            strategy._start()
            for observer in strategy.getobservers():
                observer._start()
            for line in strategy.lines:
                self._clock.adopt(line, is_time=line is strategy.lines.datetime)
            self._stamps = strategy.lines.datetime
            clocks = {id(feed): feed.clock for feed in self.datas} | {id(strategy): self._clock}
            self._start_timers()
            self._indicators = Indicators(strategy, clocks, self._watch)
            strategy.addindicator = lambda _: self._watch.refuse(
                "An indicator or a shifted line that is made after __init__ is not supported."
            )
            self._add_timer = lambda *_, **__: self._watch.refuse(
                "A timer that is added after the first bar is not supported."
            )
            self._is_watched = bool(strategy.getobservers() or strategy._slave_analyzers)
            self._wants_cash = self._is_watched or any(
                getattr(kind, name) is not getattr(bt.Strategy, name) for name in _EACH_BAR
            )

    def step(self, time: int, news: News | None) -> None:
        """The bars that start at `time` have closed. Earlier ones only reach the indicators."""
        try:
            broker, strategy = self._broker, self.strategy
            broker.time = time
            self._show_until(time)
            broker.hear(strategy, news)
            if not self._event_stop:
                self._decide(strategy, broker)
        except (Exception, SystemExit) as error:
            raise self._explained(error) from error
        if self._watch.fault is not None:
            raise self._explained(self._watch.fault)

    def finish(self) -> None:
        self._watch.phase = "ended"
        with self._explaining():
            self.strategy._stop()

    def release(self) -> None:
        for clock in (self._clock, *(feed.clock for feed in self.datas)):
            clock.release()
        del self._broker.desk

    def notes(self) -> list[str]:
        remarks = {
            "The strategy never got to its next(): its indicators need more bars than there are.": (
                not self.has_begun
            ),
            "The strategy read a bar before the first, and got the first. backtrader itself would "
            "have given one from the end of the file.": self._watch.read_before_first,
            "Some of the strategy's targets were under one unit, which backtrader rounds to 0. "
            "Give order_target_size a fraction instead.": not self._has_ordered()
            and any(scheme.rounded_away for scheme in self._broker.schemes),
        }
        return [text for text, applies in remarks.items() if applies]

    def _has_ordered(self) -> bool:
        return bool(self.strategy._trades)

    def _show_until(self, time: int) -> None:
        """Move the clocks on. A feed shows no more bars than its `shown`."""
        traded = self.sources.traded
        while True:
            earliest = NEVER
            for feed in traded:
                row = feed.clock.row + 1
                if feed.due[row] < earliest and row < feed.shown:
                    earliest = feed.due[row]
            if earliest > time:
                return
            self._tick(earliest)
            if earliest == time:
                return

    def _tick(self, time: int) -> None:
        assert self._indicators is not None
        sources, own = self.sources, self._clock
        for feed in sources.longer:
            while feed.due[min(feed.clock.row + 2, feed.clock.size)] <= time:
                # Long bars that lie before the short ones.
                for clock in (own, *(other.clock for other in sources.all)):
                    clock.moved = clock is feed.clock
                feed.clock.row += 1
                self._indicators.step()
        for feed in sources.all:
            clock = feed.clock
            clock.moved = feed.due[clock.row + 1] <= time and clock.row + 1 < feed.shown
            clock.row += clock.moved
        if len(sources.traded) > 1:
            own.grow(1)
            own.row, own.moved = own.row + 1, True
        self._stamp = self._stamps.values[own.row] = time // DAY + EPOCH + time % DAY / DAY
        self._indicators.step()

    def _decide(self, strategy: Any, broker: HarnessBroker) -> None:
        notified = broker.notifications
        if notified:
            broker.notifications = []
            for order in notified:
                strategy._addnotification(order)
        if self._timers:
            self._check_timers(self.runningstrats, self._stamp)
        if notified or self._wants_cash:
            strategy._notify()
        waiting = -1 if self._is_warm else strategy._getminperstatus()
        if waiting > 0:
            strategy.prenext()
        elif waiting == 0 or not self.has_begun:
            self.has_begun = True
            strategy.nextstart()
        else:
            self._is_warm = True
            strategy.next()
        if self._is_watched:
            strategy._next_observers(waiting, once=True)
        if notified:
            strategy._orderspending, strategy._tradespending = [], []

    def _start_timers(self) -> None:
        self._timers = list(self._pretimers)
        for timer in self._timers:
            if timer.params.cheat:
                raise InputError("A timer with cheat=True is not supported.")
            timer.start(self.datas[0])

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._explained(error) from error
        if self._watch.fault is not None:
            raise self._explained(self._watch.fault)

    def _explained(self, error: BaseException) -> Exception:
        if isinstance(error, Exception) and (self._is_ours or isinstance(error, MemoryError)):
            return error
        when = f" at the bar of {iso(self._broker.time)}" if self._broker.time else ""
        cause = describe_error(self._watch.fault or error)
        return InputError(f"The strategy {self._name} was stopped{when}. {cause}")
