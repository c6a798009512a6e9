"""The statistics of choosing among many trials, against plain twins and `arch`."""

from itertools import combinations

import numpy as np
import pytest

from backtests.statistics.bootstrap import growth_interval, mean_run, resamples, sharpe_interval
from backtests.statistics.overfitting import BlockSums, block_edges, overfitting_probability
from backtests.statistics.superiority import SuperiorityTest


def p_value(*batches):
    test = SuperiorityTest(batches[0].shape[1])
    for batch in batches:
        test.add(batch)
    return test.p_value


def overfitting(returns, blocks=16):
    return overfitting_probability(BlockSums.of(returns, block_edges(returns.shape[1], blocks)))


@pytest.mark.parametrize("edge", [0.0, 0.1, 0.2])
def test_the_spa_test_agrees_with_arch(edge):
    pytest.importorskip("arch", "9", reason="Earlier releases studentise differently")
    from arch.bootstrap import SPA

    rng = np.random.default_rng(1)
    returns = rng.normal(size=(12, 400)) + 0.5 * rng.normal(size=400)
    returns[0] += edge
    returns[8:] -= 0.5
    theirs = SPA(np.zeros(400), -returns.T, block_size=mean_run(400), reps=1500, seed=0)
    theirs.compute()
    assert p_value(returns) == pytest.approx(theirs.pvalues["consistent"], abs=0.05)


def test_the_spa_test_ignores_batching_scale_idle_tries_and_hopeless_ones():
    rng = np.random.default_rng(2)
    returns = rng.normal(0.03, 1, (10, 300))
    extra = [np.zeros((3, 300)), rng.normal(-1, 1, (200, 300))]
    assert 0.01 < p_value(returns) == p_value(returns[:4] * 64, returns[4:], *extra) < 0.9
    assert p_value(*extra) == 1


def test_the_probability_of_overfitting_equals_its_definition():
    returns = np.random.default_rng(3).normal(0, 1, (10, 64)) * np.arange(1, 11)[:, None]
    blocks, logits = np.split(returns, 8, axis=1), []
    for half in combinations(range(8), 4):
        inside, outside = (
            np.hstack([blocks[k] for k in range(8) if (k in half) == side])
            for side in (True, False)
        )
        best = (inside.mean(1) / inside.std(1)).argmax()
        ratios = outside.mean(1) / outside.std(1)
        rank = (ratios <= ratios[best]).sum() / (len(ratios) + 1)
        logits.append(np.log(rank / (1 - rank)))
    assert overfitting(returns, 8) == pytest.approx(np.mean(np.array(logits) <= 0))


def test_overfitting_is_nil_with_a_clear_best_and_even_with_one_trade_at_many_sizes():
    returns = np.random.default_rng(4).normal(0, 1, (20, 320))
    assert overfitting(returns[:1] * np.arange(1, 8)[:, None]) == 0.5
    returns[7] += 1
    assert overfitting(returns) == 0


def test_resamples_keep_neighbours_together_and_favour_no_place():
    drawn = resamples(500)
    assert np.mean(np.diff(drawn) % 500 == 1) == pytest.approx(1 - 1 / mean_run(500), abs=0.01)
    assert np.bincount(drawn.ravel()) == pytest.approx(np.full(500, len(drawn)), rel=0.1)


def test_intervals_hold_the_truth_about_as_often_as_stated():
    samples = np.random.default_rng(5).normal(0.001, 0.01, (150, 100))
    sharpes = [sharpe_interval(sample, 100) for sample in samples]
    assert 0.89 < np.mean([one.low < 1 < one.high for one in sharpes]) < 0.99
    growth = growth_interval(samples[0])
    assert growth.low < growth.value == pytest.approx(np.prod(1 + samples[0]) - 1)
    assert np.log1p(growth.high) - np.log1p(growth.low) == pytest.approx(3.92 * 0.1, rel=0.25)
