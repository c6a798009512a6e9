import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from forecasting import InputError, build
from forecasting.symbols import StatTest
from forecasting.tables import to_table


def longest_run(symbols, alphabet):
    return max(len(list(run)) for _, run in itertools.groupby(symbols))


def plain_chi_square(symbols, alphabet, depth):
    seen = Counter(tuple(symbols[at : at + depth + 1]) for at in range(len(symbols) - depth))
    words = itertools.product(range(alphabet), repeat=depth + 1)
    return chisquare([seen[word] for word in words]).statistic if seen else 0.0


@given(st.lists(st.integers(0, 2), max_size=40), st.integers(0, 5))
def test_chi_square_equals_that_of_scipy(symbols, depth):
    scores = np.array([plain_chi_square([*symbols, a], 3, depth) for a in range(3)])
    expected = scores / scores.sum() if scores.any() else 1 / 3
    np.testing.assert_allclose(StatTest(depth=depth).predict(symbols, 3), expected, atol=1e-12)


def test_words_too_many_to_count_in_a_float_are_forecast():
    symbols = np.tile(np.random.default_rng(0).integers(0, 5000, 300), 3)
    assert StatTest(depth=200).predict(symbols, 5000).argmax() == symbols[0]


def test_any_function_serves_and_survives_a_table():
    model = build({"method": "stat-test", "statistic": f"{__name__}:longest_run"})
    np.testing.assert_allclose(model.inner.predict([0, 1, 1], 3), [2 / 7, 3 / 7, 2 / 7])
    assert build(to_table(model)) == model


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        ("gamma", "'chi-square', or a function"),
        ("math:pi", "'chi-square', or a function"),
        ("math:sqrt", "must take"),
        ("math:nothing", "Cannot load"),
    ],
)
def test_a_wrong_statistic_is_named(statistic, message):
    with pytest.raises(InputError, match=message):
        build({"method": "stat-test", "statistic": statistic})


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf])
def test_a_value_that_is_no_weight_is_refused(value):
    with pytest.raises(InputError, match="finite and not negative"):
        StatTest(statistic=lambda symbols, alphabet: value).predict([0, 1], 2)
