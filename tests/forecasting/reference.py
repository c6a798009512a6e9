"""The universal measure in plain Python, straight from its definition."""

import math
from collections import Counter
from itertools import pairwise


def omega(i):
    return 1 / math.log2(i + 1) - 1 / math.log2(i + 2)


def krichevsky(symbols, alphabet, order):
    """log K_m of the series, and the probabilities of the next symbol."""
    words, contexts = Counter(), Counter()
    log_k = -min(order, len(symbols)) * math.log(alphabet)
    for end in range(order, len(symbols)):
        context = tuple(symbols[end - order : end])
        word = (*context, symbols[end])
        log_k += math.log((words[word] + 0.5) / (contexts[context] + alphabet / 2))
        words[word] += 1
        contexts[context] += 1
    last = tuple(symbols[max(0, len(symbols) - order) :])
    total = contexts[last] + alphabet / 2
    return log_k, [(words[(*last, a)] + 0.5) / total for a in range(alphabet)]


def universal(symbols, alphabet, depth):
    """R's probabilities of the next symbol."""
    count = len(symbols)
    terms = []
    for order in range(count if depth == "unbounded" else depth + 1):
        log_k, following = krichevsky(symbols, alphabet, order)
        terms.append((math.log(omega(order + 1)) + log_k, following))
    if depth == "unbounded":
        log_tail = -count * math.log(alphabet) - math.log(math.log2(count + 2))
        terms.append((log_tail, [1 / alphabet] * alphabet))
    best = max(log_weight for log_weight, _ in terms)
    terms = [(math.exp(log_weight - best), following) for log_weight, following in terms]
    total = sum(weight for weight, _ in terms)
    return [sum(w * following[a] for w, following in terms) / total for a in range(alphabet)]


def partition(closes, window, bins, depth):
    """The range of the last changes, and the probability of each of its bins."""
    changes = [after - before for before, after in pairwise(closes[-window - 1 :])]
    low, high = min(changes), max(changes)
    if low == high:
        return low, high, [1.0] + [0.0] * (bins - 1)
    symbols = [min(bins - 1, math.floor(bins * (y - low) / (high - low) + 1e-9)) for y in changes]
    return low, high, universal(symbols, bins, depth)
