import math
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import Densities, InputError, Series
from forecasting.parallel import mapping_with
from forecasting.partitions import Partition
from forecasting.symbols import Forest, Tree

CRITERIA = ["gain", "gain-ratio", "gini"]
MATCHES = [
    line.split()
    for line in (
        "higher home present yes no",
        "higher home present no yes",
        "higher home absent no yes",
        "lower home absent no yes",
        "lower away absent no no",
        "lower home absent yes yes",
        "higher away present yes no",
    )
]
ROWS, WINS = [row[:4] for row in MATCHES], [row[4] for row in MATCHES]


def impurity(labels, gini):
    shares = [count / len(labels) for count in Counter(labels).values()]
    return 1 - sum(p * p for p in shares) if gini else -sum(p * math.log2(p) for p in shares)


def plain_merit(rows, lag, criterion):
    gini, values = criterion == "gini", [row[lag] for row in rows]
    gain = impurity([row[-1] for row in rows], gini)
    for value, count in Counter(values).items():
        gain -= count / len(rows) * impurity([row[-1] for row in rows if row[lag] == value], gini)
    if criterion == "gain-ratio":
        return gain / impurity(values, False) if len(set(values)) > 1 else 0.0
    return gain


def plain_tree(model, symbols, alphabet):
    lags = list(range(model.depth))
    ends = range(model.depth, len(symbols))
    rows = [[symbols[end - 1 - lag] for lag in lags] + [symbols[end]] for end in ends]
    forecast = np.full(alphabet, 1 / alphabet)
    while rows:
        counts = np.bincount([row[-1] for row in rows], minlength=alphabet)
        forecast = (counts + model.smoothing * forecast) / (len(rows) + model.smoothing)
        if not lags or counts.max() == len(rows) or model.depth - len(lags) == model.max_depth:
            break
        merits = {lag: plain_merit(rows, lag, model.criterion) for lag in lags}
        best = next(lag for lag in lags if merits[lag] >= max(merits.values()) - 1e-9)
        lags.remove(best)
        rows = [row for row in rows if row[best] == symbols[-1 - best]]
    return forecast


def walk(count, seed=0):
    return Series.of(np.cumsum(np.random.default_rng(seed).standard_t(4, count)))


def test_the_worked_table():
    tree = Tree(smoothing=0)
    _, venue, leaders, _ = tree.merits(ROWS, WINS)
    assert (leaders, venue) == pytest.approx((0.1281, 0.4696), abs=5e-5)
    # Splitting on the target itself gains all of its entropy.
    assert tree.merits([[win] for win in WINS], WINS) == pytest.approx([0.9852], abs=5e-5)
    assert tree.classify(ROWS, WINS, ["higher", "away", "present", "no"]) == {"no": 1, "yes": 0}


@pytest.mark.parametrize("criterion", CRITERIA)
def test_merits_follow_their_definitions(criterion):
    expected = [plain_merit(MATCHES, column, criterion) for column in range(4)]
    assert Tree(criterion=criterion).merits(ROWS, WINS) == pytest.approx(expected)


def test_a_value_never_seen_gives_the_frequencies_of_its_node():
    odds = Tree(smoothing=0).classify(ROWS, WINS, ["higher", "neutral", "present", "no"])
    assert odds == pytest.approx({"no": 3 / 7, "yes": 4 / 7})


def test_a_forest_classifies_a_table():
    odds = Forest(trees=200).classify(ROWS * 5, WINS * 5, ["lower", "away", "absent", "no"])
    assert odds["no"] > 0.7
    assert sum(odds.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("rows", "targets", "query"), [([], [], []), (ROWS, WINS[1:], ROWS[0]), (ROWS, WINS, ["x"])]
)
def test_a_ragged_table_is_refused(rows, targets, query):
    with pytest.raises(InputError, match="row"):
        Tree().classify(rows, targets, query)


@given(
    symbols=st.lists(st.integers(0, 2), max_size=80),
    alphabet=st.sampled_from([3, 30]),
    depth=st.integers(0, 5),
    criterion=st.sampled_from(CRITERIA),
    max_depth=st.sampled_from([None, 0, 1, 2]),
    smoothing=st.sampled_from([0, 2.5]),
)
def test_the_compiled_tree_equals_a_plain_one(symbols, alphabet, **settings):
    model = Tree(**settings)
    expected = plain_tree(model, symbols, alphabet)
    np.testing.assert_allclose(model.predict(np.array(symbols), alphabet), expected, atol=1e-12)


@pytest.mark.parametrize("window", [2, 4, 5, 60, "all"])
@pytest.mark.parametrize(
    "inner", [*(Tree(depth=4, criterion=name) for name in CRITERIA), Tree(depth=0), Forest(trees=5)]
)
def test_any_split_of_a_history_gives_the_same_bits(inner, window):
    model, series = Partition(inner=inner, window=window, bins=5), walk(300)
    whole = model.rolling(series, 1).probabilities
    for rows in (1, 37):
        pieces = Densities.concatenate(list(model.pieces(series, 1, len(series), rows)))
        np.testing.assert_array_equal(pieces.probabilities, whole)


def test_a_forest_split_by_tree_gives_the_same_bits():
    model, series, shared = Partition(inner=Forest(trees=70), window=200), walk(300), []

    def backwards(function, tasks):
        shared.append(len(tasks))
        return [pickle.loads(pickle.dumps(function))(task) for task in tasks[::-1]][::-1]

    with mapping_with(backwards):
        (split,) = model.forecast(series)
    assert shared == [64]
    np.testing.assert_array_equal(split.probabilities, model.forecast(series)[0].probabilities)


def test_a_forest_depends_on_its_seed_and_the_bar():
    symbols = np.random.default_rng(0).integers(0, 4, 200)
    cases = [(0, 0), (0, 1), (1, 0), (0, -1), (2**63 - 1, 0), (0, 0)]
    forecasts = {tuple(Forest(seed=seed).predict(symbols, 4, key)) for seed, key in cases}
    assert len(forecasts) == len(cases) - 1


def test_a_forest_draws_rows_and_attributes_evenly():
    symbols = np.array([0] * 10 + [1] * 30 + [2] * 60)
    stumps = Forest(depth=0, trees=4000, smoothing=0).predict(symbols, 3)
    np.testing.assert_allclose(stumps, [0.1, 0.3, 0.6], atol=0.005)
    # One attribute in four gives the answer, and the rest give even odds.
    rows = [[row % 2, 0, 0, 0] for row in range(200)]
    forest = Forest(trees=4000, attributes=1, max_depth=1, smoothing=0)
    odds = forest.classify(rows, [row[0] for row in rows], [1, 0, 0, 0])
    assert odds[1] == pytest.approx(0.25 + 0.75 / 2, abs=0.015)


@pytest.mark.parametrize("model", [Tree(), Forest()])
def test_smoothing_keeps_zeros_out(model):
    assert model.predict(np.zeros(500, int), 20).min() > 0


def test_the_probability_of_a_series_is_the_product_of_its_steps():
    model, symbols = Forest(trees=3), np.random.default_rng(1).integers(0, 3, 40)
    steps = [model.predict(symbols[:end], 3, 9)[symbol] for end, symbol in enumerate(symbols)]
    assert model.log_probability(symbols, 3, 9) == pytest.approx(np.log(steps).sum())
