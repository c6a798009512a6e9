"""Each symbol model comes near the score of one who knows the source's law."""

import numpy as np
import pytest

from forecasting import build
from forecasting.modifiers import AdaptiveWindows, Grouping, SymbolGluing
from forecasting.symbols import Compressor, Forest, Laplace, Markov, StatTest, Tree, Universal
from forecasting.windows import Windows
from tests.forecasting.sources import follower, markov_symbols, mean_log_score

COUNT, LAST = 2200, 200
CYCLE = 0.05 + 0.8 * np.roll(np.eye(4), 1, axis=1)
ECHO = np.broadcast_to((0.05 + 0.8 * np.eye(4))[:, None], (4, 4, 4))
CODERS = ["zlib", "bzip2", "lzma", "ppmd", "repair"]


def learners(depth):
    return [
        Markov(depth=depth),
        *(
            Tree(depth=depth, criterion=name, smoothing=10)
            for name in ("gain", "gain-ratio", "gini")
        ),
        Forest(depth=depth),
        Compressor(depth=depth),
        SymbolGluing(members=(Laplace(), Universal(depth=depth)), learn=True),
        AdaptiveWindows(step=500, inner=Universal(depth=depth)),
    ]


def name(model):
    return type(model).__name__


def forecasts(model, symbols, alphabet, last=LAST):
    keys = np.arange(last)
    return model.rolling(
        Windows.over_symbols(symbols, alphabet, len(symbols) - last, len(symbols) - last, keys)
    )


def shortfall(model, symbols, truth, alphabet=4, last=LAST):
    """Nats a symbol below the true law, over the last symbols."""
    odds = forecasts(model, symbols, alphabet, last)[np.arange(last), symbols[-last:]]
    return (truth[-last:] - np.log(odds)).mean()


@pytest.mark.parametrize("law", [CYCLE, ECHO], ids=["order 1", "order 2"])
@pytest.mark.parametrize("model", learners(2), ids=name)
def test_a_markov_chain_is_learnt(model, law):
    source = markov_symbols(law, COUNT)
    assert -0.03 < shortfall(model, *source) < 0.06
    assert shortfall(Laplace(), *source) > 0.6


@pytest.mark.parametrize("model", learners(4), ids=name)
def test_a_noisy_period_is_learnt(model):
    random, clean = np.random.default_rng(0), np.resize([0, 3, 1, 2, 2], 2 * COUNT)
    kept = random.random(len(clean)) < 0.9
    symbols = np.where(kept, clean, (clean + random.integers(1, 4, len(clean))) % 4)
    truth = np.log(np.where(kept, 0.9, 0.1 / 3))
    assert -0.03 < shortfall(model, symbols, truth) < 0.15
    assert shortfall(Laplace(), symbols, truth) > 0.7


@pytest.mark.parametrize("model", [*learners(2), Laplace(), Grouping(), StatTest()], ids=name)
def test_no_law_is_invented_in_noise(model):
    symbols = np.random.default_rng(0).integers(0, 4, COUNT)
    assert abs(shortfall(model, symbols, np.full(COUNT, -np.log(4)))) < 0.04


@pytest.mark.parametrize("inner", ["markov", "tree", "forest", "compressor", "symbol-gluing"])
def test_a_leading_series_is_used(inner):
    series, truth = follower(COUNT, lag=1)
    table = {"method": "multivariate", "lag": 1, "bins": 2, "window": 1500, "depth": 1}
    score = mean_log_score(build({**table, "inner": inner}), series, LAST)
    assert score == pytest.approx(truth[-LAST:].mean(), abs=0.05)


def test_laplace_learns_uneven_odds():
    source = markov_symbols(np.tile([0.7, 0.2, 0.05, 0.05], (4, 1)), COUNT)
    assert abs(shortfall(Laplace(), *source)) < 0.01


@pytest.mark.parametrize(
    "model", [Tree(depth=12, max_depth=1), Forest(depth=12, attributes=12, max_depth=1)], ids=name
)
def test_a_tree_finds_the_one_distant_lag_that_r_cannot_afford(model):
    chains = [markov_symbols(CYCLE, COUNT // 10, seed) for seed in range(10)]
    source = [np.column_stack(part).ravel() for part in zip(*chains, strict=True)]
    assert abs(shortfall(model, *source)) < 0.03
    assert shortfall(Universal(depth=12), *source) > 0.5


def test_grouping_learns_a_large_alphabet_that_r_cannot_afford():
    law = 0.02 + 0.8 * np.roll(np.eye(10), 1, axis=1)
    groups, truth = markov_symbols(law, COUNT)
    source = 10 * groups + np.random.default_rng(1).integers(0, 10, COUNT), truth - np.log(10)
    assert abs(shortfall(Grouping(), *source, alphabet=100)) < 0.1
    assert shortfall(Universal(), *source, alphabet=100) > 0.5


def test_adaptive_windows_follow_a_change_of_law():
    halves = markov_symbols(CYCLE, 1500), markov_symbols(CYCLE.T, 500, seed=1)
    source = [np.concatenate(part) for part in zip(*halves, strict=True)]
    assert shortfall(AdaptiveWindows(step=300, inner=Markov(depth=1)), *source) < 0.2
    assert shortfall(Markov(depth=1), *source) > 0.6


@pytest.mark.parametrize("law", [CYCLE, ECHO], ids=["order 1", "order 2"])
def test_the_statistical_test_has_the_true_mode(law):
    symbols, _ = markov_symbols(law, COUNT)
    true = law[tuple(symbols[-LAST - lag : -lag] for lag in range(law.ndim - 1, 0, -1))]
    modes = forecasts(StatTest(depth=2), symbols, 4).argmax(axis=1)
    assert (modes == true.argmax(axis=1)).mean() > 0.97


@pytest.mark.parametrize("coder", ["zlib", "lzma", "ppmd", "repair"])
def test_a_compressor_continues_a_long_phrase(coder):
    symbols = np.tile(np.random.default_rng(0).integers(0, 6, 37), 8)
    model = Compressor(compressors=coder, depth=6)
    hits = [model.predict(symbols[:end], 6).argmax() == symbols[end] for end in range(-37, 0)]
    assert np.mean(hits) > 0.85


def test_bzip2_beats_chance_though_its_sorting_blurs_the_last_symbol():
    symbols, _ = markov_symbols(CYCLE, 1000)
    modes = forecasts(Compressor(compressors="bzip2"), symbols, 4).argmax(axis=1)
    assert (modes == symbols[-LAST:]).mean() > 0.35


def test_a_mixture_of_compressors_scores_as_its_best_part():
    source = markov_symbols(CYCLE, 1000)
    best = shortfall(Compressor(depth=2), *source, last=20)
    assert shortfall(Compressor(compressors=CODERS, depth=2), *source, last=20) < best + 0.01
