from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests import Market, read_bars
from backtests.clock import DAY, HOUR, iso
from backtests.costs.settings import Costs
from backtests.costs.swaps import rollovers
from backtests.data.ecb import ecb_market
from forecasting import InputError
from strategies.instruments.instrument import Instrument
from tests.backtests.scripted import market, trade
from tests.support import at, make_bars

# So that flat prices at the weekend are not taken for fillers.
ALWAYS_OPEN = {"instruments": {"EUR/USD": {"hours": "always"}}}


def model(name, **figures):
    return Costs.from_table(figures, "costs").model_for(Instrument.parse(name))


@pytest.mark.parametrize(
    ("profile", "name", "pips", "spread_bp", "commission_bp", "financing"),
    [
        ("none", "EUR/USD", 0, 0, 0, 0),
        ("auto", "EUR/USD", 0.6, 0, 0, 1),
        ("retail", "GBP/USD", 1.5, 0, 0, 1),
        ("retail", "USD/CHF", 1.4, 0, 0, 1),
        ("raw", "EUR/USD", 0.1, 0, 0.35, 1),
        ("raw", "USD/JPY", 0.4, 0, 0.35, 1),
        ("auto", "BTC/USD", 0, 1, 40, 0),
        ("exchange", "EUR/USD", 0, 1, 20, 0),
    ],
)
def test_profiles(profile, name, pips, spread_bp, commission_bp, financing):
    found = model(name, profile=profile)
    assert (found.spread_pips, found.spread_bp) == (pips, spread_bp)
    assert (found.commission_bp, found.financing_percent) == (commission_bp, financing)


def test_one_instrument_can_have_its_own_figures():
    figures = {"commission_bp": 1, "instruments": {"gbpusd": {"commission_bp": 2}}}
    assert model("EUR/USD", **figures).commission_bp == 1
    assert model("GBP/USD", **figures).commission_bp == 2


def test_a_spread_in_pips_replaces_one_in_basis_points():
    bars = make_bars([60_000.0])
    assert model("BTC/USD", spread_pips=5).spreads_of(bars)[0].tolist() == [5.0]


@pytest.mark.parametrize(("day", "wide"), [("2024-01-10", [22, 23]), ("2024-07-10", [21, 22])])
def test_spreads_widen_at_the_rollover_in_new_york(day, wide):
    spreads = model("EUR/USD").spreads_of(make_bars([1.1] * 24, start=day))[0]
    assert spreads.tolist() == pytest.approx(
        [2.1e-4 if hour in wide else 0.6e-4 for hour in range(24)]
    )


def test_daily_bars_pay_no_widening():
    bars = make_bars([1.1] * 3, start="2024-01-10 22:00", timeframe=DAY)
    assert model("EUR/USD").spreads_of(bars)[0].tolist() == pytest.approx([0.6e-4] * 3)


def test_the_data_profile_pays_the_spread_of_the_fill(engine):
    prices = market("EUR/USD", [1.0, 1.0], spread=np.array([0.001, 0.004]))
    result = trade(engine, [prices], [[1000]], costs={"profile": "data"})
    assert result.summary.costs == pytest.approx(2.0)
    with pytest.raises(InputError, match="needs a spread"):
        trade(engine, [market("EUR/USD", [1.0, 1.0])], [[]], costs={"profile": "data"})


def test_financing_follows_the_clock_change_in_new_york():
    times, _ = rollovers(at("2024-03-08"), at("2024-03-12"), "wednesday")
    assert {"2024-03-08T22:00:00Z", "2024-03-11T21:00:00Z"} <= {iso(time) for time in times}


@pytest.mark.parametrize("timeframe", [HOUR, 4 * HOUR, DAY])
def test_a_week_is_charged_seven_nights(engine, timeframe):
    count = 7 * DAY // timeframe + 1
    prices = market("EUR/USD", [1.0] * count, start="2024-01-07", timeframe=timeframe)
    costs = {"profile": "none", "financing_percent": 1}
    result = trade(engine, [prices], [[3650] * count], costs=costs, account=ALWAYS_OPEN)
    assert result.trading.costs.financing == pytest.approx(7 * 0.1)


def test_wednesday_is_charged_three_times(engine):
    prices = market("EUR/USD", [1.0] * 24 * 7, start="2024-01-08")
    costs = {"profile": "none", "financing_percent": 1}
    result = trade(engine, [prices], [[3650] * 24 * 7], costs=costs, account=ALWAYS_OPEN)
    charges = np.diff(result.trading.paid, prepend=0).reshape(7, 24)
    assert charges[:, 22].tolist() == pytest.approx([0.1, 0.1, 0.3, 0.1, 0.1, 0, 0])
    assert charges.sum() == pytest.approx(0.7)


@pytest.mark.parametrize(("side", "charge"), [(1, -0.2), (-1, 0.4)])
def test_a_long_earns_the_rate_difference_and_a_short_pays_it(engine, side, charge):
    prices = market("EUR/USD", [1.0] * 24, start="2024-01-08")
    costs = {"profile": "none", "financing_percent": 1, "rate_difference_percent": 3}
    result = trade(engine, [prices], [[side * 3650] * 24], costs=costs)
    assert result.trading.costs.financing == pytest.approx(charge)


@pytest.mark.parametrize(
    ("name", "costs", "doubt"),
    [
        ("USD/MXN", {}, "usually costs far more"),
        ("ETH/USD", {"profile": "raw"}, "usually costs far more"),
        ("EUR/USD", {"instruments": {"USD/EUR": {"spread_pips": 9}}}, "does not trade"),
        ("USD/MXN", {"spread_pips": 60}, ""),
        ("USD/MXN", {"instruments": {"usdmxn": {"spread_pips": 60}}}, ""),
        ("USD/JPY", {}, ""),
        ("ETH/USD", {}, ""),
    ],
)
def test_costs_that_are_likely_too_low_get_a_note(name, costs, doubt):
    notes = trade("fast", [market(name, [1, 2])], [[]], costs=costs).replay.notes
    assert [doubt in note for note in notes] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("figures", "commission"),
    [
        ({"commission_bp": 1}, 2.5),
        ({"profile": "raw", "commission_per_lot": 3.5}, 0.7),
        ({"commission_bp": 0.2, "commission_minimum": 2}, 2),
        ({"commission_bp": 1, "instruments": {"EURUSD": {"commission_per_lot": 5}}}, 1),
    ],
)
def test_commission_by_value_by_lot_or_with_a_least_fee(engine, figures, commission):
    result = trade(engine, [market("EUR/USD", [1.25, 1.25])], [[25_000]], costs=figures)
    assert result.trading.costs.commission == pytest.approx(commission)


def test_the_rule_is_told_of_a_commission_by_lot_in_the_accounts_currency():
    bars, costs = make_bars([150.0]), model("USD/JPY", profile="none", commission_per_lot=3.5)
    assert costs.expected_costs(bars, 1 / bars.close) == pytest.approx([0.35e-4])


def quotes_of(**columns):
    times = pd.date_range("2024-01-15 08:00", periods=3, freq="h", tz="UTC")
    return Market(Instrument("EUR", "USD"), read_bars(pd.DataFrame(columns, times)))


PLAIN = {"open": 1.0, "high": 1.0, "low": 1.0, "close": 1.0}


def test_a_files_own_spread_is_the_default_and_that_of_the_row_whose_price_is_paid(engine):
    bars = quotes_of(**PLAIN, spread=[0.0002, 0.002, 0.0004])
    rows = quotes_of(bid=[0.9999, 0.999, 0.9998], ask=[1.0001, 1.001, 1.0002])
    for prices, costs in ((bars, [1.0, 0.2]), (rows, [0.1, 1.0])):
        result = trade(engine, [prices], [[1000]], costs={})
        assert result.order_table()["cost"].tolist() == pytest.approx(costs)


def test_the_spread_guard_goes_by_the_spread_that_would_be_paid(engine):
    prices = quotes_of(**PLAIN, spread=[0.0002, 0.002, 0.0002])
    orders = trade(engine, [prices], [[1000, 900]], costs={}, guards={"max_spread_bp": 5})
    assert orders.order_table()[["units", "cost"]].to_numpy().tolist() == [
        [900, pytest.approx(0.09)]
    ]


def test_a_coin_with_a_spread_of_its_own_still_pays_the_exchanges_fee():
    prices = market("BTC/USD", [100.0, 100.0], spread=np.array([2.0, 2.0]))
    paid = trade("fast", [prices], [[1000]], costs={}).trading.costs
    assert (paid.spread, paid.commission) == pytest.approx((10, 4))


def test_metatraders_spread_gets_a_note_and_its_zeros_are_not_free():
    columns = {f"<{name.upper()}>": [1.00001] * 3 for name in PLAIN}
    result = trade("fast", [quotes_of(**columns, **{"<SPREAD>": [9, 0, 20]})], [[1000]], costs={})
    assert result.order_table()["cost"].tolist() == pytest.approx([0.03, 0.1], rel=1e-4)
    assert "missing in 1 bar" in result.notes[-2]
    assert "least" in result.notes[-1]
    assert "bids" in result.notes[-1]


def charges_by_day(prices, stake=36_500, **groups):
    account = {"capital": 1e5}
    result = trade("fast", [prices], [[stake] * len(prices.bars)], account=account, **groups)
    return np.diff(result.trading.paid).tolist()


def week_of(name, price=1.0):
    """From a Friday to the next, whose bar has the last charge."""
    bars = make_bars([price] * 8, start="2024-01-05", timeframe=DAY)
    return Market(Instrument.parse(name), bars[np.r_[0, 3:8]])


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("EUR/USD", [1, 1, 3, 1, 1]),
        ("USD/CAD", [1, 1, 1, 3, 1]),
        ("USD/TRY", [1, 1, 1, 3, 1]),
        ("XPT/USD", [1, 1, 3, 1, 1]),
        ("US30", [1, 1, 1, 1, 3]),
    ],
)
def test_each_instrument_has_its_swap_day(name, days):
    costs = {"profile": "none", "financing_percent": 1}
    assert charges_by_day(week_of(name), costs=costs) == pytest.approx(days)


@pytest.mark.parametrize(("stake", "charge"), [(36_500, 4), (-36_500, -0.73)])
def test_a_brokers_swaps_replace_the_fee_for_their_side(stake, charge):
    costs = {"spread_pips": 0, "swap_long_percent": -4, "swap_short_pips": 0.2}
    assert charges_by_day(week_of("EUR/USD"), stake, costs=costs)[0] == pytest.approx(charge)


def test_from_one_fixing_to_the_next_the_rollover_between_them_is_paid(tmp_path):
    costs, week = {"profile": "none", "financing_percent": 1}, ("2024-01-08", "2024-01-15")
    shipped = ecb_market(Instrument("USD", "CHF"))
    shipped = replace(shipped, bars=shipped.bars.between(*map(at, week)))
    days = pd.bdate_range(*week).strftime("%Y-%m-%d")
    markets = [shipped]
    for header, cells in (("DATE,DEXSZUS", "0.9"), ("Date,USD,CHF,JPY", "1.1,0.95,160")):
        (tmp_path / "rates.csv").write_text("\n".join([header, *(f"{d},{cells}" for d in days)]))
        markets.append(replace(shipped, bars=read_bars(tmp_path / "rates.csv")))
    for prices in markets:
        assert charges_by_day(prices, costs=costs) == pytest.approx([1, 1, 3, 1, 1])


RATES = {
    "wide": "date,USD,EUR,JPY\n2024-01-01,5,3,-0.1\n2024-01-11,5,4.5,-0.1\n",
    "only changes": "Date;usd;EUR\n11.01.2024;;4,5\n13.12.2023;5;3\n",
    "with signs": "Policy rates\n\nday,USD rate,EUR rate\n2024-01-01,5%,3%\n2024-01-11,5%,4.5%\n",
    "long": "date,currency,rate\n2024-01-01,USD,5\n2024-01-01,EUR,3\n2024-01-11,EUR,4.5\n",
}


@pytest.mark.parametrize("form", RATES)
@pytest.mark.parametrize("side", [1, -1])
def test_rates_from_a_file_hold_from_their_date_on(tmp_path, form, side):
    (file := tmp_path / "rates.csv").write_text(RATES[form])
    groups = {"costs": {"spread_pips": 0}, "data": {"rates": str(file)}}
    expected = [
        (1 + side * gap) * days for gap, days in ((2, 1), (2, 1), (2, 3), (0.5, 1), (0.5, 1))
    ]
    assert charges_by_day(week_of("EUR/USD"), side * 36_500, **groups) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,USD\n2024-01-01,5\n2024-01-02,5\n", "no rates of EUR"),
        ("date,USD,EUR\n2024-01-10,5,3\n2024-01-11,5,3\n", "begin at 2024-01-10"),
        ("date,a,b\n2024-01-01,5,3\n2024-01-02,5,3\n", "name no currency"),
        ("date,USD,EUR\n2024-01-01,5,3\n2024-01-01,5,4\n", "two rates"),
        ("date,USD,EUR\n2024-01-01,5,3\n2024-01-02,5000,3\n", "no rate of USD"),
    ],
)
def test_rates_that_cannot_serve_are_refused(tmp_path, text, message):
    (file := tmp_path / "rates.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        charges_by_day(week_of("EUR/USD"), costs={}, data={"rates": [str(file)]})


@pytest.mark.parametrize("name", ["XPT/USD", "US30", "SPX500/USD", "WTI/USD", "USD/ARS"])
def test_metals_indices_energy_and_exotics_get_a_brokers_terms(name):
    prices = market(name, [1000.0, 1000.0], start="2024-01-16", timeframe=DAY)
    result = trade("fast", [prices], [[10_000]], costs={})
    assert result.trading.costs.financing == pytest.approx(
        10_000 * 0.01 / 365 * (1 if name in ("US30", "SPX500/USD", "WTI/USD") else 3)
    )
    assert result.trading.costs.commission == 0
    assert "Set its spread" in result.notes[-1]
