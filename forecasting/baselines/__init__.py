"""Standard methods to compare with."""

from forecasting.baselines.arima import Arima
from forecasting.baselines.ets import Ets
from forecasting.baselines.garch import Garch, SeasonalGarch
from forecasting.baselines.naive import Drift, Naive, SeasonalNaive
from forecasting.baselines.theta import Theta

__all__ = ["Arima", "Drift", "Ets", "Garch", "Naive", "SeasonalGarch", "SeasonalNaive", "Theta"]
