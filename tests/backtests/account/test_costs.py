import numpy as np
import pytest

from backtests.account.costs import Costs
from backtests.account.financing import rollovers
from backtests.clock import DAY, HOUR, iso
from backtests.instruments import Instrument
from forecasting import InputError
from tests.backtests.scripted import market, trade
from tests.support import at, make_bars


def tariff(name, **figures):
    return Costs.from_table(figures, "costs").tariff(Instrument.parse(name))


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
    found = tariff(name, profile=profile)
    assert (found.spread_pips, found.spread_bp) == (pips, spread_bp)
    assert (found.commission_bp, found.financing_percent) == (commission_bp, financing)


def test_one_instrument_can_have_its_own_figures():
    figures = {"commission_bp": 1, "instruments": {"gbpusd": {"commission_bp": 2}}}
    assert tariff("EUR/USD", **figures).commission_bp == 1
    assert tariff("GBP/USD", **figures).commission_bp == 2


def test_a_spread_in_pips_replaces_one_in_basis_points():
    bars = make_bars([60_000.0])
    assert tariff("BTC/USD", spread_pips=5).opening_spreads(bars).tolist() == [5.0]


@pytest.mark.parametrize(("day", "wide"), [("2024-01-10", [22, 23]), ("2024-07-10", [21, 22])])
def test_spreads_widen_at_the_rollover_in_new_york(day, wide):
    spreads = tariff("EUR/USD").opening_spreads(make_bars([1.1] * 24, start=day))
    assert spreads.tolist() == pytest.approx(
        [2.1e-4 if hour in wide else 0.6e-4 for hour in range(24)]
    )


def test_daily_bars_pay_no_widening():
    bars = make_bars([1.1] * 3, start="2024-01-10 22:00", timeframe=DAY)
    assert tariff("EUR/USD").opening_spreads(bars).tolist() == pytest.approx([0.6e-4] * 3)


def test_the_data_profile_pays_the_spread_of_the_fill(engine):
    prices = market("EUR/USD", [1.0, 1.0], spread=np.array([0.001, 0.004]))
    result = trade(engine, [prices], [[1000]], costs={"profile": "data"})
    assert result.summary.costs == pytest.approx(2.0)
    with pytest.raises(InputError, match="needs a spread"):
        trade(engine, [market("EUR/USD", [1.0, 1.0])], [[]], costs={"profile": "data"})


def test_financing_follows_the_clock_change_in_new_york():
    times, _ = rollovers(at("2024-03-08"), at("2024-03-11"))
    assert {"2024-03-08T22:00:00Z", "2024-03-11T21:00:00Z"} <= {iso(time) for time in times}


@pytest.mark.parametrize("timeframe", [HOUR, 4 * HOUR, DAY])
def test_a_week_is_charged_seven_nights(engine, timeframe):
    count = 7 * DAY // timeframe + 1
    prices = market("EUR/USD", [1.0] * count, start="2024-01-07", timeframe=timeframe)
    costs = {"profile": "none", "financing_percent": 1}
    result = trade(engine, [prices], [[3650] * count], costs=costs)
    assert result.trading.costs.financing == pytest.approx(7 * 0.1)


def test_wednesday_is_charged_three_times(engine):
    prices = market("EUR/USD", [1.0] * 24 * 7, start="2024-01-08")
    costs = {"profile": "none", "financing_percent": 1}
    result = trade(engine, [prices], [[3650] * 24 * 7], costs=costs)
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
