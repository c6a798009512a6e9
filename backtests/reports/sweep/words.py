"""A sweep's figures as text, for the report and the terminal alike."""

from backtests.clock import DAY, HOUR, MINUTE, SECOND, iso
from backtests.reports.amounts import money
from backtests.statistics.bootstrap import COVERAGE, Estimate
from backtests.sweeps.curve import Periods
from backtests.sweeps.evidence import Evidence
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.values import label

# Shown in place of a Sharpe ratio, which wild returns on a dwindling equity can make positive.
RUINED = "ruined"


def title(result: SweepFindings) -> str:
    count = len(result.grid)
    if result.held_out is not None:
        return f"Search of {count:,} trial{'s' * (count != 1)}"
    return f"Sweep of {count:,} setting{'s' * (count != 1)}"


def subtitle(result: SweepFindings) -> str:
    grid = result.grid
    text = f"{', '.join(result.instruments)}. Varied: {', '.join(grid.axes)}."
    if result.held_out is not None:
        split = iso(result.held_out.replay.times[0])[:10]
        text += f" Chosen by {result.objective} on the bars before {split}, and judged on the rest."
    elif len(grid) < grid.combinations:
        text += " The settings are a random sample."
    if result.evidence is not None:
        periods = result.evidence.periods
        first, last = (moment(int(periods.moments[at]), periods) for at in (0, -1))
        text += f" Judged on {len(periods)} periods of {_length(periods)}, {first} to {last}."
    return text


def moment(time: int, periods: Periods) -> str:
    return iso(time)[:10] if periods.length >= DAY else iso(time)[:16].replace("T", " ")


def score(result: SweepFindings, row: int) -> str:
    return RUINED if result.ruined[row] else f"{result.scores[row]:z.2f}"


def leaders(result: SweepFindings, count: int) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of the best settings."""
    header = [*result.grid.axes, "Sharpe", "Net profit", "Costs", "Drawdown", "Orders"]
    is_shown = result.objective in ("sharpe", "net_profit")
    header += [] if is_shown else [result.objective]
    rows, currency = [], result.winner.settings.account.currency
    for row in result.ranking[:count].tolist():
        summary = result.summary(row)
        figures = (
            score(result, row),
            money(summary.net_profit, currency, signed=True),
            money(summary.costs, currency),
            f"{summary.max_drawdown:.1%}",
            f"{summary.orders:,}",
        )
        value = getattr(summary, result.objective)
        extra = [] if is_shown else ["–" if value is None else f"{value:z,.4g}"]
        rows.append([*map(label, result.grid[row].values()), *figures, *extra])
    return header, rows


def held_out_figures(result: SweepFindings) -> list[tuple[str, str]]:
    """Those of a search's winner on the bars that it was not chosen on."""
    if result.held_out is None:
        return []
    summary, currency = result.held_out.summary, result.winner.settings.account.currency
    return [
        ("Sharpe ratio, searched", score(result, result.winner.row)),
        ("Sharpe ratio, held out", f"{summary.sharpe:z.2f}"),
        ("Profit, held out", money(summary.net_profit, currency, signed=True)),
        ("Drawdown, held out", f"{summary.max_drawdown:.1%}"),
        ("Trades, held out", f"{summary.trades:,}"),
    ]


def tests(evidence: Evidence) -> list[tuple[str, str, str]]:
    """Each statistic's name, its value, and how to read it."""
    walk, overfit = evidence.walk_forward, evidence.overfitting_probability
    walk_sharpe = RUINED if walk.ruined else _range(walk.sharpe, "z.2f")
    interval = f"with its {COVERAGE:.0%} interval"
    return [
        ("SPA test, p-value", f"{evidence.spa_p_value:.3f}", "0.05 or less is more than luck"),
        (
            "Winner's Sharpe ratio",
            _range(evidence.winner_sharpe, "z.2f"),
            f"in hindsight, {interval}",
        ),
        (
            "Best Sharpe ratio by luck",
            f"{evidence.sharpe_by_luck:.2f}",
            "expected of so many trials",
        ),
        ("Deflated Sharpe ratio", f"{evidence.deflated_sharpe:.3f}", "0.95 or more is convincing"),
        (
            "Probability of overfitting",
            "–" if overfit is None else f"{overfit:.2f}",
            "near 0.5, the ranking is chance",
        ),
        ("Walk-forward Sharpe ratio", walk_sharpe, f"out of sample, {interval}"),
        ("Walk-forward return", _range(walk.net_return, "+z,.1%"), f"out of sample, {interval}"),
    ]


def _range(estimate: Estimate, form: str) -> str:
    return f"{estimate.value:{form}} ({estimate.low:{form}} to {estimate.high:{form}})"


def _length(periods: Periods) -> str:
    units = ((DAY, "day"), (HOUR, "hour"), (MINUTE, "minute"), (SECOND, "second"))
    size, name = next(unit for unit in units if periods.length >= unit[0])
    return f"{periods.length / size:.4g} {name}{'s' * (periods.length != size)}"
