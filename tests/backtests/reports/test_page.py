from dataclasses import replace

import numpy as np
import pytest

from backtests.atomic import write_text
from backtests.clock import MINUTE
from backtests.reports.backtest.money import buy_and_hold
from backtests.reports.backtest.page import report_page
from backtests.reports.charts import thinned
from backtests.reports.page import Page
from backtests.run import backtest
from backtests.settings import Settings
from tests.backtests.scripted import market, trade
from tests.support import random_market


def test_the_report_draws_offline_and_keeps_text_as_text(browser_page, tmp_path):
    name = "</script><img src=x onerror=alert(1)>.csv"
    result = backtest(Settings(), [replace(random_market(), source=name)])
    write_text(tmp_path / "report.html", report_page(result).html())
    requests = []
    browser_page.on("request", lambda request: requests.append(request.url))
    browser_page.goto((tmp_path / "report.html").as_uri())
    assert [url for url in requests if not url.startswith(("file:", "data:", "blob:"))] == []
    assert browser_page.locator("section h2").first.inner_text() == result.verdict.headline
    charts = browser_page.locator(".chart").count()
    assert browser_page.locator(".chart.js-plotly-plot").count() == charts >= 6
    assert name in browser_page.inner_text("main")
    assert browser_page.locator("main img").count() == 0


def test_a_million_bars_stay_under_ten_megabytes():
    prices = random_market(count=1_000_000, volatility=1e-4, timeframe=MINUTE)
    settings = Settings.from_tables({"rule": {"threshold": 0, "lot": 1}})
    result = backtest(settings, [prices], engine="fast")
    assert result.summary.orders > 500_000
    assert len(report_page(result).html().encode()) < 10_000_000


def test_a_run_of_one_bar_has_a_report():
    result = backtest(Settings(), [random_market(count=701)])
    assert "No trades" in report_page(result).html()


def test_thinning_keeps_every_spike():
    values = np.zeros(100_001)
    values[[777, 54_321]] = 5, -5
    rows = thinned(values, 100)
    assert {0, 777, 54_321, 100_000} <= set(rows.tolist())
    assert len(rows) <= 102


def test_buy_and_hold_is_in_the_accounts_currency():
    markets = [market("EUR/USD", [1.0, 1.2]), market("USD/CHF", [1.0, 2.0])]
    assert buy_and_hold(trade("fast", markets, [[], []])).tolist() == pytest.approx(
        [1000, 600 + 750]
    )


def test_calibration_tells_an_honest_density_from_a_wrong_one():
    rng = np.random.default_rng(0)

    def covered(changes):
        result = backtest(Settings(), [market("EUR/USD", 100 + np.cumsum(changes))], engine="fast")
        return result.diagnostics[0].covered[1] / result.diagnostics[0].scored

    steady = rng.uniform(-0.01, 0.01, 4000)
    assert covered(steady) == pytest.approx(0.9, abs=0.02)
    assert covered(steady * 1e-3 * np.exp(np.arange(4000) / 400)) < 0.8


def test_a_file_name_in_no_encoding_does_not_stop_a_page(tmp_path):
    write_text(tmp_path / "page.html", Page("Prices of caf\udce9.csv").html())
    assert "caf?.csv" in (tmp_path / "page.html").read_text(encoding="utf-8")
