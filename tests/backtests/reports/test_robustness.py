import numpy as np
import pytest

from backtests.clock import DAY, HOUR
from backtests.reports.backtest.files import summary_content
from backtests.reports.backtest.page import report_page
from backtests.reports.backtest.robustness import robustness_section
from backtests.statistics.artefacts import Profit, break_even_bp, one_bar_later, without_rollover
from tests.backtests.scripted import market, trade


def warnings(result):
    return [line for line in robustness_section(result).parts[-1].lines if "Warning" in line]


def test_profit_from_a_bounce_goes_with_a_late_entry_and_that_from_a_trend_stays():
    closes = 1 + 0.001 * (np.arange(200) % 2)
    bounce = trade("fast", [market("EUR/USD", closes)], [np.where(closes > 1, -100, 100)])
    assert one_bar_later(bounce).gross < 0 < Profit.of(bounce.trading).gross
    assert ["one bar later" in line for line in warnings(bounce)] == [True]
    prices = [market("EUR/USD", np.linspace(1, 1.1, 200))]
    trend, late = (trade("fast", prices, [stakes]) for stakes in ([100] * 50, [0] + [100] * 50))
    assert one_bar_later(trend).net == pytest.approx(late.summary.net_profit)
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
    assert without_rollover(result).gross == pytest.approx(0, abs=1e-9)
    assert ["16:00 to 19:00" in line for line in warnings(result)] == [True]
    steady = trade("fast", [market("EUR/USD", 1 + 1e-6 * np.arange(97), start=start)], [[100] * 97])
    assert without_rollover(steady).gross / steady.summary.gross_profit == pytest.approx(
        21 / 24, 1e-3
    )


@pytest.mark.parametrize(("timeframe", "applies"), [(4 * HOUR, True), (DAY, False)])
def test_the_rollover_check_needs_bars_shorter_than_a_day(timeframe, applies):
    result = trade("fast", [market("EUR/USD", np.linspace(1, 2, 30), timeframe=timeframe)], [[9]])
    assert (without_rollover(result) is not None) == applies
    assert len(robustness_section(result).parts[0].rows) == 2 + applies


def test_a_backtest_at_the_break_even_cost_earns_nothing():
    prices, stakes = [market("USD/CHF", np.linspace(0.9, 0.91, 100))], [[500, 0] * 49]
    even = break_even_bp(trade("fast", prices, stakes, costs={"profile": "retail"}))
    costs = {"profile": "none", "commission_bp": even, "financing_percent": 1}
    assert even > 0.1
    assert trade("fast", prices, stakes, costs=costs).summary.net_profit == pytest.approx(
        0, abs=1e-9
    )
    assert break_even_bp(trade("fast", prices, [[]])) is None
