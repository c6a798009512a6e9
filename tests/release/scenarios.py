"""The prices and commands from which the release wrote the files in `stored/`.

It imports nothing of the product, so that the release and today's code can both use it.
"""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

STORED = Path(__file__).with_name("stored")
SHORT_MODEL = ("--set=model.window=30", "--set=model.bins=6", "--set=rule.min_probability=0")


def write_prices(path, count, *, seed=0, drift=0, weekends="gap", spread=False):
    """Hourly bars in whole points, so that they are the same to the bit on every machine."""
    rng, time, close = random.Random(seed), datetime(2024, 1, 8), 110_000
    lines = ["time,open,high,low,close" + ",spread" * spread]
    while len(lines) <= count:
        shut = 4 * 24 + 22 <= time.weekday() * 24 + time.hour < 6 * 24 + 22
        if not shut or weekends != "gap":
            moves = not shut or weekends == "trade"
            step = int((rng.random() - 0.5) * rng.random() * rng.random() * 600)
            step += drift if time.hour < 12 else -drift
            opening, close = close, close + step * moves
            points = (opening, max(opening, close), min(opening, close), close, *[20] * spread)
            lines.append(f"{time.isoformat()}Z," + ",".join(f"{p / 1e5:.5f}" for p in points))
        time += timedelta(hours=1)
    Path(path).write_text("\n".join(lines) + "\n")


@dataclass(frozen=True)
class Scenario:
    """The release replayed the first `stored` bars of each file, and backtested all of them."""

    files: dict
    options: tuple
    stored: int
    bars: int

    def write(self, count):
        for name, kind in self.files.items():
            write_prices(name, count, **kind)

    @property
    def arguments(self):
        return [*(f"--data={name}" for name in self.files), *self.options]


SCENARIOS = {
    "published": Scenario({"EURUSD.csv": {}}, (), 790, 850),
    "adaptive": Scenario({"EURUSD.csv": {"drift": 50}}, ("--config=adaptive",), 425, 500),
    # All that today's defaults read in another way: a spread, fillers, tether, an unknown coin.
    "untidy": Scenario(
        {
            "EURUSD.csv": {"weekends": "flat", "spread": True},
            "tether.csv": {"weekends": "trade", "seed": 1},
            "coin.csv": {"weekends": "trade", "seed": 2},
        },
        (
            *(f"--instrument={name}" for name in ("EUR/USD", "XRP/USDT", "QQZ/USD")),
            *(*SHORT_MODEL, "--set=rule.lot=10", "--set=rule.hold=2"),
            "--set=costs.instruments.XRP/USDT.commission_bp=3",
        ),
        200,
        260,
    ),
}
SWEEP = (*SHORT_MODEL, "--data=EURUSD.csv", "--grid=rule.hold=1,3", "--grid=rule.lot=10,50")
SWEEP_BARS = 200
