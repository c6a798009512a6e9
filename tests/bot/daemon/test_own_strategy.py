"""A user's strategy gives the same orders in a backtest, a sweep and a daemon that is killed."""

import random
from dataclasses import replace

import pandas as pd
import pytest

import entropip as api
from bot.daemon.export import paper_result
from bot.daemon.loop import Daemon
from bot.daemon.replay_feed import ReplayFeed
from bot.store.address import Address
from bot.store.reader import Reader
from tests.backtests.harness import zoo
from tests.backtests.harness.running import prices
from tests.backtests.harness.test_look_ahead import Forecasting
from tests.bot.daemon.accounts import rows_of
from tests.bot.daemon.test_crashes import forked
from tests.support import write_bars

GAPPY = prices("USD/JPY", 330, seed=2, price=150)
MARKETS = [prices(count=330), replace(GAPPY, bars=GAPPY.bars[20:300])]
MINE = """
import random
import backtrader as bt

class Mine(bt.Strategy):
    params = dict(every=5)

    def __init__(self):
        self.count, self.dice = 0, random.Random({seed})

    def next(self):
        self.count += 1
        print("bar", self.count)
        if self.count % self.p.every == 0:
            self.order_target_size(target=self.dice.randrange(1, 900))
            self.buy(size=10, exectype=bt.Order.Limit, price=0.5)
            self.cancel(self.buy(size=77))
"""


def killed_again_and_again(settings, database, seed):
    """Each run gets a moment longer than the last, until one reaches the end."""
    dice, kills = random.Random(seed), 0

    def run():
        Daemon(settings, ReplayFeed(settings, MARKETS), Address.parse(database)).run()

    while True:
        with forked(run) as process:
            process.join(dice.uniform(0.1, 0.25) + 0.03 * kills)
            process.kill()
            process.join()
        if process.exitcode >= 0:
            assert process.exitcode == 0
            return kills
        kills += 1


@pytest.mark.parametrize("kind", [*zoo.STRATEGIES, zoo.DailyFilter, Forecasting])
def test_a_backtest_a_sweeps_row_and_a_killed_replay_agree(kind, sqlite):
    tables = {"strategy": {"class": kind}, "account": {"capital": 1e4}}
    tables["data"] = {"resample": ["1d"], "from": "2024-01-02T05:00"}
    settings = api.Settings.from_tables(tables)
    tested = api.backtest(settings, MARKETS)
    assert tested.summary.orders > 3
    assert api.sweep({"account.capital": [1e4]}, settings, MARKETS).summary(0) == tested.summary
    assert killed_again_and_again(settings, sqlite, seed=kind.__name__) > 0
    paper = paper_result(Reader(Address.parse(sqlite)))
    pd.testing.assert_frame_equal(paper.order_table(), tested.order_table())
    pd.testing.assert_frame_equal(paper.trade_table(), tested.trade_table())
    assert paper.trading.equity.tolist() == tested.trading.equity.tolist()


@pytest.fixture
def paper(entropip, tmp_path, database):
    write_bars(tmp_path / "EURUSD.csv", prices(count=100, start="2024-01-08").bars)

    def run(source, *options):
        (tmp_path / "mine.py").write_text(source)
        given = ("--replay", "EURUSD.csv", "--strategy", "mine.py:Mine", "--db", database)
        return entropip("paper", *given, *options)

    return run


def test_a_restart_keeps_attributes_and_resting_orders_and_prints_nothing_twice(paper, database):
    source = MINE.format(seed=1)
    first, second = paper(source, "--to", "2024-01-09"), paper(f"# A comment.\n{source}")
    assert (first.status, second.status) == (0, 0)
    assert ("bar 48\n" in first.out, "bar 48\n" in second.out, "bar 49\n" in second.out) == (
        1,
        0,
        1,
    )
    resting = [row for row in rows_of(database, "orders") if row.type == "limit"]
    assert len(resting) == 20
    regretted = [row.status for row in rows_of(database, "orders") if row.units == 77]
    assert regretted[:-1] == ["cancelled"] * 19


@pytest.mark.parametrize(
    ("seed", "later", "options", "message"),
    [
        ("", "", (), "Mine does not repeat itself. At the bar of 2024-01-08T04:00:00Z it placed a"),
        (1, 2, (), "The code of the strategy Mine has changed"),
        (1, 1, ("--set", "strategy.every=6"), "strategy.every: 5 in the account, 6 now"),
    ],
)
def test_another_behaviour_is_named_before_any_order(
    paper, database, seed, later, options, message
):
    paper(MINE.format(seed=seed), "--to", "2024-01-09")
    before = rows_of(database, "orders")
    outcome = paper(MINE.format(seed=later), *options)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert rows_of(database, "orders") == before


def test_flatten_reaches_the_strategy_and_the_export_needs_no_file(
    paper, entropip, database, tmp_path
):
    source = MINE.format(seed=1)
    paper(source, "--to", "2024-01-09")
    entropip("flatten", "--db", database)
    assert paper(source, "--to", "2024-01-10").status == paper(source).status == 0
    (tmp_path / "mine.py").unlink()
    (position,) = entropip("status", "--db", database, "--json").json["positions"]
    assert (position["units"], "paused" in position["why"]) == (0, True)
    assert {row.status for row in rows_of(database, "orders")} == {"filled", "cancelled"}
    assert entropip("export", "--db", database, "--out", "out").status == 0
    assert "Strategy: Mine" in (tmp_path / "out" / "report.html").read_text("utf-8")
