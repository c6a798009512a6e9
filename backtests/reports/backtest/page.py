"""Puts the report's sections in order, under the verdict."""

from backtests.reports.backtest import words
from backtests.reports.backtest.assumptions import assumptions_section
from backtests.reports.backtest.candles import candles_section
from backtests.reports.backtest.forecasts import forecasts_section
from backtests.reports.backtest.money import costs_section, equity_section, years_section
from backtests.reports.backtest.robustness import delay_section, robustness_section
from backtests.reports.backtest.trades import figures_section, months_section
from backtests.reports.page import Banner, Page, Section, Tone
from backtests.result import Result
from backtests.statistics.verdict import Finding

_TONES: dict[Finding, Tone] = {"ruin": "bad", "loss": "bad", "possible edge": "good"}
# With thinned lines, these keep the file under 10 MB for any run.
_MAX_CHARTED, _CANDLE_BYTES = 12, 3_600_000


def report_page(result: Result) -> Page:
    verdict, count = result.verdict, len(result.replay.instruments)
    trades = result.trade_table()
    sections = [equity_section(result), figures_section(result, trades)]
    sections += [months_section(result), years_section(result), costs_section(result)]
    sections += [delay_section(result)] if result.delay_check.profits else []
    sections.append(robustness_section(result))
    charted = min(count, _MAX_CHARTED)
    for k in range(charted):
        sections.append(candles_section(result, k, trades, _CANDLE_BYTES // charted))
        if result.diagnostics:
            sections.append(forecasts_section(result, k))
    if count > charted:
        text = f"The first {charted} instruments are charted. The CSV files hold all {count}."
        sections.append(Section("Other instruments", [text]))
    tone = "neutral" if verdict.fragile else _TONES.get(verdict.finding, "neutral")
    return Page(
        words.title(result),
        words.subtitle(result),
        Banner(verdict.headline, verdict.details, tone),
        words.headline_figures(result.summary, result.settings.account.currency),
        [*sections, assumptions_section(result)],
    )
