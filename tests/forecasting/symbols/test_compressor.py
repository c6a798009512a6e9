import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import InputError, build
from forecasting.parallel import mapping_with
from forecasting.symbols import Compressor
from forecasting.symbols.compression.repair import grammar

NAMES = ["zlib", "bzip2", "lzma", "ppmd", "repair"]
PUBLISHED = Compressor(compressors="zlib", whole_bytes=True)


def digits(text):
    return np.array([int(digit) for digit in text])


def noise(count, alphabet, seed=0):
    return np.random.default_rng(seed).integers(0, alphabet, count)


@pytest.mark.parametrize(
    ("series", "alphabet", "bits"),
    [
        ("0110011001", 2, {"00": 128, "01": 128, "10": 112, "11": 120}),
        ("1011000110", 2, {"00": 120, "01": 128, "10": 136, "11": 136}),
        ("2023111331", 4, {"00": 160, "10": 144, "11": 136, "33": 144}),
    ],
)
def test_the_worked_code_lengths(series, alphabet, bits):
    assert {end: PUBLISHED.code_bits(digits(series + end), alphabet) for end in bits} == bits


def test_the_worked_probability():
    joint = PUBLISHED.continuations(digits("0110011001"), 2, 2)
    assert joint[1, 0] == pytest.approx(0.9961, abs=5e-5)


def test_the_printed_formula_is_normalised():
    model = PUBLISHED.model_copy(update={"formula": "printed"})
    expected = (1 - np.array([[128, 128], [112, 120]]) / 488) / 3
    np.testing.assert_allclose(model.continuations(digits("0110011001"), 2, 2), expected)


def test_a_mixture_is_the_weighted_sum_of_its_parts():
    symbols = noise(12, 3)
    parts = [np.exp(Compressor(compressors=name).log_probability(symbols, 3)) for name in NAMES]
    mixture = Compressor(compressors="+".join(NAMES), weights=[4, 0, 3, 1, 2])
    expected = np.log(np.dot(parts, [0.4, 0, 0.3, 0.1, 0.2]))
    assert mixture.log_probability(symbols, 3) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("zlib", 48, 56), ("bzip2", 192, 200), ("lzma", 68, 104), ("ppmd", 31, 41), ("repair", 0, 8)],
)
def test_exact_lengths_differ_from_the_output_by_its_frame_and_padding(name, least, most):
    exact, whole = Compressor(compressors=name), Compressor(compressors=name, whole_bytes=True)
    for seed, (count, alphabet) in enumerate(itertools.product([9, 300, 5000], [2, 20, 1000])):
        symbols = noise(count, alphabet, seed)
        symbols = np.concatenate([symbols, symbols[: count // 3], symbols[count // 3 + 1 :]])
        frame = whole.code_bits(symbols, alphabet) - exact.code_bits(symbols, alphabet)
        assert least <= frame < most


@pytest.mark.parametrize("name", NAMES)
def test_lengths_make_a_code_and_tie_less_than_whole_bytes(name):
    model = Compressor(compressors=name)
    words = itertools.product(range(2), repeat=9)
    assert sum(2 ** -model.code_bits(np.array(word), 2) for word in words) <= 1

    def distinct(model):
        return sum(len(set(model.predict(noise(200, 4, seed), 4))) for seed in range(20))

    assert distinct(model) > distinct(model.model_copy(update={"whole_bytes": True}))


def test_ppmd_lengths_of_all_next_bytes_share_out_the_probability_so_far():
    model, symbols = Compressor(), noise(300, 5)
    before = model.code_bits(symbols, 256)
    odds = [2 ** (before - model.code_bits(np.append(symbols, byte), 256)) for byte in range(256)]
    assert sum(odds) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("length", [0, 1, 400])
def test_a_large_alphabet_and_a_short_series_are_forecast(name, length):
    forecast = Compressor(compressors=name).predict(np.full(length, 299), 300)
    assert forecast.sum() == pytest.approx(1)
    assert length < 400 or forecast.argmax() == 299


def plain_grammar(text, alphabet):
    def replaced(pair, new):
        out = []
        for symbol in text:
            if out and (out[-1], symbol) == pair:
                out[-1] = new
            else:
                out.append(symbol)
        return out

    rules = []
    while True:
        pairs = sorted(set(itertools.pairwise(text)))
        counts = Counter({pair: len(text) - len(replaced(pair, -1)) for pair in pairs})
        if max(counts.values(), default=0) < 2:
            return rules, text
        pair = max(pairs, key=counts.get)
        text = replaced(pair, alphabet + len(rules) // 2)
        rules += pair


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 6)), max_size=60))
def test_repair_equals_a_plain_one(runs):
    text = [symbol for symbol, count in runs for _ in range(count)]
    rules, rest = grammar(np.array(text, np.int64), 3)
    assert (rules.tolist(), rest.tolist()) == plain_grammar(text, 3)


def test_a_forecast_split_by_continuation_gives_the_same_bits():
    model, symbols, shared = Compressor(compressors=NAMES), noise(100, 3), []

    def copies(function, tasks):
        shared.append(len(tasks))
        return [pickle.loads(pickle.dumps(function))(task) for task in tasks]

    with mapping_with(copies):
        split = model.continuations(symbols, 3, 2)
    assert shared == [9]
    np.testing.assert_array_equal(split, model.continuations(symbols, 3, 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"compressors": "rar"}, "'zlib', 'bzip2'"),
        ({"compressors": []}, "at least 1"),
        ({"weights": [1, 2]}, "2 weights for 1 compressors"),
        ({"weights": [0]}, "above 0"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        build({"method": "compressor", **settings})


def test_hopeless_jobs_are_refused():
    with pytest.raises(InputError, match="continuations"):
        Compressor().continuations(noise(10, 20), 20, 5)
    with pytest.raises(InputError, match="hours"):
        Compressor().continuations(noise(10**7, 10), 10, 6)
    with pytest.raises(InputError, match="hours"):
        build({"method": "compressor", "bins": 5000, "window": 50_000}).rolling(noise(10**5, 9))
