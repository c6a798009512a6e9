import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import InputError
from forecasting.partitions import Partition
from forecasting.symbols import Laplace, Markov, Universal
from forecasting.symbols.universal import omega
from tests.forecasting import reference


def bits(text):
    return np.array([int(bit) for bit in text])


@pytest.mark.parametrize(
    ("model", "text", "zero"),
    [
        (Laplace(), "1010101", 4 / 9),
        (Laplace(), "01010", 4 / 7),
        (Markov(depth=0), "1010101", 7 / 16),
        (Universal(depth="unbounded"), "1010101", 0.757550840769),
        (Universal(depth=3), "1010101", 0.824389806455),
    ],
)
def test_worked_forecasts(model, text, zero):
    assert model.predict(bits(text), 2) == pytest.approx([zero, 1 - zero], abs=1e-12)


def test_worked_forecast_at_depth_two():
    assert Universal(depth=2).predict(bits("1010101"), 2)[0] == pytest.approx(0.82365099, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "text", "probability"),
    [
        (Markov(depth=0), "01010", 3 / 256),
        (Markov(depth=1), "01010", 9 / 128),
        (Markov(depth=2), "1010101", 15 / 512),
        (Universal(depth="unbounded"), "00", 0.296133780804),
        (Universal(depth="unbounded"), "01010", 0.030239219028),
        (Universal(depth="unbounded"), "1010101", 0.013237401373),
    ],
)
def test_worked_probabilities_of_a_whole_series(model, text, probability):
    assert np.exp(model.log_probability(bits(text), 2)) == pytest.approx(probability, abs=1e-12)


def test_worked_weights():
    expected = [0.369070, 0.130930, 0.069323, 0.043824]
    assert omega(np.arange(1, 5)) == pytest.approx(expected, abs=1e-6)


def test_order_weights_show_the_memory_of_the_source():
    noise = np.random.default_rng(0).integers(0, 4, 700)
    assert Universal().order_weights(noise, 4)[0] > 0.99
    assert Universal().order_weights(np.tile([0, 0, 1, 1], 100), 2).argmax() == 2


def test_symbols_outside_the_alphabet_are_refused():
    with pytest.raises(InputError, match="from 0 to 1"):
        Laplace().predict(np.array([0, 2]), 2)


@given(st.lists(st.integers(0, 2), max_size=60), st.integers(0, 20))
def test_markov_equals_the_reference(symbols, depth):
    log_k, following = reference.krichevsky(symbols, 3, depth)
    array = np.array(symbols, dtype=np.int64)
    assert Markov(depth=depth).predict(array, 3) == pytest.approx(following, abs=1e-12)
    assert Markov(depth=depth).log_probability(array, 3) == pytest.approx(log_k, abs=1e-9)


def assert_equals_reference(closes, window, bins, depth, step=1):
    model = Partition(inner=Universal(depth=depth), window=window, bins=bins)
    densities = model.rolling(closes, start=1)
    for row in range(0, len(densities), step):
        low, high, expected = reference.partition(list(closes[: row + 2]), window, bins, depth)
        np.testing.assert_allclose(densities.probabilities[row], expected, atol=1e-9, rtol=0)
        assert densities.offsets[row, [0, -1]] == pytest.approx([low, high], abs=1e-12)


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, -1, 2, 7]), min_size=3, max_size=70),
    st.integers(2, 40),
    st.integers(2, 9),
    st.sampled_from([0, 1, 3, 7, 30, "unbounded"]),
)
def test_sliding_equals_the_reference(changes, window, bins, depth):
    assert_equals_reference(np.cumsum(changes, dtype=float), window, bins, depth)


@pytest.mark.parametrize(("bins", "depth", "step"), [(20, 3, 23), (100, 5, 61), (3, 40, 397)])
def test_sliding_equals_the_reference_at_full_size(bins, depth, step):
    changes = np.random.default_rng(1).standard_t(3, 4000)
    changes[2000:3000] = np.resize([1.0, -2.0, 0.5, 3.0, 1.0], 1000)
    assert_equals_reference(100 + np.cumsum(changes), 700, bins, depth, step)


@pytest.mark.parametrize(("bins", "depth"), [(20, 3), (100, 5), (3, "unbounded")])
def test_any_split_of_the_history_gives_the_same_bits(bins, depth):
    closes = np.cumsum(np.random.default_rng(2).standard_t(3, 3000))
    model = Partition(inner=Universal(depth=depth), window=300, bins=bins)
    whole = model.rolling(closes, start=300).probabilities
    for start, stop in [(300, 301), (1234, 1500), (2999, 3000)]:
        part = model.rolling(closes, start, stop).probabilities
        np.testing.assert_array_equal(part, whole[start - 300 : stop - 300])
