"""A search learns from the earlier bars alone, and is judged on the rest."""

from dataclasses import replace

import backtrader as bt
import numpy as np
import pytest

from entropip import Grid, InputError, backtest, local_workers, sweep
from tests.backtests.harness import zoo
from tests.backtests.harness.running import FREE, prices
from tests.backtests.scripted import market

SPACE = {"strategy.fast": range(2, 30), "strategy.slow": range(5, 60)}
TABLES = {**FREE, "strategy": {"class": zoo.Reversing}}


class Lagged(bt.Strategy):
    params = (("lag", 1), ("side", 1))

    def __init__(self):
        self.change = self.data(-self.p.lag + 1) - self.data(-self.p.lag)

    def next(self):
        self.order_target_size(target=1000 * self.p.side * np.sign(self.change[0]))


def test_the_held_out_bars_change_no_trial_and_give_the_verdict():
    one = prices(count=600)
    closes = np.concatenate([one.bars.close[:400], one.bars.close[:399:-1]])
    other = replace(one, bars=replace(one.bars, close=closes))
    first, second = (sweep(SPACE, TABLES, [own], search=25) for own in (one, other))
    assert first.table().equals(second.table())
    assert len(first.table().drop_duplicates(list(SPACE))) == 25
    assert (set(first.table()["bars"]), first.held_out.summary.bars) == ({400}, 200)
    assert first.held_out.summary != second.held_out.summary
    assert backtest(first.winner.settings, [one]).summary == first.held_out.summary


def test_it_resumes_and_workers_change_nothing(tmp_path):
    markets = [prices(count=300)]
    sweep(SPACE, TABLES, markets, search=16, folder=tmp_path)
    longer = sweep(SPACE, TABLES, markets, search=24, folder=tmp_path)
    with local_workers(2) as workers:
        shared = sweep(SPACE, TABLES, markets, search=24, workers=workers)
    assert longer.reused == 16
    assert longer.table().equals(shared.table())
    assert (
        not sweep(Grid(SPACE, 1, seed=1), TABLES, markets, search=24).table().equals(shared.table())
    )


def test_it_finds_a_planted_edge_and_a_small_space_is_tried_whole():
    changes = np.random.default_rng(0).normal(0, 0.001, 1500)
    for row in range(3, len(changes)):
        changes[row] -= 0.4 * changes[row - 3]
    tables, space = {**FREE, "strategy": {"class": Lagged}}, {"strategy.lag": range(1, 6)}
    markets = [market("EUR/USD", 1.1 + changes.cumsum())]
    result = sweep(space | {"strategy.side": [1, -1]}, tables, markets, search=50)
    assert (len(result.grid), result.verdict.finding) == (10, "possible edge")
    assert result.winner.values == {"strategy.lag": 3, "strategy.side": -1}


def test_it_learns_where_to_look():
    class Sized(bt.Strategy):
        params = (("x", 0), ("y", 0))

        def nextstart(self):
            self.buy(size=3000 - abs(self.p.x - 700) - abs(self.p.y - 200))

    space, tables = (
        dict.fromkeys(("strategy.x", "strategy.y"), range(1000)),
        {"strategy": {"class": Sized}},
    )
    markets = [market("EUR/USD", np.linspace(1, 2, 9))]
    profits = sweep(space, tables, markets, search=80, objective="net_profit").table()["net_profit"]
    assert profits[-20:].median() > profits[:12].quantile(0.75)


@pytest.mark.parametrize("search", [None, 12])
@pytest.mark.parametrize("objective", ["win_rate", "calmar"])
def test_the_objective_chooses_the_winner(objective, search):
    space = {"strategy.fast": [2, 4, 8], "strategy.slow": [10, 20, 30, 40]}
    result = sweep(space, TABLES, [prices()], search=search, objective=objective)
    assert getattr(result.winner.summary, objective) == result.table()[objective].max()


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        (SPACE, {"search": 0}, "1 to 5,000 trials"),
        (SPACE, {"objective": "fame"}, "Unknown --objective"),
        ({"data.to": ["2024", "2025"]}, {"search": 5}, "cannot vary data.to"),
        ({"rule.hold": [1, 2]}, {}, "no effect on a strategy"),
        ({"strategy.fsat": [1, 2]}, {"search": 5}, "Did you mean 'strategy.fast'"),
    ],
)
def test_what_cannot_be_searched_is_refused(space, options, message):
    with pytest.raises(InputError, match=message):
        sweep(space, TABLES, [prices(count=60)], **options)
