import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom

from forecasting import InputError
from forecasting.randomness import judge_bytes, judge_series, weighted_statistic
from forecasting.randomness.calibration import calibrate
from forecasting.randomness.saving import _PSEUDOCOUNTS, _even_gains, byte_saving, shuffle_saving
from forecasting.symbols import Compressor, Markov, Universal
from tests.forecasting import reference
from tests.forecasting.randomness.generators import congruential, good, randu_top
from tests.forecasting.sources import markov_symbols, walk_of


def assert_rate(p_values, level):
    """Neither too many alarms nor too few, by a margin that chance passes once in 1,000."""
    least, most = binom.interval(0.999, len(p_values), level)
    assert least <= np.count_nonzero(np.array(p_values) <= level) <= most


@pytest.mark.parametrize(("count", "seed"), [(2**17, 1), (4096, 1), (4096, 12345), (4096, 777)])
def test_randus_top_byte_is_rejected(count, seed):
    assert judge_bytes(randu_top(count, seed)).p_value < 1e-50


@pytest.mark.parametrize(("statistic", "most"), [("saving", 1e-100), ("sum", 0.01)])
def test_the_low_byte_of_a_congruential_generator_fails_within_a_kilobyte(statistic, most):
    data = congruential(1024, 1664525, 1013904223, 32, 0)
    assert judge_bytes(data, statistic, simulations=99).p_value <= most


def test_a_faint_bias_is_found_and_named():
    found = judge_bytes(np.packbits(np.random.default_rng(0).random(2**20) < 0.505).tobytes())
    assert found.p_value < 1e-9
    assert "share of ones" in found.finding


def test_the_saving_keeps_its_false_alarm_rate():
    p_values = [judge_bytes(good(200, seed), simulations=4).p_value for seed in range(120)]
    assert_rate(p_values, 0.2)


def test_the_bound_holds_on_good_bytes():
    sizes = [100] * 200 + [5000] * 40 + [2**17] * 2
    found = [judge_bytes(good(size, seed), simulations=0) for seed, size in enumerate(sizes)]
    assert min(each.p_value for each in found) > 0.01


@pytest.mark.parametrize("statistic", ["sum", "last"])
def test_the_published_statistics_keep_their_false_alarm_rate(statistic):
    model = Universal(depth=3)
    p_values = [judge_bytes(good(32, seed), statistic, model, 19).p_value for seed in range(200)]
    assert_rate(p_values, 0.05)
    assert_rate(p_values, 0.5)


def test_stopping_early_and_falling_back_on_the_bound_add_no_false_alarms():
    random = np.random.default_rng(0)

    def saving():
        # The worst case: this reaches s bits with a probability of exactly 2^−s.
        return -math.log2(random.random())

    p_values = [calibrate(saving(), saving, 99, is_saving=True).p_value for _ in range(10_000)]
    for level in (0.01, 0.05, 0.1, 0.5):
        assert_rate(p_values, level)
    assert np.count_nonzero(np.array(p_values) <= 0.002) <= binom.ppf(0.999, 10_000, 0.002)


def test_two_to_the_saving_averages_one_at_most_which_gives_the_bound():
    odds = [2 ** byte_saving(np.array([byte], np.uint8)).bits for byte in range(256)]
    assert np.mean(odds) == pytest.approx(1)
    orders = set(itertools.permutations([0, 0, 0, 0, 0, 1, 1, 1]))
    assert 0.1 < np.mean([2 ** shuffle_saving(np.uint8(order)).bits for order in orders]) <= 1


def test_a_length_from_counts_equals_that_of_coding_step_by_step():
    symbols = np.random.default_rng(0).integers(0, 4, 3000)
    seen, nats = Counter(), np.zeros(len(_PSEUDOCOUNTS))
    for done, symbol in enumerate(symbols):
        nats += np.log(4 * (seen[symbol] + _PSEUDOCOUNTS) / (done + 4 * _PSEUDOCOUNTS))
        seen[symbol] += 1
    np.testing.assert_allclose(
        _even_gains(np.bincount(symbols), np.array([3000]), 4), nats, atol=1e-7
    )


def test_the_published_statistic_follows_its_definition():
    bits = np.random.default_rng(0).integers(0, 2, 50).tolist()
    terms = [4 * (i + 1) * (reference.universal(bits[:i], 2, 3)[1] - 0.5) ** 2 for i in range(50)]
    assert weighted_statistic(bits, Universal()) == pytest.approx(sum(terms))
    assert weighted_statistic(bits, Universal(), short=True) == pytest.approx(terms[-1])


@pytest.mark.parametrize("statistic", ["saving", "sum"])
def test_a_walk_with_drift_and_fat_tails_keeps_the_false_alarm_rate(statistic):
    changes = 0.5 + np.random.default_rng(0).standard_t(2, (80, 200))
    found = [judge_series(1000 + row.cumsum(), statistic, Markov(), 4) for row in changes]
    assert_rate([each.direction.p_value for each in found], 0.2)
    assert_rate([each.size.p_value for each in found], 0.2)


def test_memory_of_direction_is_told_from_memory_of_size():
    sticky, _ = markov_symbols(np.array([[0.6, 0.4], [0.4, 0.6]]), 4000)
    trending = judge_series(walk_of(sticky, 2))
    assert trending.direction.p_value < 1e-9 < 0.05 < trending.size.p_value
    scales = np.repeat(np.resize([1.0, 3.0], 40), 100)
    stormy = judge_series(np.cumsum(scales * np.random.default_rng(1).normal(size=4000)))
    assert stormy.size.p_value < 1e-9 < 0.05 < stormy.direction.p_value


def test_filler_bars_are_no_memory():
    values = np.cumsum(np.random.default_rng(0).normal(size=300))
    assert judge_series(np.repeat(values, 3)) == judge_series(values)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: judge_bytes(b""), "1 to"),
        (lambda: judge_bytes(b"a", "summ"), "Did you mean 'sum'"),
        (lambda: judge_bytes(b"a", "sum", simulations=0), "1 to 1,000,000"),
        (lambda: judge_bytes(bytes(2**17 + 1), "sum"), "at most"),
        (lambda: judge_bytes(bytes(2**17), "sum", Compressor()), "Lower"),
        (lambda: judge_bytes(bytes(2**22), simulations=10**6), "Lower"),
        (lambda: judge_series([1.0] * 500), "changes 0 times"),
    ],
)
def test_wrong_and_hopeless_jobs_are_refused(job, message):
    with pytest.raises(InputError, match=message):
        job()
