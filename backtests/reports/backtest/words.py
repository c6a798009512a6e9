"""A result's figures as text, for the report and the terminal alike."""

from backtests.clock import DAY, HOUR, MINUTE, SECOND, iso
from backtests.result import Result
from backtests.statistics.summary import Summary
from forecasting.tables import to_table
from strategies.rules.registry import rule_table


def money(amount: float, *, signed: bool = False) -> str:
    """
    >>> money(-1234.5), money(3, signed=True), money(-0.001)
    ('-1,234.50', '+3.00', '0.00')
    """
    return f"{amount:{'+' if signed else ''}z,.2f}"


def duration(length: int) -> str:
    """
    >>> duration(4 * HOUR)
    '4-hour'
    """
    for size, name in ((DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")):
        if length % size == 0:
            return f"{length // size}-{name}"
    return f"{length / SECOND:g}-second"


def title(result: Result) -> str:
    kind = "Paper trading" if result.engine == "paper" else "Backtest"
    return f"{kind} of {', '.join(str(leg.instrument) for leg in result.replay.legs)}"


def subtitle(result: Result) -> str:
    replay, settings = result.replay, result.settings
    first, last = (iso(replay.times[end])[:10] for end in (0, -1))
    profiles = ", ".join(dict.fromkeys(leg.tariff.profile for leg in replay.legs))
    return (
        f"{len(replay.times):,} {duration(replay.timeframe)} bars from {first} to {last}. "
        f"Model: {to_table(settings.model)['method']}. "
        f"Rule: {rule_table(settings.rule)['method']}. Costs: {profiles}."
    )


def headline_figures(summary: Summary, currency: str) -> list[tuple[str, str]]:
    return [
        (f"Final equity, {currency}", money(summary.final_equity)),
        ("Profit before costs", money(summary.gross_profit, signed=True)),
        ("Costs", money(summary.costs)),
        ("Profit after costs", money(summary.net_profit, signed=True)),
        ("Sharpe ratio", f"{summary.sharpe:z.2f}"),
        ("Worst drawdown", f"{summary.max_drawdown:.1%}"),
        ("Orders", f"{summary.orders:,}"),
    ]
