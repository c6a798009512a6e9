"""The report's sections on delay, on signs of an artefact, and on the break-even cost."""

from backtests.clock import MINUTE
from backtests.data.timeframes import timeframe_name
from backtests.reports import charts
from backtests.reports.amounts import money, money_format
from backtests.reports.page import Bullets, Chart, Grid, Section
from backtests.result import Result
from backtests.statistics.artefacts import break_even_bp, traded_value
from backtests.statistics.profit import Profit
from strategies.rules.rule import BASIS_POINTS

_TITLE = "Artefact checks and break-even cost"
_HEADER = ("Check", "Profit before costs", "t", "Profit after costs", "t")


def delay_section(result: Result) -> Section:
    check, currency = result.delay_check, result.settings.account.currency
    names, profits = [_delay_name(delay) for delay in check.profits], list(check.profits.values())
    figure = charts.new_figure(f"Profit, {currency}", "Delay from the close to the order", 260)
    gross, net = [profit.gross for profit in profits], [profit.net for profit in profits]
    figure.add_bar(x=names, y=gross, name="Before costs", marker_color=charts.ORANGE)
    figure.add_bar(x=names, y=net, name="After costs", marker_color=charts.BLUE)
    figure.update_layout(hovermode="x unified", yaxis_hoverformat=money_format(currency))
    text = (
        "The same signals, filled on the finer prices after each delay. This run's own is "
        f"{result.settings.execution.delay}; execution.delay sets it."
    )
    if not check.resolves_a_minute:
        text += " These prices are too coarse to show a delay of one minute."
    rows = [_row(name, profit, currency) for name, profit in zip(names, profits, strict=True)]
    return Section(
        "Profit against delay", [text, Chart(figure), Grid(("Delay", *_HEADER[1:]), rows)]
    )


def _delay_name(delay: int) -> str:
    minutes, rest = divmod(delay, MINUTE)
    if rest or minutes >= 60:
        return timeframe_name(delay)
    return f"{minutes} minute{'s' * (minutes != 1)}"


def robustness_section(result: Result) -> Section:
    break_even = break_even_bp(result.trading)
    if break_even is None:
        return Section(_TITLE, ["There were no orders, so there is nothing to check."])
    checks, currency = result.artefact_checks, result.settings.account.currency
    profits = {
        "As tested": checks.tested,
        "Entry one bar later": checks.later,
        "Without 16:00–19:00 New York": checks.calm,
    }
    rows = [_row(name, profit, currency) for name, profit in profits.items() if profit]
    lines = [*checks.findings(), _break_even(result, break_even)]
    return Section(_TITLE, [Grid(_HEADER, rows), Bullets(lines)])


def _row(name: str, profit: Profit, currency: str) -> tuple[str, ...]:
    gross, net = (money(amount, currency, signed=True) for amount in (profit.gross, profit.net))
    return name, gross, f"{profit.gross_t:z.2f}", net, f"{profit.net_t:z.2f}"


def _break_even(result: Result, break_even: float) -> str:
    costs = result.trading.costs
    paid = (costs.total - costs.financing) / traded_value(result.trading) * BASIS_POINTS
    if break_even <= 0:
        return (
            "These orders break even at no cost: they lose with no spread, commission or "
            f"slippage at all. They paid {paid:z.3f} bp a side."
        )
    return (
        f"These orders break even at a cost of {break_even:.3f} bp a side, for half the spread, "
        f"commission and slippage together. They paid {paid:z.3f} bp."
    )
