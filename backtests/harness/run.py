"""The backtrader engine: a user's strategy, or the one that trades a rule's signals."""

from collections.abc import Callable
from dataclasses import replace

import backtrader as bt
import numpy as np

from backtests.harness.desk import SimulatedDesk
from backtests.harness.plots import plots_of
from backtests.harness.runner import Runner
from backtests.progress import Progress, silenced, silent
from backtests.settings import Settings
from backtests.simulation.engine import Simulation
from backtests.simulation.replay import Replay
from backtests.simulation.trading import Trading
from backtests.simulation.turns import BROKER, TRADER
from strategies.orders.blotter import OrderState
from strategies.orders.order import OrderStatus
from strategies.targets import Stakes
from strategies.trader import Trader

_BARS_A_REPORT = 1000
_NEW = OrderStatus.NEW.value


class RuleStrategy(bt.Strategy):
    """At each close, lets the trader decide, and follows its orders."""

    def __init__(self, close: Callable[[], list[OrderState]]) -> None:
        self._close = close

    def next(self) -> None:
        for number, k, status, units, is_exit in self._close():
            if status == _NEW:
                self.broker.follow(self, number, k, units, bool(is_exit))

    def prenext(self) -> None:
        """Trade the instruments that have begun, without waiting for the others."""
        self.next()

    def notify_trade(self, trade: bt.Trade) -> None:
        """Forget finished trades, which backtrader would keep by the million."""
        del self._trades[trade.data][0][:-1]


def run_backtrader(
    settings: Settings, replay: Replay, trader: Trader, stakes: Stakes, progress: Progress = silent
) -> Trading:
    simulation = Simulation(replay, trader, stakes)
    desk = SimulatedDesk(simulation)

    def close() -> list[OrderState]:
        simulation.take(desk.step, TRADER)
        return trader.blotter.states()

    runner = _runner(settings, replay, desk)
    runner.start(RuleStrategy, {"close": close})
    _run(runner, desk, replay, BROKER, progress)
    runner.release()
    return simulation.trading()


def run_strategy(
    settings: Settings,
    replay: Replay,
    progress: Progress = silent,
    *,
    delay: int | None = None,
    plots: bool = False,
) -> Trading:
    """Run `settings.strategy`, with the settings' delay unless another is given."""
    assert settings.strategy is not None
    nothing = Stakes(*np.empty((3, 0, len(replay.instruments))))
    trader = replay.new_trader(settings, delay)
    simulation = Simulation(replay, trader, nothing, with_levels=plots)
    desk = SimulatedDesk(simulation)
    runner = _runner(settings, replay, desk)
    try:
        runner.start(settings.strategy.kind, settings.strategy.arguments())
        _run(runner, desk, replay, BROKER | TRADER, progress)
        runner.finish()
        trading = simulation.trading()
        drawn = tuple(plots_of(runner, replay.instruments)) if plots else ()
        return replace(trading, notes=(*runner.notes(), *trading.notes), plots=drawn)
    finally:
        runner.release()


def run_strategy_quietly(settings: Settings, replay: Replay, delay: int | None = None) -> Trading:
    """For runs beside the main one, whose prints would only repeat or drown it."""
    with silenced():
        return run_strategy(settings, replay, delay=delay)


def _runner(settings: Settings, replay: Replay, desk: SimulatedDesk) -> Runner:
    runner = Runner(settings, replay.feeds, desk)
    for k, one in enumerate(replay.instruments):
        first = 0 if settings.strategy else one.skipped
        runner.extend(k, one.market.bars[first : one.skipped + len(one.bars)])
    return runner


def _run(runner: Runner, desk: SimulatedDesk, replay: Replay, turns: int, report: Progress) -> None:
    count = len(replay.times)
    for begin in range(0, count, _BARS_A_REPORT):
        report("Trading", begin, count)
        for desk.step, time in enumerate(
            replay.times[begin : begin + _BARS_A_REPORT].tolist(), begin
        ):
            runner.step(time, desk.take(turns))
