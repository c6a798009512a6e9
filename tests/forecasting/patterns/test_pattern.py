import numpy as np
import pytest

from backtests.studies.evaluation import evaluate
from forecasting import InputError, Series, build
from forecasting.patterns import Pattern
from tests.forecasting import test_every_method as generic

PUBLISHED = {"neighbours": 1, "anchor": False}


def points(model, series, horizon):
    return np.array([step.mean for step in model.forecast(series, horizon)])


def by_least_squares(values, length, horizon, starts, factors=None):
    """The method as printed: a regression on each stretch, and the best one carried on."""
    fits = []
    for start in starts:
        columns = [values[start : start + length + horizon], np.ones(length + horizon)]
        table = np.column_stack(columns if factors is None else [*columns, factors])
        weights, error, *_ = np.linalg.lstsq(table[:length], values[-length:])
        fits.append((error[0], (table[length:] @ weights).tolist()))
    return min(fits)[1]


def noisy_period(count, period=12, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    return np.resize(3 * rng.normal(size=period), count) + noise * rng.normal(size=count)


@pytest.mark.parametrize(("length", "period"), [(8, 1), (8, 5), (120, 1)])
def test_the_published_method_equals_plain_least_squares(length, period):
    values = np.cumsum(np.random.default_rng(length).normal(size=600))
    starts = [s for s in range(600 - length - 3) if (600 - length - s) % period == 0]
    ours = points(Pattern(length=length, period=period, **PUBLISHED), values, 4)
    assert ours == pytest.approx(by_least_squares(values, length, 4, starts), abs=1e-8)


def test_factors_join_the_regression_with_their_lag():
    walks = np.cumsum(np.random.default_rng(0).normal(size=(400, 3)), axis=0)
    values, others = walks[:, 0].copy(), walks[:, 1:]
    model = Pattern(length=15, factors=True, lag=3, **PUBLISHED)
    plain = by_least_squares(values, 15, 3, range(400 - 17), others[-18:])
    assert points(model, Series(values, others=others), 3) == pytest.approx(plain, abs=1e-8)


def test_a_mirrored_stretch_is_continued_upside_down():
    values = np.random.default_rng(0).normal(size=300)
    values[-10:] = 7 - 2 * values[40:50]
    assert points(Pattern(length=10), values, 3) == pytest.approx(7 - 2 * values[50:53])


def test_the_median_ignores_one_wild_continuation_and_the_mean_does_not():
    shape = [0.0, 3.0, 1.0, 4.0, 9.0, 2.0]
    values = [value for after in (5.0, 5.0, 500.0, 5.0, 5.0) for value in (*shape, after)] + shape
    model = {"length": 6, "neighbours": 5, "anchor": False}
    assert points(Pattern(**model), values, 1) == pytest.approx([5.0])
    assert points(Pattern(**model, combine="mean"), values, 1) == pytest.approx([104.0])


def test_a_hole_does_not_shift_the_hour_of_the_day():
    hours = np.delete(np.arange(24 * 30), range(24 * 27 + 3, 24 * 27 + 8))
    values = np.random.default_rng(0).normal(size=len(hours))
    values[-6:] = values[42:48]
    model = Pattern(length=6, period=24, **PUBLISHED)
    assert points(model, Series(values, hours * generic.HOUR), 2) == pytest.approx(values[48:50])


def test_the_length_is_chosen_on_the_test_third_and_reported_on_the_control():
    # The two halves of the period begin alike, so a short pattern cannot tell what comes next.
    rng = np.random.default_rng(0)
    shared = rng.normal(size=10)
    values = np.resize([*shared, 4, *shared, -4], 900) + 0.01 * rng.normal(size=900)
    model = Pattern(**PUBLISHED)
    choice = model.choose_length(values, lengths=(4, 8, 16))
    assert choice.length == 16
    assert choice.test_errors[16] < 0.02 < 0.1 < choice.test_errors[8]
    walked = Pattern(length=16, **PUBLISHED).rolling(values, 599, 899).point("mean")
    assert choice.control_error == pytest.approx(np.abs(walked - values[600:]).mean())

    values[600:] = rng.normal(size=300)
    other = model.choose_length(values, lengths=(4, 8, 16))
    assert other.test_errors == choice.test_errors
    assert other.control_error > 0.5


def test_an_automatic_length_finds_what_a_short_one_misses():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=10)
    values = np.resize([*shared, 4, *shared, -4], 1200) + 0.01 * rng.normal(size=1200)
    models = {str(n): Pattern(length=n, refit=200, **PUBLISHED) for n in ("auto", 6)}
    scores = evaluate(models, values, last=150).scores
    assert scores["auto"].mae < 0.02 < 0.1 < scores["6"].mae


@pytest.mark.parametrize("horizon", [1, 6])
def test_a_noisy_period_is_scored_near_the_best(horizon):
    model = Pattern(refit=500)
    scores = evaluate({"it": model}, noisy_period(3000), last=900, horizon=horizon).scores["it"]
    best = -np.log(2 * np.pi * np.e * 0.3**2) / 2
    assert best - 0.15 < scores.log_score < best + 0.05
    assert scores.coverage_90 == pytest.approx(0.9, abs=0.035)


def test_a_leading_series_is_scored_near_the_best():
    rng = np.random.default_rng(0)
    leader = np.cumsum(rng.normal(size=2002))
    series = Series(2 * leader[:-2] + 0.1 * rng.normal(size=2000), others=leader[2:, None])
    models = {str(use): Pattern(length=48, factors=use, lag=2) for use in (True, False)}
    scores = evaluate(models, series, last=500).scores
    best = -np.log(2 * np.pi * np.e * 0.1**2) / 2
    assert scores["True"].log_score > best - 0.15
    assert scores["False"].log_score < best - 2


def test_intervals_widen_when_the_fit_is_poor():
    rng, rough = np.random.default_rng(0), np.arange(4000) // 200 % 2 == 1
    values = noisy_period(4000, noise=0) + np.where(rough, 0.6, 0.1) * rng.normal(size=4000)
    rows = Pattern(refit=500).rolling(values, 3599)
    widths = rows.quantile(0.95) - rows.quantile(0.05)
    assert np.median(widths[250:]) > 3 * np.median(widths[50:200])


@pytest.fixture(
    scope="module",
    params=[
        {"length": "auto", "refit": 50, "history": 200},
        {"length": 10, "period": 24, "scale": False, "combine": "mean", "refit": 3, "history": 120},
        {"length": 10, "factors": True, "lag": 2, "history": "all"},
    ],
    ids=str,
)
def case(request):
    model = build({"method": "pattern", **request.param})
    start = model.warmup + 100
    series = generic.prices(start + generic.ROWS)
    return model, series, start, model.rolling(series, start)


@pytest.mark.parametrize("check", generic.CHECKS, ids=lambda check: check.__name__)
def test_the_generic_checks_hold_for_the_options(case, check):
    check(case)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Pattern(factors=True).forecast(np.arange(100.0)), "--factor"),
        (lambda: Pattern().forecast(np.arange(30.0), 10), "Lower model.length or the horizon"),
        (lambda: Pattern().choose_length(np.arange(20.0)), "too few"),
        (lambda: Pattern().choose_length(np.arange(900.0), lengths=[2]), "3 or more"),
        (lambda: build({"method": "pattern", "length": 50, "history": 20}), "at least 51"),
        (lambda: Pattern(history="all", refit=1).rolling(np.arange(5e5)), "pattern's history"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


@pytest.mark.filterwarnings("error")
def test_a_series_that_froze_and_moves_again_gets_sane_intervals():
    walk = np.cumsum(np.random.default_rng(0).normal(size=100))
    values = np.concatenate([walk, np.ones(101), walk[:5]])
    model = Pattern(length=4, neighbours=1000, scale=False, refit=50)
    for end in (200, len(values)):
        (density,) = model.forecast(values[:end])
        generic.assert_proper(density)
        assert np.ptp(density.interval(0.9)) < 10
