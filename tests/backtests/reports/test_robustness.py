from dataclasses import replace

import numpy as np
import pytest

from backtests import Instrument, Market
from backtests.clock import DAY, HOUR, MINUTE
from backtests.data.resampling import aggregate
from backtests.reports.backtest.files import summary_content
from backtests.reports.backtest.page import report_page
from backtests.reports.backtest.robustness import robustness_section
from backtests.statistics.artefacts import break_even_bp
from tests.backtests.scripted import market, trade
from tests.support import make_bars


def warnings(result):
    return [line for line in robustness_section(result).parts[-1].lines if "Warning" in line]


def test_profit_from_a_bounce_goes_with_a_late_entry_and_that_from_a_trend_stays():
    closes = 1 + 0.001 * (np.arange(200) % 2)
    bounce = trade("fast", [market("EUR/USD", closes)], [np.where(closes > 1, -100, 100)])
    assert bounce.artefact_checks.later.gross < 0 < bounce.artefact_checks.tested.gross
    assert ["one bar later" in line for line in warnings(bounce)] == [True]
    prices = [market("EUR/USD", np.linspace(1, 1.1, 200))]
    trend, late = (trade("fast", prices, [stakes]) for stakes in ([100] * 50, [0] + [100] * 50))
    assert trend.artefact_checks.later.net == pytest.approx(late.summary.net_profit)
    assert warnings(trend) == []


def test_an_edge_that_fails_a_check_is_called_fragile_everywhere_and_is_not_green():
    closes = 1 + 0.001 * (np.arange(200) % 2)
    bounce = trade("fast", [market("EUR/USD", closes)], [np.where(closes > 1, -100, 100)])
    trend = trade("fast", [market("EUR/USD", np.linspace(1, 1.1, 200))], [[100] * 200])
    for result, fragile in ((bounce, True), (trend, False)):
        verdict, banner = result.verdict, report_page(result).banner
        stored = summary_content(result)["verdict"]
        assert verdict.finding == stored["finding"] == "possible edge"
        assert verdict.headline == stored["headline"] == banner.headline
        assert verdict.fragile == stored["fragile"] == ("fragile" in verdict.headline) == fragile
        assert (banner.tone == "good") != fragile
    assert [bounce.verdict.details[0]] == warnings(bounce)


@pytest.mark.parametrize(
    ("start", "hours"), [("2024-01-08", (21, 22, 23)), ("2024-07-08", (20, 21, 22))]
)
def test_the_rollover_hours_follow_new_yorks_clock(start, hours):
    rises = 0.001 * np.isin(np.arange(96) % 24, hours)
    result = trade("fast", [market("EUR/USD", 1 + rises.cumsum(), start=start)], [[100] * 96])
    assert result.artefact_checks.calm.gross == pytest.approx(0, abs=1e-9)
    assert ["16:00 to 19:00" in line for line in warnings(result)] == [True]
    steady = trade("fast", [market("EUR/USD", 1 + 1e-6 * np.arange(97), start=start)], [[100] * 97])
    assert steady.artefact_checks.calm.gross / steady.summary.gross_profit == pytest.approx(
        21 / 24, 1e-3
    )


@pytest.mark.parametrize(("timeframe", "applies"), [(4 * HOUR, True), (DAY, False)])
def test_the_rollover_check_needs_bars_shorter_than_a_day(timeframe, applies):
    result = trade("fast", [market("EUR/USD", np.linspace(1, 2, 30), timeframe=timeframe)], [[9]])
    assert (result.artefact_checks.calm is not None) == applies
    assert len(robustness_section(result).parts[0].rows) == 2 + applies


def test_a_backtest_at_the_break_even_cost_earns_nothing():
    prices, stakes = [market("USD/CHF", np.linspace(0.9, 0.91, 100))], [[500, 0] * 49]
    even = break_even_bp(trade("fast", prices, stakes, costs={"profile": "retail"}).trading)
    costs = {"profile": "none", "commission_bp": even, "financing_percent": 1}
    assert even > 0.1
    assert trade("fast", prices, stakes, costs=costs).summary.net_profit == pytest.approx(
        0, abs=1e-9
    )
    assert break_even_bp(trade("fast", prices, [[]]).trading) is None


def hourly_edge(minutes, length=MINUTE):
    """After each close the price goes the signal's way for so many minutes, and then is noise."""
    rng = np.random.default_rng(0)
    sides = rng.choice([-1, 1], 200)
    changes = rng.normal(0, 2e-5, (200, 60))
    changes[1:, :minutes] += sides[:-1, None] * 5e-4 / minutes
    bars = make_bars(1 + changes.cumsum(), start="2024-01-08", timeframe=MINUTE)
    bars = aggregate(replace(aggregate(bars, length), finer=None), HOUR)
    return trade("fast", [Market(Instrument("EUR", "USD"), bars)], [100 * sides])


@pytest.mark.parametrize(("minutes", "fragile"), [(1, True), (60, False)])
def test_a_profit_that_halves_within_a_minute_is_fragile_and_one_that_lasts_is_not(
    minutes, fragile
):
    result = hourly_edge(minutes)
    assert (result.verdict.finding, result.verdict.fragile) == ("possible edge", fragile)
    rows = summary_content(result)["profit_by_delay"]
    assert [row["delay_seconds"] for row in rows] == [0, 60, 300, 900]
    assert rows[0]["net_profit"] == pytest.approx(result.summary.net_profit)
    assert rows[3]["net_profit"] / rows[0]["net_profit"] == pytest.approx(
        0.75 * (not fragile), abs=0.1
    )
    assert "Profit against delay" in [section.title for section in report_page(result).sections]


def test_coarser_prices_show_only_the_delays_that_they_can_tell():
    result = hourly_edge(60, 5 * MINUTE)
    assert list(result.delay_check.profits) == [0, 5 * MINUTE, 15 * MINUTE]
    assert ["one bar later" in line for line in warnings(result)] == [True]
