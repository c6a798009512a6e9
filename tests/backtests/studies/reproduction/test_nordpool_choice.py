import tomllib
from pathlib import Path

import numpy as np

from backtests.data.options import ReadOptions
from backtests.data.reader import read_series
from backtests.studies.reproduction.nordpool_choice import HOURS, SCORED_DAYS, candidates, choose
from forecasting import Series, build

PRESET = Path(__file__).parents[4] / "config" / "nordpool.toml"


def test_the_scored_days_are_never_read():
    rng = np.random.default_rng(0)
    seen = np.resize(rng.normal(size=168), 168 * 8) + 0.01 * rng.normal(size=168 * 8)
    series = Series(np.concatenate([seen, np.full(SCORED_DAYS * HOURS, np.nan)]))
    pool = [{"method": "naive"}, {"method": "pattern", "neighbours": 3, "period": 168}]
    model = build(tomllib.loads(choose(series, pool, days=7))["model"])
    assert model.members == (build(pool[1] | {"point": "mean"}),)


def test_the_shipped_preset_is_the_chosen_one(real_data):
    prices = read_series(real_data / "series/nordpool_hourly.csv.gz", ReadOptions(column="price"))
    shipped = PRESET.read_text("utf-8")
    members = tomllib.loads(shipped)["model"]["members"]
    # Each pick beat the whole pool, so it also beats the other picks.
    assert choose(prices, [table for table in candidates() if table in members]) == shipped
