"""The report's section on signs of an artefact, and on the cost at which a run breaks even."""

from backtests.reports.backtest.words import money
from backtests.reports.page import Bullets, Grid, Section
from backtests.result import Result
from backtests.statistics.artefacts import Profit, break_even_bp, traded_value
from strategies.rules.rule import BASIS_POINTS

_TITLE = "Artefact checks and break-even cost"
_HEADER = ("Check", "Profit before costs", "t", "Profit after costs", "t")


def robustness_section(result: Result) -> Section:
    break_even = break_even_bp(result)
    if break_even is None:
        return Section(_TITLE, ["There were no orders, so there is nothing to check."])
    checks = result.artefact_checks
    rows = [_row("As tested", checks.tested), _row("Entry one bar later", checks.later)]
    if checks.calm is not None:
        rows.append(_row("Without 16:00–19:00 New York", checks.calm))
    lines = [*checks.findings(), _break_even(result, break_even)]
    return Section(_TITLE, [Grid(_HEADER, rows), Bullets(lines)])


def _row(name: str, profit: Profit) -> tuple[str, ...]:
    gross, net = money(profit.gross, signed=True), money(profit.net, signed=True)
    return name, gross, f"{profit.gross_t:z.2f}", net, f"{profit.net_t:z.2f}"


def _break_even(result: Result, break_even: float) -> str:
    costs = result.trading.costs
    paid = (costs.total - costs.financing) / traded_value(result) * BASIS_POINTS
    if break_even <= 0:
        return (
            "These orders break even at no cost: they lose with no spread, commission or "
            f"slippage at all. They paid {paid:z.3f} bp a side."
        )
    return (
        f"These orders break even at a cost of {break_even:.3f} bp a side, for half the spread, "
        f"commission and slippage together. They paid {paid:z.3f} bp."
    )
