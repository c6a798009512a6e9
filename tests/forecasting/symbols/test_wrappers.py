import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from forecasting import InputError, Series, SymbolModel, build
from forecasting.modifiers import AdaptiveWindows, Grouping, SymbolGluing
from forecasting.partitions import Partition
from forecasting.symbols import Forest, Laplace, Markov, Tree, Universal
from forecasting.tables import to_table
from tests.forecasting import reference

SYMBOLS = st.lists(st.integers(0, 10), max_size=60)
NOISE = np.random.default_rng(0).integers(0, 3, 100)


def test_the_worked_grouping():
    symbols = np.array([1, 3, 5, 5, 6, 7, 8, 1, 3, 5, 5, 6, 7, 8, 1, 3, 5]) - 1
    table = Grouping(groups=4).predict(symbols, 12).reshape(4, 3)
    within = [0.08898056, 0.61652835, 0.29449108]
    assert table.sum(axis=1) == pytest.approx([0.13354898, 0.6006934, 0.15540082, 0.1103568])
    assert table[1] / table[1].sum() == pytest.approx(within)
    published = Grouping(groups=4, only_best=True).predict(symbols, 12)
    assert published[3:6] == pytest.approx(within)
    assert published.argmax() + 1 == 5


def test_the_best_symbol_of_the_best_group_need_not_be_the_likeliest():
    symbols = [0] * 4 + [2, 2, 2, 3, 3]
    assert Grouping(inner=Laplace()).predict(symbols, 4).argmax() == 0
    assert Grouping(inner=Laplace(), only_best=True).predict(symbols, 4).argmax() == 2


def plain_grouping(symbols, alphabet, levels):
    if not levels:
        return reference.universal(symbols, alphabet, 3)
    count = min(levels[0], alphabet)
    groups = [range(g * alphabet // count, (g + 1) * alphabet // count) for g in range(count)]
    labels = [next(g for g in range(count) if symbol in groups[g]) for symbol in symbols]
    return [
        odds * within
        for group, odds in zip(groups, reference.universal(labels, count, 3), strict=True)
        for within in plain_grouping(
            [symbol - group[0] for symbol in symbols if symbol in group], len(group), levels[1:]
        )
    ]


@given(SYMBOLS, st.lists(st.integers(2, 12), min_size=1, max_size=3))
def test_grouping_equals_a_plain_one(symbols, levels):
    expected = plain_grouping(symbols, 11, levels)
    np.testing.assert_allclose(Grouping(groups=levels).predict(symbols, 11), expected, atol=1e-9)


@given(SYMBOLS, st.integers(1, 70))
def test_adaptive_windows_mix_the_conditional_forecasts(symbols, step):
    ks = range(1, max(1, -(-len(symbols) // step)) + 1)
    forecasts = [reference.universal(symbols[-k * step :], 11, 3) for k in ks]
    expected = np.average(forecasts, axis=0, weights=[reference.omega(k) for k in ks])
    np.testing.assert_allclose(AdaptiveWindows(step=step).predict(symbols, 11), expected, atol=1e-9)


def test_fixed_gluing_is_the_weighted_sum():
    members = Laplace(), Tree(), Markov()
    expected = np.average([each.predict(NOISE, 3) for each in members], 0, weights=[1, 3, 0])
    glued = SymbolGluing(members=members, weights=[1, 3, 0])
    np.testing.assert_allclose(glued.predict(NOISE, 3), expected)


def test_learnt_weights_follow_the_scores_of_forecasts_made_beforehand():
    members = Laplace(), Markov(depth=2)
    odds = [
        np.prod([member.predict(NOISE[end - 80 : end], 3)[NOISE[end]] for end in range(80, 100)])
        for member in members
    ]
    expected = np.sqrt(odds) * [1, 3]
    glued = SymbolGluing(members=members, weights=[1, 3], learn=True, memory=20, rate=0.5)
    np.testing.assert_allclose(glued.current_weights(NOISE, 3), expected / expected.sum())


def test_one_impossible_symbol_does_not_silence_a_member():
    glued = SymbolGluing(members=(Laplace(), Tree(depth=1, smoothing=0)), learn=True)
    assert glued.current_weights([0, 1] * 50 + [2], 3)[1] > 0.99


@pytest.mark.parametrize("model", [Grouping(groups=[2, 2]), SymbolGluing(learn=True, memory=9)])
def test_the_probability_of_a_series_is_the_product_of_its_steps(model):
    symbols = np.random.default_rng(1).integers(0, 9, 40)
    steps = [model.predict(symbols[:end], 9)[symbol] for end, symbol in enumerate(symbols)]
    assert model.log_probability(symbols, 9) == pytest.approx(np.log(steps).sum())


NESTED = """
method = "adaptive-windows"
step = 20
depth = 2
seed = 5
[inner]
method = "grouping"
groups = 2
[inner.inner]
method = "gluing"
learn = true
members = ["r", {method = "forest", trees = 2}]
"""


def test_wrappers_nest_in_toml_as_in_python():
    members = Universal(depth=2), Forest(depth=2, trees=2, seed=5)
    grouping = Grouping(groups=2, inner=SymbolGluing(members=members, learn=True))
    model = build(tomllib.loads(NESTED))
    assert model == Partition(inner=AdaptiveWindows(step=20, inner=grouping))
    assert build(tomllib.loads(tomli_w.dumps(to_table(model)))) == model


@pytest.mark.parametrize("window", [2, 3, 45, "all"])
@pytest.mark.parametrize(
    "table",
    [
        {"method": "stat-test"},
        {"method": "grouping"},
        {"method": "grouping", "groups": [2, 2], "inner": "tree"},
        {"method": "symbol-gluing", "learn": True, "memory": 12},
        {"method": "adaptive-windows", "step": 10},
        tomllib.loads(NESTED),
    ],
)
def test_sliding_equals_the_plain_loop_and_any_split_gives_the_same_bits(table, window):
    model = build({**table, "window": window, "bins": 7})
    values = np.cumsum(np.random.default_rng(2).standard_t(4, 70))
    whole = model.rolling(values, 1).probabilities
    pieces = [model.rolling(values, at, at + 23).probabilities for at in (1, 24, 47)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    windows = model.windows(Series.of(values), 1)
    plain = SymbolModel.rolling(model.inner, windows)
    np.testing.assert_allclose(model.inner.rolling(windows), plain, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"method": "grouping", "groups": 1}, "greater than or equal to 2"),
        ({"method": "grouping", "groups": True}, "groups"),
        ({"method": "grouping", "inner": "nested"}, "must be a symbol model"),
        ({"method": "symbol-gluing", "weights": [1]}, "1 weights for 2 members"),
        ({"method": "symbol-gluing", "members": []}, "at least 1"),
        ({"method": "adaptive-windows", "weights": [0, 1]}, "first of the weights"),
    ],
)
def test_wrong_settings_are_named(table, message):
    with pytest.raises(InputError, match=message):
        build(table)


def tower(method, height, **settings):
    return {"method": method, **settings, "inner": tower(method, height - 1) if height else "r"}


@pytest.mark.parametrize(
    "table",
    [
        {"method": "adaptive-windows", "step": 1, "window": 5000},
        tower("adaptive-windows", 14, window=5000),
        {"method": "grouping", "window": 50_000, "inner": {"method": "forest", "trees": 20_000}},
        {"method": "forest", "trees": 20_000, "window": 50_000, "depth": 1000},
    ],
)
def test_hopeless_jobs_are_refused(table):
    with pytest.raises(InputError, match="Lower"):
        build(table).rolling(np.random.default_rng(0).random(10**6))
