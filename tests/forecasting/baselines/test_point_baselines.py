import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.forecasting.theta import ThetaModel

from forecasting import InputError, Series
from forecasting.baselines import Arima, Drift, Ets, Naive, SeasonalNaive, Theta
from forecasting.clock import DAY, HOUR
from forecasting.scoring import log_score, typical_changes

NOISE = np.random.default_rng(3).standard_normal(1500)
WAVE = 5 * np.sin(2 * np.pi * np.arange(1500) / 12)


def modes(model, values, horizon):
    return [step.mode for step in model.forecast(values, horizon)]


def autoregression(weight):
    values = NOISE.copy()
    for row in range(1, len(values)):
        values[row] += weight * values[row - 1]
    return values


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (Naive(), np.cumsum(NOISE)),
        (Drift(), np.cumsum(NOISE + 2)),
        (SeasonalNaive(period=12), np.cumsum(NOISE.reshape(-1, 12), axis=0).ravel()),
        (Ets(period=12), WAVE + NOISE),
        (Theta(period=12), 50 + WAVE + NOISE),
        (Theta(period=12), WAVE + NOISE),
        (Arima(order=(1, 0, 0)), 1.1 + autoregression(0.6)),
        (Arima(), np.cumsum(autoregression(0.6))),
    ],
)
def test_each_comes_near_the_best_score_on_its_own_law_at_the_scale_of_a_currency(model, values):
    values = values * 1e-4
    densities = model.rolling(values, 1000, len(values) - 1)
    score = log_score(densities, values[1001:], typical_changes(values)[1000:-1]).mean()
    assert score == pytest.approx(
        stats.norm(scale=1e-4).logpdf(NOISE[1001:] * 1e-4).mean(), abs=0.04
    )


@pytest.mark.parametrize("shift", [0, 100])
@pytest.mark.parametrize("wave", [0, 1])
def test_theta_equals_the_library(shift, wave):
    values = (shift + wave * WAVE + np.cumsum(NOISE) / 5)[:125]
    expected = ThetaModel(values, period=12).fit().forecast(15)
    np.testing.assert_allclose(modes(Theta(period=12, refit=1), values, 15), expected, atol=2e-3)


def test_arima_equals_the_library_in_mean_and_in_growth_of_spread():
    values = np.cumsum(autoregression(0.6))[:300]
    expected = ARIMA(values, order=(1, 1, 0)).fit().get_forecast(6)
    steps = Arima(order=(1, 1, 0), refit=1).forecast(values, 6)
    np.testing.assert_allclose([step.mode for step in steps], expected.predicted_mean, atol=1e-2)
    spreads = np.sqrt([step.variance for step in steps])
    np.testing.assert_allclose(spreads / spreads[0], expected.se_mean / expected.se_mean[0], 1e-2)


def test_spread_grows_with_the_root_of_the_steps_or_of_the_seasons():
    for model, growth in [(Naive(), [1, 2, 3, 4]), (SeasonalNaive(period=2), [1, 1, 2, 2])]:
        variances = np.array([step.variance for step in model.forecast(NOISE, 4)])
        np.testing.assert_allclose(variances / variances[0], growth)


@pytest.mark.parametrize(("step", "period"), [(HOUR, 24), (DAY, 7), (7 * DAY, 52)])
def test_the_period_is_read_from_the_times(step, period):
    series = Series(NOISE[:200], step * np.arange(200))
    assert modes(SeasonalNaive(), series, 2) == pytest.approx(NOISE[200 - period :][:2])


def test_a_stated_period_may_be_longer_than_the_window():
    assert modes(SeasonalNaive(period=168, window=50), NOISE, 1) == pytest.approx([NOISE[-168]])


@pytest.mark.parametrize("method", [Naive, Drift, SeasonalNaive, Ets, Theta, Arima])
def test_the_lookback_is_enough_across_refits(method):
    series = Series((20 + WAVE + NOISE)[:260], 2 * HOUR * np.arange(260))
    model = method(window=60, refit=20)
    rolled = model.rolling(series, 235)
    for row in (235, 239, 240, 259):
        (alone, _) = model.forecast(series[row + 1 - model.lookback : row + 1], 2)
        np.testing.assert_allclose(alone.offsets, rolled[row - 235].offsets, atol=1e-9)


@pytest.mark.parametrize("method", [Naive, Drift, SeasonalNaive, Ets, Theta, Arima])
@pytest.mark.parametrize(
    "values", [np.arange(30.0), np.eye(30)[20], 1e90 * NOISE[:11], np.arange(40.0) % 2]
)
def test_degenerate_series_get_finite_forecasts(method, values):
    for step in method(refit=1).forecast(Series(values, DAY * np.arange(len(values))), 2):
        assert np.isfinite(step.offsets).all()
        assert step.probabilities.sum() == pytest.approx(1)


def test_impossible_arima_settings_are_refused():
    with pytest.raises(InputError, match="hours"):
        Arima(seasonal_order=(2, 1, 2), period=168, refit=1).rolling(NOISE, 1000)
    with pytest.raises(InputError, match=r"Lower model\.order"):
        Arima(seasonal_order=(0, 1, 0), period=168).forecast(NOISE)
    with pytest.raises(InputError, match="clash"):
        Arima(order=(4, 0, 0), seasonal_order=(1, 0, 0), period=4).forecast(NOISE)


def test_importing_the_engine_loads_no_fitting_library():
    heavy = "{'arch', 'statsmodels', 'scipy.special', 'scipy.stats', 'scipy.signal'}"
    code = f"import sys, forecasting; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
