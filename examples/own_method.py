"""Two methods of your own, one for each interface.

Run this file, or use them from this folder:

    entropip backtest --config own_method.toml
    entropip forecast --method own_method:FadingCounts --set model.half_life=50
"""

import numpy as np
from pydantic import Field

from entropip import Density, Forecaster, Series, SymbolModel, build


class FadingCounts(SymbolModel):
    """Counts the symbols, the recent ones for more."""

    half_life: float = Field(default=100.0, gt=0)

    def predict(self, symbols, alphabet, key=0):
        ages = np.arange(len(symbols))[::-1]
        counts = 0.5 + np.bincount(symbols, 0.5 ** (ages / self.half_life), alphabet)
        return counts / counts.sum()


class BackToAverage(Forecaster):
    """Expects a `pull` of the way back to the mean of the last `window` values."""

    window: int = Field(default=20, ge=2)
    pull: float = Field(default=0.02, ge=0, le=1)

    @property
    def lookback(self):
        return self.window

    def predict(self, series: Series) -> Density:
        values = series.values[-self.window :]
        move = self.pull * (values.mean() - values[-1])
        usual = np.abs(np.diff(values)).mean()
        offsets = move + usual * np.array([-6.0, -2.0, -0.5, 0.5, 2.0, 6.0])
        return Density(values[-1], offsets, np.array([0.06, 0.27, 0.34, 0.27, 0.06]))


if __name__ == "__main__":
    prices = 100 + np.cumsum(np.random.default_rng(0).normal(size=500))
    model = build(
        {
            "method": "gluing",
            "learn": True,
            "members": ["__main__:FadingCounts", "__main__:BackToAverage"],
        }
    )
    for step, density in enumerate(model.forecast(prices, horizon=3), 1):
        low, high = density.interval(0.9)
        print(f"Step {step}: mean {density.mean:.2f}, 90% from {low:.2f} to {high:.2f}")
