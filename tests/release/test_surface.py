"""A call that worked in the release still works."""

import json

import pytest

from tests.release.scenarios import STORED
from tests.release.surface import surface

RELEASED = json.loads((STORED / "surface.json").read_text("utf-8"))


def breaks(released, today):
    """`*` marks a parameter that goes by name alone, and `=` one with a default."""
    placed = [one for one in released if not one.startswith("*")]
    named = {one.lstrip("*") for one in today}
    found = [
        one for one, now in zip(placed, [*today, *[""] * len(placed)], strict=False) if one != now
    ]
    found += [one for one in released if one.startswith("*") and one[1:] not in named]
    return found + [one for one in today if one not in released and "=" not in one]


def test_every_released_name_takes_the_released_calls():
    today = surface()
    assert [name for name in RELEASED if name not in today] == []
    assert {n: found for n in RELEASED if (found := breaks(RELEASED[n], today[n]))} == {}


@pytest.mark.parametrize(
    "today", [["b=1", "a", "*c=2"], ["a", "b=3", "*c=2"], ["a", "b=1"], ["a", "b=1", "*c=2", "*d"]]
)
def test_a_break_would_be_seen(today):
    assert breaks(["a", "b=1", "*c=2"], today)
    assert not breaks(["a", "b=1", "*c=2"], ["a", "b=1", "d=0", "*c=2"])


def test_what_the_releases_manual_imported_and_read():
    import backtests
    from backtests.evaluation import evaluate
    from forecasting.arrays import Floats, Ints  # noqa: F401

    assert evaluate is backtests.evaluate
    settings = backtests.Settings.from_tables({"data": {"from": "2020", "to": "2020"}})
    result = backtests.backtest(settings, settings.data.markets(), engine="fast")
    trading, replay = result.trading, result.replay
    assert trading.units.shape == trading.order_costs.shape == (len(replay.times), len(replay.legs))
    assert (trading.units != 0).sum() == result.summary.orders
    assert trading.paid[-1] == pytest.approx(trading.costs.total)
    assert (trading.equity[-1], replay.notes) == (result.summary.final_equity, ())
    assert len(result.signals[0].slack) == len(replay.legs[0].bars)
