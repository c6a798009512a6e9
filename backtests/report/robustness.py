"""The report's section on signs of an artefact, and on the cost at which a run breaks even."""

from dataclasses import replace

from backtests.pages.page import Bullets, Grid, Section
from backtests.report.words import money
from backtests.result import Result
from backtests.statistics.artefacts import (
    Profit,
    break_even_bp,
    one_bar_later,
    traded_value,
    without_rollover,
)
from backtests.statistics.verdict import Verdict
from strategies.rule import BASIS_POINTS

_TITLE = "Artefact checks and break-even cost"
_HEADER = ("Check", "Profit before costs", "t", "Profit after costs", "t")
_WARNING = "Warning: most of the profit"
# A profit "goes" when less than this share of it is left.
_SURVIVES = 0.5


def robustness_section(result: Result) -> Section:
    break_even = break_even_bp(result)
    if break_even is None:
        return Section(_TITLE, ["There were no orders, so there is nothing to check."])
    tested, later = Profit.of(result.trading), one_bar_later(result)
    calm = without_rollover(result)
    rows = [_row("As tested", tested), _row("Entry one bar later", later)]
    if calm is not None:
        rows.append(_row("Without 16:00–19:00 New York", calm))
    lines = [*_findings(tested, later, calm), _break_even(result, break_even)]
    return Section(_TITLE, [Grid(_HEADER, rows), Bullets(lines)])


def checked_verdict(result: Result) -> Verdict:
    """The result's verdict. One that claims an edge also names any sign of an artefact."""
    verdict = result.verdict
    if verdict.finding != "possible edge":
        return verdict
    lines = _findings(Profit.of(result.trading), one_bar_later(result), without_rollover(result))
    warnings = tuple(line for line in lines if line.startswith(_WARNING))
    return replace(verdict, details=warnings + verdict.details)


def _row(name: str, profit: Profit) -> tuple[str, ...]:
    gross, net = money(profit.gross, signed=True), money(profit.net, signed=True)
    return name, gross, f"{profit.gross_t:z.2f}", net, f"{profit.net_t:z.2f}"


def _findings(tested: Profit, later: Profit, calm: Profit | None) -> list[str]:
    if tested.gross <= 0:
        return ["There is no profit before costs, so there is no artefact to look for."]
    lines = [
        "Most of the profit remains when entry is one bar later."
        if later.gross >= _SURVIVES * tested.gross
        else f"{_WARNING} goes when entry is one bar later. It needs a prompt fill, and "
        "may come from prices that bounce between bid and ask, at which nobody can trade."
    ]
    if calm is None:
        lines.append("These bars are too long to leave out 16:00–19:00 New York.")
    elif calm.gross >= _SURVIVES * tested.gross:
        lines.append("Most of the profit remains when 16:00–19:00 New York is left out.")
    else:
        lines.append(
            f"{_WARNING} is made from 16:00 to 19:00 New York. Spreads widen "
            "then, so bid prices dip and recover without the market moving."
        )
    return lines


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
