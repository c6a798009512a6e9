from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from forecasting import Series
from forecasting.adaptive import Adaptive, fill_drift
from forecasting.adaptive.fill_drift import LEVELS
from tests.forecasting.adaptive.markets import clock, new_york_hours, walk


def test_the_hours_posterior_is_that_of_the_chain_in_full_matrices():
    (drift,) = fill_drift.new_fill_drift()
    seen = np.random.default_rng(0).normal(0, 0.04, 27) + 0.2 * np.isin(np.arange(27), [3, 4, 23])
    drift["counts"], drift["sums"], drift["squares"] = 500, 500 * seen, 500 * 1.5
    fill_drift.estimate_effects(drift)
    prior, shared = fill_drift._HOUR_PRIOR, fill_drift._SHARED
    step = shared * np.eye(len(LEVELS)) + (1 - shared) * prior
    likely = stats.norm.pdf(LEVELS, seen[:24, None], np.sqrt(1.5 / 500))
    for hour in (3, 4, 10, 16, 17, 23):
        joint = np.diag(prior)[None]
        for other in np.roll(np.arange(24), -17):
            joint = joint.sum(axis=-2, keepdims=True) if other == 17 else joint @ step
            joint = joint * likely[other]
            if other == hour:
                joint = np.diag(joint.ravel())[None]
        posterior = joint[0].sum(axis=1) / joint.sum()
        mean = posterior @ LEVELS
        assert drift["means"][hour] == pytest.approx(mean, abs=1e-8)
        assert drift["errors"][hour] ** 2 == pytest.approx(posterior @ (LEVELS - mean) ** 2, 1e-5)


def test_a_bounce_is_learnt_only_if_it_comes_after_the_fill():
    news = np.random.default_rng(0).normal(0, 1e-3, 5_000)
    bounces = -0.3 * np.append(0, news[:-1])
    closes = np.exp(np.cumsum(news + bounces))
    at_once = Series(closes, clock(5_000).asi8)
    late = replace(at_once, fills=closes * np.exp(-news))

    def slope(series):
        densities = Adaptive().rolling(series, 3_000)
        return np.polyfit(news[3_000:], densities.drift[:, 0] / densities.origin, 1)[0]

    assert slope(at_once) == pytest.approx(-0.25, abs=0.06)
    assert slope(late) == pytest.approx(0, abs=0.01)
    np.testing.assert_array_equal(
        Adaptive().rolling(late).offsets, Adaptive().rolling(at_once).offsets
    )


def test_nothing_is_expected_of_the_rollover():
    times = clock(3_000)
    hours = new_york_hours(times)
    densities = Adaptive().rolling(walk(times, drifts=np.full(3_000, 5e-4)), 2_000, 2_999)
    at_rollover = np.isin(hours[2_001:], [16, 17, 18])
    follows_on = np.diff(times.hour[2_000:]) == 1
    assert not densities.drift[at_rollover & follows_on, 0].any()
    assert (densities.drift[~at_rollover & follows_on, 0] > 0).all()


def test_a_drift_that_has_ended_is_given_up():
    times = clock(8_000)
    drifts = 4e-4 * np.sin(new_york_hours(times) / 24 * 2 * np.pi) * (np.arange(8_000) < 6_000)
    densities = Adaptive().rolling(walk(times, drifts=drifts), 5_000)
    sure = np.abs(densities.drift[:, 0]) > densities.drift_error[:, 0]
    assert sure[:1_000].mean() > 0.6
    assert sure[2_000:].mean() < 0.01
