"""A sweep's report: the verdict first, then the evidence for it."""

from collections import Counter

from backtests.reports import charts
from backtests.reports.amounts import money_format
from backtests.reports.page import Banner, Bullets, Chart, Code, Grid, Page, Section, Tone
from backtests.reports.sweep import words
from backtests.reports.sweep.heat_maps import heat_maps_section
from backtests.result import Result
from backtests.sweeps.evidence import Evidence
from backtests.sweeps.result import SweepFindings
from backtests.sweeps.values import label

_LEADERS = 15
_FAILURES = 20


def report_page(result: SweepFindings) -> Page:
    verdict, evidence = result.verdict, result.evidence
    figures = [
        ("Settings that ran", f"{len(result.ranking):,}"),
        (
            "Best Sharpe ratio" if result.objective == "sharpe" else "Winner's Sharpe ratio",
            words.score(result, result.winner.row),
        ),
    ]
    sections = [heat_maps_section(result), _leaders_section(result)]
    if evidence is not None:
        walk = evidence.walk_forward
        figures += [
            ("Best by luck alone", f"{evidence.sharpe_by_luck:.2f}"),
            ("SPA p-value", f"{evidence.spa_p_value:.3f}"),
            ("Walk-forward Sharpe", words.RUINED if walk.ruined else f"{walk.sharpe.value:z.2f}"),
            ("Walk-forward return", f"{walk.net_return.value:+z,.1%}"),
        ]
        sections[:0] = [_walk_forward_section(result, evidence), _tests_section(result, evidence)]
    if result.held_out is not None:
        figures[1:] = words.held_out_figures(result)
        sections.insert(0, _held_out_section(result, result.held_out))
    if result.errors:
        sections.append(_failures_section(result))
    if result.notes:
        sections.append(Section("Notes", [Bullets(result.notes)]))
    tone: Tone = "good" if verdict.finding == "possible edge" and not verdict.fragile else "neutral"
    banner = Banner(verdict.headline, verdict.details, tone)
    return Page(words.title(result), words.subtitle(result), banner, figures, sections)


def _walk_forward_section(result: SweepFindings, evidence: Evidence) -> Section:
    walk, periods = evidence.walk_forward, evidence.periods
    hindsight = result.winner.curve.equity_at(periods)[-len(walk.times) :]
    figure = charts.new_figure("Equity", height=360)
    if hindsight[0] > 0:
        scaled, line = hindsight * walk.equity[0] / hindsight[0], {"color": charts.GREY, "width": 1}
        charts.add_line(figure, walk.times, scaled, "The winner, in hindsight", line=line)
    line = {"color": charts.BLUE, "width": 1.8}
    charts.add_line(figure, walk.times, walk.equity, "Walk-forward, out of sample", line=line)
    digits = money_format(result.winner.settings.account.currency)
    figure.update_layout(hovermode="x unified", yaxis_hoverformat=digits)
    text = (
        "Each fold trades the setting that had the best Sharpe ratio before it. A change of "
        "setting pays to close the old positions and open the new. This curve, and not the "
        "winner's, is what choosing by a sweep would have earned."
    )
    rows = [
        (
            words.moment(fold.start, periods),
            *map(label, result.grid[fold.row].values()),
            f"{fold.switching_cost:.3%}",
            f"{fold.net_return:+z,.2%}",
        )
        for fold in walk.folds
    ]
    header = ("From", *result.grid.axes, "Cost of switching", "Return")
    return Section("Walk-forward selection", [text, Chart(figure), Grid(header, rows)])


def _held_out_section(result: SweepFindings, run: Result) -> Section:
    curve, figure = result.winner.curve, charts.new_figure("Equity", height=360)
    line = {"color": charts.GREY, "width": 1.3}
    charts.add_line(
        figure, curve.periods.moments, curve.equity, "Searched, in hindsight", line=line
    )
    line = {"color": charts.BLUE, "width": 1.8}
    charts.add_line(figure, run.replay.times, run.trading.equity, "Held out", line=line)
    figure.update_layout(yaxis_hoverformat=money_format(run.settings.account.currency))
    text = (
        "A search learns from its own results, so its best trial flatters even more than a grid's. "
        "Only the held-out part is evidence. Each part starts with the same capital, and all the "
        "figures below are those of the searched part."
    )
    return Section("The winner on bars that it never saw", [text, Chart(figure)])


def _tests_section(result: SweepFindings, evidence: Evidence) -> Section:
    text = (
        "The verdict needs the SPA test passed and a walk-forward profit. Where no setting has "
        f"an edge, it claims one in at most {result.verdict.error_rate:.0%} of sweeps."
    )
    table = Grid(("Statistic", "Value", "Reading"), words.tests(evidence))
    return Section("Is it luck?", [text, table])


def _leaders_section(result: SweepFindings) -> Section:
    # A report gets passed around, so it names files without their folders.
    preset = Code("Every setting of the winner", result.winner.settings.to_toml(folders=False))
    figure = "the Sharpe ratio" if result.objective == "sharpe" else result.objective
    text = f"Ranked in hindsight by {figure} after costs. results.csv holds them all."
    if result.scored_on_shared:
        text += " The ratio is that of the shared periods; the rest is of each whole backtest."
    return Section("The best settings", [text, Grid(*words.leaders(result, _LEADERS)), preset])


def _failures_section(result: SweepFindings) -> Section:
    reasons = Counter(result.errors[row] for row in sorted(result.errors)).most_common(_FAILURES)
    rows = [(reason, f"{count:,}") for reason, count in reasons]
    return Section("Settings that failed", [Grid(("Reason", "Settings"), rows)])
