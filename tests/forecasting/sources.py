"""Generated series whose law is known, so that the best possible score is too."""

import numpy as np

from forecasting import Series


def markov_symbols(transitions, count, seed=0):
    """`transitions` has an axis for each symbol of the context, and one for the next."""
    rng, order = np.random.default_rng(seed), transitions.ndim - 1
    below, symbols = transitions.cumsum(axis=-1), [0] * order
    for draw in rng.random(count):
        symbols.append(int(np.searchsorted(below[tuple(symbols[-order:])], draw)))
    chain = np.array(symbols)
    truth = transitions[tuple(chain[k : count + k] for k in range(order + 1))]
    return chain[order:], np.log(truth)


def walk_of(symbols, alphabet, seed=0):
    """A walk whose change `i` is even within the cell of width 1 that symbol `i` names."""
    changes = symbols + np.random.default_rng(seed + 1).random(len(symbols)) - alphabet / 2
    return np.concatenate([[0.0], np.cumsum(changes)])


def follower(count, lag, fidelity=0.9, seed=0):
    """A walk that mostly repeats the direction of another, and each change's true log density."""
    rng = np.random.default_rng(seed)
    leads, true = rng.integers(0, 2, count), rng.random(count) < fidelity
    follows = np.roll(leads, lag) ^ ~true
    others = np.column_stack([walk_of(leads, 2, seed + 5)])
    truth = np.log(np.where(true, fidelity, 1 - fidelity))
    return Series(walk_of(follows, 2, seed), others=others), truth


def mean_log_score(model, series, last):
    """Of the last values, each forecast one step ahead. A miss costs 7 nats."""
    series = Series.of(series)
    rows = model.rolling(series, len(series) - last - 1, len(series) - 1)
    outcomes, near = series.values[-last:], 1e-6
    heights = (rows.cdf(outcomes + near) - rows.cdf(outcomes - near)) / (2 * near)
    return np.log(np.maximum(heights, 1e-3)).mean()
