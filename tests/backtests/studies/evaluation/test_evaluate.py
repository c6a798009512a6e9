import numpy as np
import pytest
from scipy import stats

from backtests.densities import densities_on
from backtests.reports.evaluation import words
from backtests.reports.evaluation.page import report_page
from backtests.studies.evaluation import evaluate
from backtests.studies.evaluation.blocks import in_blocks
from backtests.workers import Serial
from forecasting import Densities, Density, Forecaster, InputError, Series, build
from forecasting.baselines import Drift, Naive, SeasonalNaive

NOISE = np.random.default_rng(0).standard_normal(4000)
WALK = np.cumsum(NOISE)
FOREST = {"method": "forest", "trees": 20_000}


class Box(Forecaster):
    """Every change is uniform from 0 to 2."""

    def predict(self, series):
        return Density(series.values[-1], np.array([0.0, 2.0]), np.ones(1))


class Broken(Forecaster):
    def predict(self, series):
        return Density(series.values[-1], np.array([0.0, np.nan]), np.ones(1))


def test_scores_equal_a_worked_example_with_an_outcome_outside_the_range():
    scores = evaluate({"box": Box()}, [9.0, 10.0, 11.0, 12.5, 11.5], last=3).scores
    box, typical = scores["box"], 3.5 / 3
    assert box.mae == pytest.approx((0 + 0.5 + 2) / 3)
    assert box.smape == pytest.approx(200 * (0.5 / 24.5 + 2 / 25) / 3)
    assert box.crps == pytest.approx((1 / 6 + 7 / 24 + 5 / 3) / 3)
    tail = np.log(1e-4 * stats.cauchy(scale=typical).pdf(-1))
    assert box.log_score == pytest.approx((2 * np.log(0.5) + tail) / 3, abs=1e-3)
    shares = box.coverage_90, box.coverage_99, box.hit_rate, 1 - box.outside_range
    assert shares == pytest.approx([2 / 3] * 4)
    assert scores["naive"].mae == pytest.approx(3.5 / 3)
    assert scores["naive"].calls == 0


@pytest.mark.parametrize("horizon", [1, 4])
def test_no_change_on_a_random_walk_is_calibrated_and_nothing_beats_it(horizon):
    result = evaluate({"drift": Drift()}, WALK, horizon=horizon)
    spreads = np.sqrt(np.arange(1, horizon + 1))
    naive = result.scores["naive"]
    assert naive.log_score == pytest.approx(-stats.norm(scale=spreads).entropy().mean(), abs=0.03)
    assert naive.coverage_90 == pytest.approx(0.9, abs=0.02)
    assert naive.coverage_99 == pytest.approx(0.99, abs=0.007)
    np.testing.assert_allclose(result.mae_by_step("naive"), 0.798 * spreads, rtol=0.06)
    assert words.verdict(result).headline.startswith("No method has smaller errors")


def test_a_real_edge_is_found():
    result = evaluate({"drift": Drift()}, np.cumsum(NOISE + 0.5))
    tests = result.scores["drift"].diebold_mariano
    assert all(test.gain > 0 and test.p_value < 1e-6 for test in tests.values())
    assert words.verdict(result).tone == "good"


def test_blocks_are_forecast_from_their_start_and_the_last_may_be_short():
    result = evaluate({}, np.arange(20.0), last=7, horizon=3)
    assert result.marks["naive"].points.tolist() == [12, 12, 12, 15, 15, 15, 18]


@pytest.mark.parametrize("horizon", [1, 5])
def test_later_values_never_change_a_forecast(horizon):
    models = {"r": build({"window": 50}), "season": SeasonalNaive(period=3)}
    changed = WALK[:300] + 9 * (np.arange(300) >= 280)
    one, other = (evaluate(models, v, last=40, horizon=horizon) for v in (WALK[:300], changed))
    for name in one.marks:
        same = one.marks[name].points == other.marks[name].points
        assert same[: 20 + horizon].all()
        assert not same[25:].any()


@pytest.mark.parametrize("horizon", [1, 5])
def test_small_pieces_that_carry_only_their_lookback_give_the_same_scores(horizon, monkeypatch):
    models = {"r": build({"window": 50})}
    local = evaluate(models, WALK[:1200], last=60, horizon=horizon)
    monkeypatch.setattr("backtests.densities.piece_rows", lambda model, history: 7)
    spread = evaluate(models, WALK[:1200], last=60, horizon=horizon)
    for name in local.marks:
        np.testing.assert_array_equal(local.marks[name].crps, spread.marks[name].crps)


def test_pieces_of_blocks_hold_whole_blocks(monkeypatch):
    monkeypatch.setattr("backtests.densities.piece_rows", lambda model, history: 30)
    pieces = list(densities_on(Serial(), 24)(in_blocks(Naive(), 24, 99), Series(WALK[:199]), 99))
    assert [len(piece) for piece in pieces] == [48, 48, 4]
    assert len(np.unique(Densities.concatenate(pieces).origin)) == 5


def test_scoring_starts_after_the_warm_up_or_else_half_way_with_a_note():
    long, short = (evaluate({"r": build({})}, WALK[:count]) for count in (1000, 400))
    assert (len(long.outcomes), long.notes) == (299, ())
    assert len(short.outcomes) == 200
    assert "701" in short.notes[0]


def test_a_flat_series_has_finite_scores_and_a_report():
    result = evaluate({"r": build({"window": 20})}, np.zeros(400))
    assert result.scores["r"].mae == result.scores["r"].crps == 0
    assert np.isfinite(result.scores["r"].log_score)
    assert "No method has smaller errors" in report_page(result, "flat").html()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"last": 0}, "1 or more"),
        ({"last": 50}, "Lower --last to 48"),
        ({"horizon": 0}, "horizon"),
        ({"against": "niave"}, "Did you mean 'naive'"),
    ],
)
def test_wrong_options_get_a_message(options, message):
    with pytest.raises(InputError, match=message):
        evaluate({}, WALK[:50], **options)


def test_a_density_that_is_not_finite_is_refused_by_name():
    with pytest.raises(InputError, match="mine gave a density"):
        evaluate({"mine": Broken()}, WALK[:50], last=5)


def test_an_impossible_job_is_refused_before_any_method_runs():
    slow = build({"method": "arima", "seasonal_order": [2, 1, 2], "period": 168, "refit": 1})
    with pytest.raises(InputError, match="hours"):
        evaluate({"first": Broken(), "slow": slow}, WALK)


class Inflated(Forecaster):
    def predict(self, series):
        return Density(series.values[-1], np.array([-9.0, 9.0]), np.array([10.0]))


def test_probabilities_above_one_earn_no_score_and_no_forecast():
    with pytest.raises(InputError, match="mine gave a density that does not sum to 1"):
        evaluate({"mine": Inflated()}, WALK, last=10)
    with pytest.raises(InputError, match="does not sum to 1"):
        Inflated().forecast(WALK)


@pytest.mark.parametrize(
    ("table", "horizon", "cause"),
    [
        ({"method": "nested", "finest": 16}, 1000, "memory"),
        (FOREST | {"paths": 5000}, 10, "hours"),
        ({"method": "gluing", "learn": True, "memory": 2000, "members": [FOREST] * 2}, 2, "hours"),
    ],
)
def test_the_later_steps_count_towards_the_limits(table, horizon, cause):
    with pytest.raises(InputError, match=cause):
        evaluate({"costly": build(table)}, WALK, last=3000, horizon=horizon)


def test_no_step_past_the_last_outcome_is_forecast():
    class Brief(Box):
        def predict_steps(self, series, horizon):
            assert horizon == 3
            return super().predict_steps(series, horizon)

    result = evaluate({"brief": Brief()}, WALK, last=3, horizon=10_000)
    assert result.mae_by_step("naive") == pytest.approx(np.abs(WALK[-3:] - WALK[-4]))
