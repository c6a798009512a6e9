"""A result's figures as text, for the report and the terminal alike."""

from pathlib import Path

from backtests.clock import DAY, HOUR, MINUTE, SECOND, iso
from backtests.data.timeframes import MONTH
from backtests.reports.amounts import money
from backtests.result import Result
from backtests.settings import Settings
from backtests.statistics.summary import Summary
from forecasting.tables import to_table
from strategies.rules.registry import rule_table

ACCOUNT_KINDS = {"paper": "Paper trading", "practice": "Practice trading", "real": "Real trading"}


def duration(length: int) -> str:
    """
    >>> duration(4 * HOUR)
    '4-hour'
    """
    for size, name in ((MONTH, "month"), (DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")):
        if length % size == 0:
            return f"{length // size}-{name}"
    return f"{length / SECOND:g}-second"


def title(result: Result) -> str:
    kind = ACCOUNT_KINDS.get(result.engine, "Backtest")
    return f"{kind} of {', '.join(str(one.instrument) for one in result.replay.instruments)}"


def subtitle(result: Result) -> str:
    replay, settings = result.replay, result.settings
    first, last = (iso(replay.times[end])[:10] for end in (0, -1))
    profiles = ", ".join(dict.fromkeys(one.costs.profile for one in replay.instruments))
    delay = f" Delay: {settings.execution.delay}." * bool(settings.execution.delay_nanoseconds)
    return (
        f"{len(replay.times):,} {duration(replay.timeframe)} bars from {first} to {last}. "
        f"{_deciding(settings)} Costs: {profiles}.{delay}"
    )


def _deciding(settings: Settings) -> str:
    if settings.strategy is not None:
        return f"Strategy: {settings.strategy.name}."
    model, rule = to_table(settings.model)["method"], rule_table(settings.rule)["method"]
    return f"Model: {Path(model).name}. Rule: {Path(rule).name}."


def headline_figures(summary: Summary, currency: str) -> list[tuple[str, str]]:
    return [
        (f"Final equity, {currency}", money(summary.final_equity, currency)),
        ("Profit before costs", money(summary.gross_profit, currency, signed=True)),
        ("Costs", money(summary.costs, currency)),
        ("Profit after costs", money(summary.net_profit, currency, signed=True)),
        ("Sharpe ratio", f"{summary.sharpe:z.2f}"),
        ("Worst drawdown", f"{summary.max_drawdown:.1%}"),
        ("Orders", f"{summary.orders:,}"),
    ]
