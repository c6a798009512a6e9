"""Runs the account on stakes that a test dictates, with no forecast behind them."""

from dataclasses import replace
from functools import partial

import numpy as np

from backtests.data.bars import Market
from backtests.harness.run import run_backtrader
from backtests.result import Result
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.preparation import History, prepare
from forecasting import Density, Forecaster
from strategies.instruments.instrument import Instrument
from strategies.rules.rule import Signals
from tests.support import make_bars


class NoWarmUp(Forecaster):
    def predict(self, series):
        return Density.certain(series.values[-1])

    @property
    def min_history(self):
        return 1


def market(name, closes, opens=None, **options):
    return Market(Instrument.parse(name), make_bars(closes, opens, **options))


def trade(engine, markets, stakes, conversions=(), **tables):
    """`stakes` has a list for each market, which is padded with zeros. Costs default to none."""
    settings = Settings.from_tables({"costs": {"profile": "none"}, **tables})
    settings = replace(settings, model=NoWarmUp())
    replay = prepare(
        settings, replace(History.read(settings.data, markets), conversions=conversions)
    )
    signals = []
    for one, given in zip(replay.instruments, stakes, strict=True):
        stake, nothing = np.zeros(len(one.bars)), np.zeros(len(one.bars))
        stake[: len(given)] = given
        signals.append(Signals(nothing, nothing, stake, nothing, nothing))
    run = run_fast if engine == "fast" else partial(run_backtrader, settings)
    trading = run(replay, replay.new_trader(settings), replay.stakes(signals))
    return Result(settings, engine, replay, tuple(signals), trading)


def positions(result, k=0):
    """The units held at each close."""
    return result.trading.positions[:, k]
