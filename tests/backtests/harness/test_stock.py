"""With no costs, a strategy trades as it does in stock backtrader."""

import backtrader as bt
import numpy as np
import pandas as pd
import pytest

import entropip
from backtests.harness.runner import Runner
from tests.backtests.harness import zoo
from tests.backtests.harness.running import fills_of, ours, prices, stock, stock_cerebro


def assert_as_stock(kind, markets, **options):
    result, (fills, equity) = ours(kind, markets), stock(kind, markets, **options)
    assert len(fills) > 10
    pd.testing.assert_frame_equal(fills_of(result), fills, rtol=1e-9)
    assert result.summary.final_equity == pytest.approx(equity, abs=1e-4)


@pytest.mark.parametrize("kind", zoo.STRATEGIES)
def test_the_same_fills_and_equity(kind):
    assert_as_stock(kind, [prices(count=1500)])


@pytest.mark.parametrize("kind", zoo.STRATEGIES)
def test_on_real_prices_with_their_weekends(kind, real_data):
    # Up to Christmas, whose early close a market-on-close order cannot foresee.
    bars = entropip.read_bars(real_data / "quotes" / "EURUSD_H1.csv.gz")[-2800:-300]
    assert_as_stock(kind, [entropip.Market(entropip.Instrument.parse("EUR/USD"), bars)])


def test_several_instruments_with_holes_and_a_late_start():
    late = prices("GBP/USD", seed=1)
    kept = np.random.default_rng(0).random(len(late.bars)) < 0.8
    late = entropip.Market(late.instrument, late.bars[kept & (np.arange(len(kept)) > 40)])
    assert_as_stock(zoo.Rebalancing, [prices(), late], runonce=False)


def standard_indicators():
    kinds = {
        one for one in vars(bt.indicators).values() if isinstance(one, bt.indicator.MetaIndicator)
    }
    own = (one for one in kinds if one.__module__.startswith("backtrader.indicators."))
    return sorted((one for one in own if not one.aliased and one._mindatas == 1), key=repr)


def test_every_standard_indicator_has_stocks_values_at_once_and_bar_by_bar():
    market, compared = prices(count=420), 0
    for kind in standard_indicators():

        class Reading(bt.Strategy):
            params = (("kind", kind),)

            def __init__(self):
                self.indicator, self.rows = self.p.kind(), []

            def next(self):
                lines = self.indicator.lines
                names = [name for name in lines.getlinealiases() if name != "chikou_span"]
                self.rows.append([getattr(lines, name)[0] for name in names])

        cerebro = stock_cerebro([market])
        cerebro.addstrategy(Reading)
        try:
            expected = cerebro.run()[0].rows
        except Exception:
            continue  # It is a base class, or needs arguments.
        for known in (len(market.bars), 300, 0):
            runner = Runner(entropip.Settings(), [market], None)
            runner.extend(0, market.bars[:known])
            runner.start(Reading, {})
            runner.extend(0, market.bars[known:])
            for time in market.bars.times.tolist():
                runner.step(time, None)
            np.testing.assert_allclose(
                runner.strategy.rows, expected, 1e-9, 1e-12, err_msg=repr(kind)
            )
        compared += 1
    assert compared > 100
