"""A user's rule may read no other row, and asks for earlier bars instead."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import entropip
from bot.daemon.export import paper_result
from bot.daemon.loop import Daemon
from bot.daemon.replay_feed import ReplayFeed
from bot.store.address import Address
from bot.store.reader import Reader
from entropip import InputError, Rule, Settings, Signals
from tests.backtests.scripted import NoWarmUp
from tests.support import random_market

MARKETS = [random_market(count=300)]
SIDES = {
    "next": lambda closes: np.diff(closes, append=closes[-1]),
    "rare": lambda closes: np.diff(closes, append=closes[-1]) > 0.002,
    "mean of all": lambda closes: closes.mean() - closes,
    "last": lambda closes: closes[-1] - closes,
    "average": lambda closes: np.nan_to_num(closes - pd.Series(closes).rolling(20).mean()),
    "dice": lambda closes: np.random.default_rng().normal(size=len(closes)),
    "short": lambda closes: closes[:2],
    "faulty": lambda closes: 1 // 0,
}


def signals_for(sides):
    nothing = np.zeros(len(sides))
    return Signals(nothing, nothing, 1000.0 * np.sign(sides * 1.0), nothing, nothing)


class Reading(Rule):
    how: str

    def signals(self, densities, situation):
        return signals_for(SIDES[self.how](densities.origin))


class Average(Rule):
    lookback: int = 19

    def signals(self, densities, situation):
        closes = situation.recent()
        return signals_for(np.nan_to_num(closes[:, -1] - closes.mean(axis=1)))


@pytest.mark.parametrize(
    ("how", "message"),
    [
        *((how, "reads later rows") for how in ("next", "rare", "mean of all", "last")),
        ("average", "reads earlier rows.*lookback"),
        ("dice", "does not repeat itself"),
        ("short", "a value for each density"),
        ("faulty", r"ZeroDivisionError.*\n  test_signals.py, line"),
    ],
)
def test_a_backtest_a_sweep_and_the_daemon_all_refuse(how, message):
    settings = Settings(NoWarmUp(), Reading(how=how))
    for run in (
        lambda: entropip.backtest(settings, MARKETS),
        lambda: entropip.sweep({"rule.hold": [1, 2]}, settings, MARKETS),
        lambda: ReplayFeed(settings, MARKETS),
    ):
        with pytest.raises(InputError, match=message):
            run()


def test_a_rule_with_a_lookback_trades_the_same_on_paper_through_a_restart(sqlite):
    settings = Settings(NoWarmUp(), Average()).with_tables({"data": {"from": "2024-01-01T10:00"}})
    tested = entropip.backtest(settings, MARKETS)
    closes = pd.Series(MARKETS[0].bars.close)
    expected = 1000 * np.sign(closes - closes.rolling(20).mean()).fillna(0)
    assert tested.signals[0].stake.tolist() == expected[10:].tolist()
    for count in (100, 300):
        markets = [replace(MARKETS[0], bars=MARKETS[0].bars[:count])]
        Daemon(settings, ReplayFeed(settings, markets), Address.parse(sqlite)).run()
    paper = paper_result(Reader(Address.parse(sqlite)))
    pd.testing.assert_frame_equal(paper.order_table(), tested.order_table())
