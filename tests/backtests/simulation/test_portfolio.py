from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtests.clock import HOUR
from backtests.data.bars import Market
from backtests.data.reader import read_bars
from backtests.reports.backtest.page import report_page
from forecasting import InputError
from strategies.instruments.instrument import Instrument
from strategies.portfolio.portfolio import Portfolio
from tests.backtests.scripted import market, positions, trade
from tests.support import random_market


def test_profit_in_francs_becomes_dollars(engine):
    franc = market("USD/CHF", [0.9, 0.909, 0.95], [0.9, 0.9, 0.909])
    result = trade(engine, [franc], [[100_000]], account={"capital": 10_000})
    assert result.order_table()["units"].tolist() == pytest.approx([100_000, -100_000])
    assert result.summary.net_profit == pytest.approx(990.10, abs=0.005)


def test_margin_is_the_value_over_the_leverage():
    portfolio = Portfolio(1000, [Instrument("EUR", "USD")])
    portfolio.positions[["units", "mark", "rate"]] = (10_000, 1.1, 1.0)
    assert portfolio.margin == pytest.approx(366.67, abs=0.005)


def test_a_fraction_of_a_bitcoin_fills(engine):
    result = trade(engine, [market("BTC/USD", [60_000, 66_000])], [[600]])
    assert positions(result).tolist() == pytest.approx([0, 0.01])
    assert result.summary.final_equity == pytest.approx(1060)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("name", "cap"), [("EUR/USD", 30_000), ("BTC/USD", 2_000)])
def test_longs_and_shorts_are_capped_by_leverage(engine, side, name, cap):
    result = trade(engine, [market(name, [2.0, 2.0])], [[side * 1e9]])
    assert positions(result)[1] == pytest.approx(side * cap / 2)


def test_at_the_cap_a_reducing_order_is_accepted(engine):
    # The loss leaves the position far above what the equity could open.
    result = trade(engine, [market("EUR/USD", [1.0, 0.98, 0.98])], [[1e9, 980]])
    assert positions(result).tolist() == pytest.approx([0, 30_000, 1000])


def test_a_reversal_is_one_whole_order(engine):
    result = trade(engine, [market("EUR/USD", [1.0, 1.0, 1.0])], [[1e9, -1e9]])
    assert result.order_table()["units"].tolist() == pytest.approx([30_000, -60_000])


def test_the_fill_is_at_the_next_open_however_far(engine):
    result = trade(engine, [market("EUR/USD", [1.0, 1.21], [1.0, 1.2])], [[1000]])
    assert result.order_table()[["units", "price"]].to_numpy().tolist() == [[1000, 1.2]]
    assert result.summary.net_profit == pytest.approx(10)


def test_the_target_sums_the_last_signals(engine):
    flat = market("EUR/USD", [2.0] * 7)
    result = trade(engine, [flat], [[100, 200, -50]], rule={"hold": 3})
    assert positions(result).tolist() == pytest.approx([0, 50, 150, 125, 75, -25, 0])


def test_costs_fall_on_the_net_order(engine):
    costs = {"profile": "none", "spread_pips": 2, "commission_bp": 1, "slippage_bp": 3}
    result = trade(engine, [market("EUR/USD", [1.0] * 3)], [[1000, 1000, 1000]], costs=costs)
    assert result.order_table()["cost"].tolist() == pytest.approx([0.1 + 0.1 + 0.3])
    paid = result.trading.costs
    assert (paid.spread, paid.commission, paid.slippage) == pytest.approx((0.1, 0.1, 0.3))
    assert result.summary.gross_profit == pytest.approx(0, abs=1e-12)


def test_a_lot_step_rounds_towards_zero(engine):
    flat = market("EUR/USD", [1.0] * 4)
    result = trade(engine, [flat], [[2999, -1500, 999]], account={"lot_step": 1000})
    assert positions(result).tolist() == [0, 2000, -1000, 0]


def test_instruments_share_one_margin(engine):
    markets = [market("EUR/USD", [1.0, 1.0]), market("BTC/USD", [100.0, 100.0])]
    # They ask for margins of 1,000 and 3,000, and the equity is 1,000.
    result = trade(engine, markets, [[30_000], [-6000]])
    assert result.trading.units[1].tolist() == pytest.approx([7500, -15])


def test_an_order_waits_for_its_own_market_to_open(engine):
    euro = market("EUR/USD", [1.0, 1.1, 1.2], [1.0, 1.05, 1.1], timeframe=2 * HOUR)
    later = market("GBP/USD", [2.0] * 2, start="2024-01-01 01:00", timeframe=2 * HOUR)
    orders = trade(engine, [euro, later], [[100, 220], []]).order_table()
    assert orders["time"].dt.hour.tolist() == [2, 4]
    assert orders["price"].tolist() == [1.05, 1.1]


def test_a_cross_is_converted_or_refused(engine):
    cross = market("EUR/GBP", [0.8, 0.88])
    result = trade(engine, [cross], [[1000]], [market("GBP/USD", [1.25, 1.5])])
    assert positions(result)[1] == pytest.approx(1000)
    assert result.summary.net_profit == pytest.approx(1000 * 0.08 * 1.5)
    with pytest.raises(InputError, match=r"--conversion.*GBP/USD"):
        trade(engine, [cross], [[1000]])


@pytest.mark.parametrize(
    ("known", "rate"),
    [({"GBP/USD": 1.25, "USD/CHF": 0.8}, 1.0), ({"EUR/CHF": 0.968}, 1.1), ({"CHF/GBP": 0.5}, 2)],
)
def test_profit_is_converted_through_a_third_currency(engine, known, rate):
    conversions = [market(name, [price] * 2) for name, price in known.items()]
    cross = market("EUR/GBP", [0.8, 0.88])
    result = trade(engine, [cross], [[1000]], conversions, account={"currency": "CHF"})
    assert result.summary.net_profit == pytest.approx(positions(result)[1] * 0.08 * rate)


def test_tether_and_dollars_are_two_markets_and_a_note_says_how_tether_is_valued():
    markets = [market(name, [1.0, 2.0]) for name in ("BTC/USD", "BTC/USDT")]
    result = trade("fast", markets, [[100], [10]])
    assert result.order_table()["instrument"].tolist() == ["BTC/USD", "BTC/USDT"]
    assert result.notes == ("BTC/USDT: amounts in USDT are valued as USD.",)


def test_a_bitcoin_account_shows_its_satoshis():
    account = {"currency": "BTC", "capital": 0.01}
    result = trade("fast", [market("ETH/BTC", [0.05, 0.051])], [[0.001]], account=account)
    assert report_page(result).figures[0] == ("Final equity, BTC", "0.01002000")


def test_ruin_closes_everything_and_ends_trading(engine):
    result = trade(engine, [market("EUR/USD", [1.0, 0.9, 2.0, 3.0])], [[1e9] * 4])
    assert positions(result).tolist() == pytest.approx([0, 30_000, 0, 0])
    assert result.trading.equity.tolist() == pytest.approx([1000, -2000, -2000, -2000])


@pytest.mark.parametrize(("fall", "guards"), [(0.1, {}), (0.9, {"max_drawdown": 0.1})])
def test_a_stop_replaces_the_order_that_waits_for_a_shut_market(engine, fall, guards):
    euro = market("EUR/USD", [1.0] * 4)
    times = euro.bars.times[0] + HOUR * np.array([0, 1, 5, 6])
    euro = replace(euro, bars=replace(euro.bars, times=times))
    bitcoin = market("BTC/USD", [100.0] * 3 + [100 * fall] * 4)
    result = trade(engine, [euro, bitcoin], [[100, 900, 900], [1500] * 7], guards=guards)
    assert positions(result).tolist() == pytest.approx([0, 100, 100, 100, 100, 0, 0])


def test_a_stop_cannot_undo_a_fill_that_came_before_its_close(engine):
    euro = market("EUR/USD", [1.0] * 4)
    bitcoin = market("BTC/USD", [100.0, 10, 10], start="2024-01-01 00:30")
    orders = trade(engine, [euro, bitcoin], [[0, 500, 500], [1500]]).order_table()
    # Ruin is known at 02:30, when the euro's order of 02:00 has filled.
    assert orders[orders["instrument"] == "EUR/USD"]["units"].tolist() == [500, -500]


def test_prices_that_end_early_get_a_note():
    hours = {"EUR/USD": 300, "GBP/USD": 250, "USD/CHF": 100}
    markets = [market(name, np.linspace(1, 2, count)) for name, count in hours.items()]
    notes = trade("fast", markets, [[], [], []]).replay.notes
    assert [note[:24] for note in notes] == ["USD/CHF: the prices end "]


def test_an_account_in_tether_counts_as_dollars():
    result = trade("fast", [market("BTC/USDT", [1, 2])], [[100]], account={"currency": "usdt"})
    assert result.summary.net_profit == 100


def test_the_verdict_does_not_depend_on_the_accounts_size():
    prices = [random_market(count=99)]
    usual, tiny = (
        trade("fast", prices, [[size] * 99], account={"capital": size}) for size in (1, 1e-200)
    )
    assert tiny.verdict.confidence == pytest.approx(usual.verdict.confidence)


def test_full_leverage_through_the_franc_shock(engine, real_data):
    franc = Market(Instrument("USD", "CHF"), read_bars(str(real_data / "market/USDCHF_H1.csv.gz")))
    period = {"from": "2015-01-14", "to": "2015-01-20"}
    result = trade(engine, [franc], [[1e9] * 80], data=period)
    assert result.summary.final_equity < 0
    assert str(result.order_table()["time"].iloc[-1]).startswith("2015-01-15 10:00")
    assert positions(result)[-1] == pytest.approx(0, abs=1e-6)
    assert "wiped out" in report_page(result).banner.headline


def plain_equity(bars, stakes, hold, inverse, commission, leverage, capital=1000.0):
    """The account's rules in plain Python, for one instrument against the dollar."""
    cash, units, entry, target, signals, curve = capital, 0.0, 0.0, 0.0, [], []
    for opening, close, stake in zip(bars.open, bars.close, stakes, strict=True):
        order, rate = target - units, 1 / opening if inverse else 1.0
        closed = np.sign(units) * min(abs(order), abs(units)) if order * units < 0 else 0.0
        cash += closed * (opening - entry) * rate - abs(order) * opening * rate * commission
        kept = units - closed
        if target:
            entry = (kept * entry + (target - kept) * opening) / target
        units, rate = target, 1 / close if inverse else 1.0
        curve.append(cash + units * (close - entry) * rate)
        signals.append(stake / (close * rate))
        cap = leverage * curve[-1] / (close * rate) if min(curve) > 0 else 0.0
        target = max(-cap, min(cap, sum(signals[-hold:])))
    return curve


@given(
    seed=st.integers(0, 1000),
    name=st.sampled_from(["EUR/USD", "USD/CHF"]),
    hold=st.integers(1, 6),
    size=st.sampled_from([100, 20_000, 1e6]),
    commission_bp=st.sampled_from([0, 0.35, 20]),
)
def test_the_compiled_account_equals_a_plain_one(seed, name, hold, size, commission_bp):
    prices = random_market(name, 80, seed, volatility=0.004)
    rng = np.random.default_rng(seed)
    stakes = size * rng.normal(size=80) * (rng.random(80) < 0.6)
    costs = {"profile": "none", "commission_bp": commission_bp}
    result = trade("fast", [prices], [stakes], rule={"hold": hold}, costs=costs)
    expected = plain_equity(prices.bars, stakes, hold, name == "USD/CHF", commission_bp / 1e4, 30)
    assert result.trading.equity.tolist() == pytest.approx(expected, rel=1e-9, abs=1e-7)
