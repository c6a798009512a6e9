"""How the preset `nordpool` is chosen.

    python -m backtests.studies.reproduction.nordpool_choice FILE

The scored days are cut off first. Patterns are then added one at a time, each the one that most
lowers the error of their mean on the last `TRIAL_DAYS` days that are left.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from backtests.data.reader import read_series
from backtests.studies.reproduction.inline_toml import inline
from forecasting.arrays import Floats
from forecasting.series import Series
from forecasting.tables import Table, build

HOURS, SCORED_DAYS, TRIAL_DAYS = 24, 364, 240
PICKS = 8
_THREE_YEARS = 3 * 364 * HOURS
_HEAD = """\
# Day-ahead hourly electricity prices: the mean of several patterns. Use with --horizon 24.

[model]
method = "gluing"
point = "mean"
"""
_RULE = """
[rule]
# The densities have long tails, so a share of their range is wide.
neighbourhood = 0.02
lot = 5
"""


def candidates() -> list[Table]:
    keys = ("length", "neighbours", "period", "scale")
    grid = product((6, 12, 24, 48, 168), (10, 30), (24, 168), (True, False))
    return [
        {"method": "pattern", **dict(zip(keys, values, strict=True)), "history": _THREE_YEARS}
        for values in grid
    ]


def choose(series: Series, pool: Sequence[Table], days: int = TRIAL_DAYS) -> str:
    """The text of a preset, from all but the last `SCORED_DAYS` of the series."""
    seen = series[: len(series) - SCORED_DAYS * HOURS]
    errors = np.array([_errors(table, seen, days) for table in pool])
    picks: list[int] = []
    for _ in range(PICKS):
        picks.append(int(np.abs(errors + errors[picks].sum(axis=0)).mean(axis=1).argmin()))
    places, weights = zip(*Counter(picks).most_common(), strict=True)
    members = "".join(f"  {inline(pool[place])},\n" for place in places)
    return f"{_HEAD}weights = {list(weights)}\nmembers = [\n{members}]\n{_RULE}"


def _errors(table: Table, series: Series, days: int) -> Floats:
    model, first = build(table), len(series) - days * HOURS
    midnights = range(first, len(series), HOURS)
    points = [step.mean for end in midnights for step in model.forecast(series[:end], HOURS)]
    return np.asarray(points - series.values[first:])


if __name__ == "__main__":
    print(choose(read_series(sys.argv[1]), candidates()), end="")
