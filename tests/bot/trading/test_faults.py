"""A short soak. `python -m tests.bot.trading.soak` is the long one."""

import pytest

from tests.bot.trading.soak import Soak, has_doubled, warm_up, without_look_up


@pytest.fixture(autouse=True, scope="module")
def _warm(tmp_path_factory):
    warm_up(tmp_path_factory.mktemp("warm"))


@pytest.mark.parametrize("venue", ["oanda-hedging", "binance"])
def test_no_order_is_lost_or_doubled_on_sqlite(sqlite, venue):
    assert Soak(venue, sqlite, seed=1).run(120 if venue != "binance" else 50) == []


def test_no_order_is_lost_or_doubled_on_postgresql(cluster, postgresql):
    soak = Soak("oanda", postgresql, seed=2, cluster=cluster)
    assert (
        soak.run(10_000, lambda: soak.faults.total() > 120 and soak.faults["database restart"])
        == []
    )


def test_it_fails_without_the_look_up_before_a_resend(sqlite):
    soak = Soak("oanda", sqlite, seed=3)
    with without_look_up():
        wrong = soak.run(200, lambda: has_doubled(soak.server))
    assert any("went out twice" in text for text in wrong)
