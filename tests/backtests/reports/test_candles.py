"""The candlestick chart, in a browser."""

import backtrader as bt
import pytest

from backtests.reports.backtest.page import report_page
from tests.backtests.harness import zoo
from tests.backtests.harness.running import ours, prices

TRACES = "document.querySelector('.candles .plot').data"


class Flipping(bt.Strategy):
    def __init__(self):
        bt.ind.SMA(period=3, plotname="<b>mine</b></script>")

    def next(self):
        self.order_target_size(target=1000 if len(self) % 2 else -1000)


def opened(page, result, tmp_path):
    (tmp_path / "report.html").write_text(report_page(result).html(), "utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_function("document.querySelector('[name=trade]').onchange !== null")
    return page


def traces(page):
    return {trace.get("name", trace.get("type")): trace for trace in page.evaluate(TRACES)}


def test_a_trade_is_shown_with_its_candles_its_stop_and_the_indicators(browser_page, tmp_path):
    market = prices(count=200)
    result = ours(zoo.Brackets, [market])
    page, table = opened(browser_page, result, tmp_path), result.trade_table()
    page.click("[name=worst]")
    worst, drawn = table["profit"].argmin(), traces(page)
    assert f"Trade {worst + 1} of {len(table)}" in page.inner_text(".caption")
    assert f"Profit {table['profit'][worst]:+.2f} USD" in page.inner_text(".caption")
    candles = drawn["candlestick"]
    assert candles["high"] == pytest.approx(market.bars.high[list(map(int, candles["x"]))])
    stopped = result.trading.fills["step"][result.round_trips["last"][worst]]
    level = drawn["Stop"]["y"][drawn["Stop"]["x"].index(stopped)]
    # The worst trade's stop fills at its price, or beyond it after a gap.
    assert 0 <= table["units"][worst] * (level - table["exit_price"][worst]) + 0.01 < 10
    assert {"ATR (14)", "Limit", "Units held", "Exit"} <= drawn.keys()


def test_one_of_forty_thousand_trades_can_be_reached(browser_page, tmp_path):
    result = ours(Flipping, [prices(count=40_010)])
    page, trade = opened(browser_page, result, tmp_path), result.trade_table().iloc[31_415]
    assert "Zoom in" in page.inner_text(".caption")
    assert "<b>mine</b></script>" in page.locator(".candles .legend").text_content()
    page.fill("[name=trade]", "31415")
    page.press("[name=trade]", "Enter")
    page.click("[name=next]")
    assert (
        f"at {trade['entry_price']:g} on {trade['entry_time']:%Y-%m-%d %H:%M}"
        in page.inner_text(".caption")
    )
    before = len(traces(page)["candlestick"]["x"])
    page.locator(".candles .plot").scroll_into_view_if_needed()
    box = page.locator(".candles .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.4, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 20, steps=5)
    page.mouse.up()
    page.wait_for_function(f"{TRACES}[0].x.length < {before / 2}")


def test_a_result_shows_its_report_in_a_notebook(browser_page):
    result = ours(zoo.Dips, [prices(count=100)])
    browser_page.set_content(result._repr_html_())
    frame = browser_page.frame_locator("iframe")
    assert frame.locator(".banner h2").inner_text() == result.verdict.headline
    frame.locator(".candles .boxlayer").first.wait_for(state="attached")
