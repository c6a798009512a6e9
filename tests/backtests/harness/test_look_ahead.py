"""A strategy that reads later rows is stopped with the cause, however it goes about it."""

from contextlib import suppress
from dataclasses import replace

import backtrader as bt
import numpy as np
import pytest

import entropip
from backtests.clock import DAY
from backtests.data.resampling import aggregate
from entropip import DensityIndicator, InputError
from tests.backtests.harness import zoo
from tests.backtests.harness.running import FREE, fills_of, ours, prices


class Peeking(bt.Indicator):
    lines = ("coming",)

    def next(self):
        self.l.coming[0] = self.data[1]


class OnlyAtOnce(bt.Indicator):
    lines = ("coming",)

    def once(self, start, end):
        self.l.coming.array[:-1] = self.data.array[1:]


def swallowed(self):
    with suppress(Exception):
        self.data.close[1]


IN_NEXT = {
    "index": lambda self: self.data.close[1],
    "indicator": lambda self: self.average[2],
    "inner indicator": lambda self: self.average.getindicators()[0][1],
    "get": lambda self: self.data.close.get(ago=3, size=5),
    "array": lambda self: self.data.close.array[len(self)],
    "slice": lambda self: self.data.array[len(self) : len(self) + 3],
    "getzero": lambda self: self.data.close.getzero(0, 500),
    "time": lambda self: self.data.datetime.date(1),
    "length": lambda self: self.data.buflen(),
    "swallowed": swallowed,
}
IN_INIT = {
    "shifted": lambda self: self.data.close(1) > self.data.close,
    "averaged": lambda self: bt.ind.SMA(self.data.close(3), period=2),
    "own indicator": lambda self: Peeking(),
    "whole array": lambda self: np.mean(self.data.close.array),
    "last price": lambda self: self.data.close[0],
}


def strategy_of(in_init=None, in_next=None):
    class Made(bt.Strategy):
        def __init__(self):
            self.average = bt.ind.SMA(period=5)
            self.made = in_init and in_init(self)

        def next(self):
            if in_next:
                in_next(self)

    return Made


@pytest.mark.parametrize("name", [*IN_NEXT, *IN_INIT])
def test_reading_later_rows_is_stopped(name):
    with pytest.raises(InputError, match="reads later rows") as raised:
        ours(strategy_of(IN_INIT.get(name), IN_NEXT.get(name)))
    assert name in ("shifted", "averaged") or "test_look_ahead.py, line" in str(raised.value)


def test_a_line_drawn_backwards_may_be_read_once_it_is_known():
    seen = []
    cloud = lambda self: bt.ind.Ichimoku().chikou_span  # noqa: E731
    ours(strategy_of(cloud, lambda self: seen.append(self.made[-26] == self.data.close[0])))
    assert set(seen) == {True}
    with pytest.raises(InputError, match=r"shifted by \(26\)"):
        ours(strategy_of(cloud, lambda self: self.made[-25]))


def test_vectorised_code_of_a_user_never_sees_the_history():
    with pytest.raises(InputError, match="OnlyAtOnce has once"):
        ours(strategy_of(lambda self: OnlyAtOnce()))


def test_an_indicator_that_repaints_gains_nothing():
    class Repainting(bt.Indicator):
        lines = ("coming",)

        def next(self):
            self.l.coming[0], self.l.coming[-1] = 0, self.data[0]

    seen = []
    ours(strategy_of(lambda self: Repainting(), lambda self: seen.append(self.made[0])))
    assert set(seen) == {0}


def test_before_the_first_bar_there_is_no_wrapping_round_to_the_last():
    seen, market = [], prices()
    result = ours(strategy_of(None, lambda self: seen.append(self.data.close[-7])), [market])
    assert seen[:5] == market.bars.close[[0, 0, 0, 0, 1]].tolist()
    assert "before the first" in result.notes[-1]


def test_an_array_ends_at_the_current_bar():
    seen, market = [], prices()
    ours(strategy_of(None, lambda self: seen.append(np.array(self.data.close.array))), [market])
    assert seen[3].tolist() == market.bars.close[:8].tolist()


@pytest.mark.parametrize("from_file", [False, True])
def test_a_days_bar_is_seen_with_its_last_hour(from_file):
    seen, market = [], prices(count=24 * 5, start="2024-01-08")
    kind = strategy_of(None, lambda self: seen.append((len(self), self.data1.close[0])))
    if from_file:
        days = replace(aggregate(market.bars, DAY), finer=None)
        ours(kind, [market, replace(market, bars=days)])
    else:
        ours(kind, [market], data={"resample": ["1d"]})
    end = 24 if from_file else 22  # Days that are built end at 17:00 in New York.
    assert seen == [(n, market.bars.close[n - (n - end) % 24 - 1]) for n in range(end, 121)]


class Forecasting(bt.Strategy):
    def __init__(self):
        self.forecast = DensityIndicator(model={"method": "r", "window": 50})

    def next(self):
        self.order_target_size(target=round(2000 * self.forecast.density.cdf(self.data.close[0])))


@pytest.mark.parametrize("kind", [*zoo.STRATEGIES, zoo.DailyFilter, Forecasting])
def test_later_prices_change_no_earlier_fill(kind):
    market, tables = prices(), {"data": {"resample": ["1d"]}}
    whole, cut = (
        fills_of(ours(kind, [replace(market, bars=market.bars[:count])], **tables))
        for count in (700, 411)
    )
    assert len(cut) > 3
    assert whole[: len(cut)].equals(cut)


def test_earlier_bars_warm_the_indicators_up_and_are_not_traded():
    seen, market = [], prices(start="2024-01-08")
    kind = strategy_of(None, lambda self: seen.append((len(self.data), self.average[0])))
    settings = entropip.Settings.from_tables({**FREE, "data": {"from": "2024-01-09"}})
    entropip.backtest(settings, [market], strategy=kind)
    assert seen[0] == (25, pytest.approx(market.bars.close[20:25].mean()))
