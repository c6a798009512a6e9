import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from forecasting import Densities, Series
from forecasting.baselines import Garch, SeasonalGarch
from forecasting.baselines.schedule import last_fits
from forecasting.baselines.student import student_bins
from forecasting.clock import DAY, HOUR
from forecasting.scoring import log_score, typical_changes
from tests.forecasting.adaptive.markets import clock, new_york_hours


def unit_t(freedom, scale=1.0):
    return stats.t(freedom, scale=scale * np.sqrt(1 - 2 / freedom))


def simulated(count):
    """Changes of a GARCH process, and the true scale of each."""
    shocks = unit_t(5).rvs(count, random_state=1)
    scales = np.ones(count)
    for row in range(1, count):
        scales[row] = np.sqrt(0.02 + (0.08 * shocks[row - 1] ** 2 + 0.9) * scales[row - 1] ** 2)
    return scales * shocks, scales


def mean_score(model, values, start):
    densities = model.rolling(values, start, len(values) - 1)
    return log_score(densities, values[start + 1 :], typical_changes(values)[start:-1]).mean()


@pytest.mark.parametrize("freedom", [2.05, 3, 5, 30, 500])
def test_binning_and_the_tail_rule_cost_under_a_thousandth_of_a_nat(freedom):
    edges, probabilities = student_bins(freedom)
    count, law = 20_000, unit_t(freedom)
    outcomes = law.ppf((np.arange(count) + 0.5) / count)
    rows = Densities(np.zeros(1), edges[None], probabilities[None]).take(np.zeros(count, int))
    cost = law.logpdf(outcomes).mean() - log_score(rows, outcomes, np.ones(count)).mean()
    assert 0 < cost < 0.001


def test_it_comes_near_the_true_law_of_a_series_that_goes_negative():
    changes, scales = simulated(5000)
    values = np.concatenate([[0], np.cumsum(changes)])
    best = unit_t(5, scales[2000:]).logpdf(changes[2000:]).mean()
    assert mean_score(Garch(refit=1000), values, 2000) == pytest.approx(best, abs=0.01)


def test_it_scores_as_the_library_does_on_log_changes():
    percents = simulated(3000)[0]
    values = 50 * np.exp(np.concatenate([[0], np.cumsum(percents / 100)]))
    fit = arch_model(percents[500:2000], mean="zero", dist="t").fit(disp="off")
    scales = arch_model(percents, mean="zero", dist="t").fix(fit.params).conditional_volatility
    exact = unit_t(fit.params["nu"], scales[2000:] / 100).logpdf(percents[2000:] / 100)
    exact -= np.log(values[2001:])
    model = Garch(first_fit=2000, refit=1000, fit_window=1500)
    assert mean_score(model, values, 2000) == pytest.approx(exact.mean(), abs=0.001)


@pytest.mark.parametrize(("step", "first_fit", "refit"), [(HOUR, 3000, 6000), (DAY, 700, 250)])
def test_the_default_schedule_follows_the_timeframe(step, first_fit, refit):
    series = Series(100 + np.cumsum(simulated(3010)[0]) / 10, step * np.arange(3010))
    stated = Garch(first_fit=first_fit, refit=refit).rolling(series, 2995)
    np.testing.assert_array_equal(Garch().rolling(series, 2995).offsets, stated.offsets)


def test_the_lookback_is_enough_across_refits_and_a_fall_below_zero():
    values = np.cumsum(simulated(400)[0])
    series = Series(values - values[:330].min() + 0.1 - 50.0 * (np.arange(400) > 330))
    model = Garch(fit_window=100, first_fit=100, refit=30)
    rolled = model.rolling(series, 300)
    for row in range(300, 400, 7):
        (alone,) = model.forecast(series[row + 1 - model.lookback : row + 1])
        np.testing.assert_array_equal(alone.offsets, rolled[row - 300].offsets)


def test_a_short_slice_of_a_long_history_is_fitted_on_what_it_has():
    fits = last_fits(Series(np.zeros(300), first=5000), 299, first_fit=3000, refit=6000)
    assert fits.tolist() == [288]


def test_wild_positive_values_have_a_finite_mean():
    values = np.exp(np.random.default_rng(0).standard_t(2, 300).cumsum() / 4)
    for density in Garch().forecast(values, 3):
        assert density.probabilities.sum() == pytest.approx(1)
        assert 0.5 < density.mean / values[-1] < 10


def test_it_calls_no_direction_on_a_currency():
    values = 1.1 * np.exp(np.cumsum(simulated(300)[0]) / 1000)
    assert not Garch().rolling(values).change("mode").any()


def with_hours(count):
    """Prices with busy hours, a weekly release and weekend gaps, and the scale of each change."""
    times, (changes, scales) = clock(count), simulated(count)
    hours = new_york_hours(times)
    release, gap = (hours == 8) & (times.day_of_week == 4), np.diff(times.asi8, prepend=0) > HOUR
    profile = np.exp(0.6 * np.sin(hours / 24 * 2 * np.pi) + 0.7 * (release | gap)) / 1000
    return Series(np.exp(np.cumsum(changes * profile)), times.asi8), scales * profile


def test_the_seasonal_one_comes_near_a_law_with_hours_of_the_week():
    series, scales = with_hours(8000)
    values, typical = series.values[6000:], typical_changes(series.values)[5999:-1]
    changes = np.diff(np.log(series.values))[5999:]
    best = np.mean(unit_t(5, scales[6000:]).logpdf(changes) - np.log(values))
    plain, seasonal = (
        log_score(kind(first_fit=5000).rolling(series, 5999, 7999), values, typical).mean()
        for kind in (Garch, SeasonalGarch)
    )
    assert best - 0.025 < seasonal < best
    assert plain < seasonal - 0.05


def test_its_later_steps_follow_the_hours():
    series, scales = with_hours(3100)
    steps = SeasonalGarch().forecast(series[:3024], 24)
    added = np.diff([step.variance for step in steps], prepend=0)
    assert np.corrcoef(np.log(added), np.log(scales[3024:3048]))[0, 1] > 0.8


def test_it_is_plain_garch_on_daily_bars():
    series = Series(100 + np.cumsum(simulated(300)[0]) / 10, DAY * np.arange(300))
    seasonal, plain = SeasonalGarch().rolling(series, 295), Garch().rolling(series, 295)
    np.testing.assert_array_equal(seasonal.offsets, plain.offsets)
