"""A backtest from end to end: bars, densities, targets, orders, fills, equity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from backtests.data.bars import Market
from backtests.densities import (
    DensitySource,
    densities_on,
    is_divisible,
    local_densities,
)
from backtests.diagnostics import Diagnostics
from backtests.progress import Progress, silent
from backtests.result import Result
from backtests.settings import Settings
from backtests.signals import signals_of
from backtests.simulation.engine import run_fast
from backtests.simulation.preparation import History, prepare
from backtests.simulation.replay import InstrumentData, Replay
from backtests.simulation.trading import Trading
from backtests.workers import Serial, Workers
from forecasting.errors import InputError, hint
from strategies.rules.rule import Signals
from strategies.targets import Stakes
from strategies.trader import Trader

Engine = Literal["backtrader", "fast"]
ENGINES = ("backtrader", "fast")


def backtest(
    settings: Settings | None = None,
    markets: Sequence[Market] | None = None,
    *,
    engine: Engine = "backtrader",
    progress: Progress = silent,
    diagnose: bool = True,
    workers: Workers | None = None,
    strategy: type | str | None = None,
) -> Result:
    """Trade all the markets in one simulated account.

    Args:
        settings: By default the preset `published`.
        markets: The prices; by default those that `settings.data` names.
        engine: "backtrader", or "fast" for one compiled loop. Both give the same result.
        progress: Called with the stage, the work done and the total.
        diagnose: Keep what the report needs to draw densities, calibration and indicators.
        workers: They share the work, and change nothing in the result.
        strategy: A backtrader strategy or its `FILE.py:Class`, in place of the settings' own.

    >>> settings = Settings.from_tables({"data": {"from": "2020", "to": "2020"}})
    >>> backtest(settings).summary.bars
    257
    """
    if engine not in ENGINES:
        raise InputError(f"Unknown engine '{engine}'. {hint(engine, ENGINES)}")
    settings = settings or Settings()
    if strategy is not None:
        settings = settings.with_tables({"strategy": {"class": strategy}})
    if settings.strategy is not None and engine == "fast":
        raise InputError("The fast engine runs rules only. A strategy runs in backtrader's.")
    replay = prepare(settings, History.read(settings.data, markets))
    return run_replay(settings, replay, engine, workers or Serial(), progress, diagnose=diagnose)


def run_replay(
    settings: Settings,
    replay: Replay,
    engine: Engine,
    workers: Workers,
    progress: Progress,
    *,
    diagnose: bool,
) -> Result:
    """`backtest` on history that has been read and prepared already."""
    if settings.strategy is not None:
        from backtests.harness.run import run_strategy

        trading = run_strategy(settings, replay, progress, plots=diagnose)
        return Result(settings, "backtrader", replay, (), trading)
    found = _forecast(settings, replay.instruments, diagnose, workers, progress)
    signals = tuple(one.signals for one in found)
    diagnostics = tuple(one.diagnostics for one in found if one.diagnostics is not None)
    run: Callable[[Replay, Trader, Stakes, Progress], Trading] = run_fast
    if engine == "backtrader":
        from backtests.harness.run import run_backtrader

        run = partial(run_backtrader, settings)
    trading = run(replay, replay.new_trader(settings), replay.stakes(signals), progress)
    return Result(settings, engine, replay, signals, trading, diagnostics)


class _Forecasted(NamedTuple):
    signals: Signals
    diagnostics: Diagnostics | None


@dataclass(frozen=True)
class _Forecasting:
    settings: Settings
    instruments: int
    diagnose: bool

    def signals(
        self,
        one: InstrumentData,
        source: DensitySource = local_densities,
        progress: Progress = silent,
    ) -> _Forecasted:
        settings, diagnostics = self.settings, Diagnostics(one.bars) if self.diagnose else None
        parts, done, stage = [], 0, f"Forecasting {one.instrument}"
        progress(stage, done, len(one.bars))
        for piece in source(settings.model, one.series, one.start):
            parts.append(signals_of(settings, one, self.instruments, piece, done))
            if diagnostics is not None:
                diagnostics.observe(piece)
            done += len(piece)
            progress(stage, done, len(one.bars))
        return _Forecasted(Signals.concatenate(parts), diagnostics)


def _forecast(
    settings: Settings,
    traded: Sequence[InstrumentData],
    diagnose: bool,
    workers: Workers,
    progress: Progress,
) -> list[_Forecasted]:
    job = _Forecasting(settings, len(traded), diagnose)
    divisible = any(is_divisible(settings.model, len(one.series)) for one in traded)
    if divisible or len(traded) == 1 or workers.size == 1:
        return [job.signals(one, densities_on(workers), progress) for one in traded]
    # State runs from bar to bar, so the only exact split is by instrument.
    found: list[_Forecasted] = []
    progress("Forecasting", 0, len(traded))
    for outcome in workers.ordered(_Forecasting.signals, job, traded):
        found.append(outcome)
        progress("Forecasting", len(found), len(traded))
    return found
