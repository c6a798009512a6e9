"""An evaluation in words and tables, for the terminal and the report alike."""

import math

from backtests.clock import iso
from backtests.reports.page import Banner, Grid
from backtests.studies.evaluation.result import LOSSES, Evaluation
from backtests.studies.evaluation.run import NO_CHANGE
from forecasting.scoring import Comparison
from forecasting.scoring.tail_rule import TAIL_WEIGHT

LEVEL = 0.05
TAIL_RULE = (
    f"The log score is that of the forecast mixed, at a weight of {TAIL_WEIGHT:g}, with a Cauchy "
    "law as wide as the typical change. So an outcome outside a density's range costs about "
    "10 nats or more, and is never dropped or clipped."
)


def subtitle(evaluation: Evaluation) -> str:
    times, horizon = evaluation.times, evaluation.horizon
    period = "" if times is None else f" from {iso(times[0])} to {iso(times[-1])}"
    ahead = "one step ahead" if horizon == 1 else f"in blocks of {horizon:,} steps"
    return f"{len(evaluation.outcomes):,} values{period}, forecast {ahead}"


def scores_grid(evaluation: Evaluation) -> Grid:
    header = ("Method", "MAE", "sMAPE", "Log score", "CRPS", "In 90%", "In 99%", "Hit rate")
    rows = [
        (
            name,
            _size(scores.mae),
            f"{scores.smape:.3f}%",
            f"{scores.log_score:.3f}",
            _size(scores.crps),
            f"{scores.coverage_90:.1%}",
            f"{scores.coverage_99:.1%}",
            f"{scores.hit_rate:.1%}" if scores.calls else "-",
        )
        for name, scores in evaluation.scores.items()
    ]
    return Grid(header, rows)


def tests_grid(evaluation: Evaluation) -> Grid:
    """Each method's gain over the rival, with the Diebold–Mariano p-value."""
    rival, rows = evaluation.scores[evaluation.rival], []
    for name, scores in evaluation.scores.items():
        if name != evaluation.rival:
            mae, log, crps = (scores.diebold_mariano[kind] for kind in LOSSES)
            gains = _share(mae, rival.mae), f"{log.gain:+.3f}", _share(crps, rival.crps)
            cells = [f"{g} ({_p(test)})" for g, test in zip(gains, (mae, log, crps), strict=True)]
            rows.append((name, *cells))
    return Grid((f"Gain over {evaluation.rival}", "MAE", "Log score", "CRPS"), rows)


def verdict(evaluation: Evaluation) -> Banner:
    """Who beats the rival, allowing for the number of methods that were tried."""
    tests = {n: s.diebold_mariano for n, s in evaluation.scores.items() if s.diebold_mariano}
    rival = "no change" if evaluation.rival == NO_CHANGE else evaluation.rival
    if not tests:
        return Banner("Add --method to compare a method with no change.")
    if any(math.isnan(test["mae"].p_value) for test in tests.values()):
        return Banner(f"Too few forecasts to tell any method from {rival}.")

    def beyond_chance(kind: str, sign: int) -> str:
        return ", ".join(
            name
            for name, test in tests.items()
            if sign * test[kind].gain > 0 and test[kind].p_value < LEVEL / len(tests)
        )

    points, densities = beyond_chance("mae", 1), beyond_chance("log_score", 1)
    details = [
        f"Better densities, by log score: {densities}."
        if densities
        else "No method has better densities, by log score."
    ]
    for kind, what in (("mae", "point forecasts"), ("log_score", "densities")):
        if worse := beyond_chance(kind, -1):
            details.append(f"Worse {what}: {worse}.")
    shared = f", shared among {len(tests)} methods" if len(tests) > 1 else ""
    details.append(f"Tested at the {LEVEL:.0%} level{shared}. A good score is not a profit.")
    if points:
        return Banner(f"Smaller errors than {rival}, beyond chance: {points}.", details, "good")
    return Banner(f"No method has smaller errors than {rival}, beyond chance.", details)


def _size(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:#.4g}"


def _share(test: Comparison, whole: float) -> str:
    return f"{test.gain / whole:+.1%}" if whole else f"{test.gain:+.3g}"


def _p(test: Comparison) -> str:
    if math.isnan(test.p_value):
        return "too few"
    return "p<0.001" if test.p_value < 0.001 else f"p={test.p_value:.3f}"
