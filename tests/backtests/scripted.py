"""Runs the account on stakes that a test dictates, with no forecast behind them."""

from dataclasses import replace

import numpy as np

from backtests.data.bars import Market
from backtests.engines.fast import run_fast
from backtests.harness.run import run_backtrader
from backtests.instruments import Instrument
from backtests.replay import prepare
from backtests.result import Result
from backtests.settings import Settings
from forecasting import Density, Forecaster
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
    replay = prepare(settings, markets, conversions)
    signals = []
    for leg, given in zip(replay.legs, stakes, strict=True):
        stake, nothing = np.zeros(len(leg.bars)), np.zeros(len(leg.bars))
        stake[: len(given)] = given
        signals.append(Signals(nothing, nothing, stake, nothing, nothing))
    run = run_fast if engine == "fast" else run_backtrader
    trading = run(replay, replay.open_account(settings), replay.stakes(signals))
    return Result(settings, engine, replay, tuple(signals), trading)


def positions(result, leg=0):
    """The units held after each step's open."""
    return np.cumsum(result.trading.units[:, leg])
