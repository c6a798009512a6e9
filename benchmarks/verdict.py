"""How often a sweep claims an edge on random walks, and how often it finds a planted one."""

import numpy as np

from backtests import Bars, Instrument, Market, sweep
from backtests.clock import HOUR
from benchmarks.measure import show

WALKS, PLANTED, BARS = 600, 60, 1500
# Without costs every setting is on the very border of an edge, which is the hardest case.
TABLES = {
    "model": {"method": "markov", "window": 200, "bins": 6, "depth": 1, "point": "mean"},
    "rule": {"min_probability": 0},
    "account": {"capital": 1e5},
    "costs": {"profile": "none"},
}
AXES = {"rule.threshold": [0, 1, 2, 4], "rule.neighbourhood": [0.2, 0.6], "rule.hold": [1, 5, 25]}
SPACE = {
    "rule.threshold": range(5),
    "rule.neighbourhood": [0.2, 0.4, 0.6],
    "rule.hold": range(1, 40),
}
TRIALS = 30


def prices(seed: int, momentum: float) -> Market:
    """Fat tails and clustered volatility. Each return repeats `momentum` of the last."""
    rng = np.random.default_rng(seed)
    shocks, drifts = rng.standard_t(4, BARS), rng.normal(0, 0.05, BARS)
    returns, size = np.zeros(BARS), 0.0
    for at in range(1, BARS):
        size = 0.98 * size + drifts[at]
        returns[at] = momentum * returns[at - 1] + 0.001 * np.exp(size) * shocks[at]
    closes = 1.1 * np.cumprod(1 + returns)
    opens = np.append(closes[0], closes[:-1])
    high, low = np.maximum(opens, closes), np.minimum(opens, closes)
    bars = Bars(HOUR * np.arange(BARS), opens, high, low, closes, HOUR)
    return Market(Instrument.parse("EUR/USD"), bars)


def share_with_edge(count: int, momentum: float, search: int | None = None) -> str:
    axes = SPACE if search else AXES
    results = (
        sweep(axes, TABLES, [prices(seed, momentum)], search=search) for seed in range(count)
    )
    share = np.mean([result.verdict.finding == "possible edge" for result in results])
    return f"{share:.1%} ± {np.sqrt(share * (1 - share) / count):.1%}"


def main() -> None:
    show(f"Edges claimed on {WALKS} random walks", share_with_edge(WALKS, 0.0), "5% at most")
    for momentum in (0.1, 0.2, 0.3):
        what = f"Edges found in {PLANTED} series with autocorrelation {momentum}"
        show(what, share_with_edge(PLANTED, momentum))
    claimed = share_with_edge(WALKS, 0.0, TRIALS)
    show(f"Edges that a search of {TRIALS} claims on {WALKS} random walks", claimed, "5% at most")
    show("Edges that it finds with autocorrelation 0.3", share_with_edge(PLANTED, 0.3, TRIALS))


if __name__ == "__main__":
    main()
