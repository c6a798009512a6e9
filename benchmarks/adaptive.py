"""The adaptive forecaster against a walk-forward GARCH in the `arch` library."""

import time
import warnings
from functools import partial

import numpy as np
from arch import arch_model
from threadpoolctl import threadpool_limits

from backtests.data.reader import read_bars
from benchmarks.measure import best_seconds, market_file, show
from forecasting import Series, scoring
from forecasting.adaptive import Adaptive
from forecasting.arrays import Floats

BARS, FIRST, REFIT, FIT_WINDOW, ROWS_A_PIECE = 500_000, 3_000, 6_000, 12_000, 5_000


def adaptive_score(series: Series) -> float:
    """The mean log score from bar `FIRST`, with every density built in full."""
    typical, total, row = scoring.typical_changes(series.values), 0.0, FIRST
    for piece in Adaptive().pieces(series, FIRST - 1, len(series) - 1, ROWS_A_PIECE):
        end = row + len(piece)
        total += scoring.log_score(piece, series.values[row:end], typical[row - 1 : end - 1]).sum()
        row = end
    return total / (row - FIRST)


def arch_score(closes: Floats) -> float:
    """The same from `arch` alone: fit, filter the next stretch, and take its likelihood."""
    changes, total = np.diff(np.log(closes)), 0.0
    for begin in range(FIRST - 1, len(changes), REFIT):
        oldest = max(0, begin - FIT_WINDOW)
        unit, known = changes[oldest:begin].std(), begin - oldest
        scaled = changes[oldest : begin + REFIT] / unit
        model = partial(arch_model, mean="zero", dist="t", rescale=False)
        fit = model(scaled[:known]).fit(disp="off", show_warning=False)
        variances = model(scaled).fix(fit.params).conditional_volatility[known:] ** 2
        total += fit.model.distribution.loglikelihood([fit.params["nu"]], scaled[known:], variances)
        total -= len(variances) * np.log(unit)
    return float((total - np.log(closes[FIRST:]).sum()) / (len(closes) - FIRST))


def main() -> None:
    warnings.simplefilter("ignore")
    minutes = read_bars(market_file("BTCUSD_M1")).series()
    series = minutes[: BARS + FIRST]
    jobs = partial(adaptive_score, series), partial(arch_score, series.values)
    show("Mean log scores, ours and arch's", f"{jobs[0]():.3f}, {jobs[1]():.3f}")
    # Idle BLAS threads would count as arch's time.
    with threadpool_limits(1):
        ours, theirs = best_seconds(*jobs, repeats=3, clock=time.process_time)
    show(f"Adaptive, {BARS:,} bars of BTCUSD_M1 scored, seconds", f"{ours:.2f}")
    show("arch's walk-forward GARCH-t on the same bars, seconds", f"{theirs:.2f}")
    show("Ratio", f"{theirs / ours:.1f}", "15")
    for count in (len(minutes) // 10, len(minutes)):
        (seconds,) = best_seconds(
            partial(adaptive_score, minutes[:count]), repeats=2, clock=time.process_time
        )
        show(f"First {count:,} bars, nanoseconds a bar", f"{seconds / count * 1e9:,.0f}", "level")


if __name__ == "__main__":
    main()
