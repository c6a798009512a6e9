"""The compiled core of Laplace, Markov and R: word counts in a sliding window.

Words are nodes of a tree. While the full tree is small a node's number is computed; otherwise
nodes are the slots of a hash table, so memory follows the window and not bins^depth.

`scores[m]` is log(K_m · bins^t) in fixed point. Whole numbers add and subtract exactly, so a
row does not depend on where sliding began: any split of a history gives the same bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats, Ints
from forecasting.compiled import borrowing, inlined
from forecasting.primitives import assume
from forecasting.windows import bin_of

# An order this far behind the best, in nats, changes no digit of the forecast.
_NEGLIGIBLE = -42.0
# Wiping so many nodes takes as long as finding one.
_WIPED_A_WORD = 16
_HASH = np.uint64(0x9E3779B97F4A7C15)

Counts = NDArray[np.int32]
# What each slot holds, if nodes are hashed. As an argument, None drops that code before compiling.
Labels = Ints | None


class Prior(NamedTuple):
    """The mixture. `log_tails[m]` is the log of the summed weight of orders m and above.

    The logs are by count, and each of the sums is of the logs before its place.
    """

    pseudocount: float
    log_weights: Floats
    log_tails: Floats
    word_logs: Ints
    context_logs: Ints
    word_sums: Ints
    context_sums: Ints
    unit: float


class Tally(NamedTuple):
    """Working memory, all zero at first. `nodes` is scratch space for an unhashed tree."""

    words: Counts
    contexts: Counts
    nodes: Counts
    symbols: Counts
    path: Ints
    scores: Ints
    repeats: Ints
    posterior: Floats


@inlined
def _slot(labels: Ints, label: int) -> int:
    """Where a label is, or the empty slot where it would go. Slot 0 is the root."""
    mask = len(labels) - 1
    slot = int((np.uint64(label) * _HASH) >> np.uint64(32)) & mask
    while labels[slot] != label and (labels[slot] != 0 or slot == 0):
        slot = (slot + 1) & mask
    return slot


@inlined
def _add(tally: Tally, labels: Labels, prior: Prior, bins: int, symbol: int, seen: int) -> int:
    """Count the words that end in `symbol`, after `seen` others. Returns the new hashed nodes."""
    made = 0
    for order in range(min(seen, len(tally.scores) - 1), -1, -1):
        assume(order >= 0)
        context = tally.path[order]
        word = context * bins + symbol + 1
        if labels is not None:
            label, word = word, _slot(labels, word)
            made += labels[word] == 0
            labels[word] = label
        count, total = tally.words[np.uint64(word)], tally.contexts[np.uint64(context)]
        tally.scores[order] += prior.word_logs[np.uint64(count)]
        tally.scores[order] -= prior.context_logs[np.uint64(total)]
        tally.repeats[order] += total > 0
        tally.words[np.uint64(word)] = count + 1
        tally.contexts[np.uint64(context)] = total + 1
        tally.path[order + 1] = word
    return made


@inlined
def _remove(tally: Tally, labels: Labels, prior: Prior, bins: int, begin: int, end: int) -> None:
    """Uncount the words that start at the window's oldest symbol."""
    context = 0
    for order in range(min(end - begin, len(tally.scores))):
        word = context * bins + tally.symbols[np.uint64(begin + order)] + 1
        if labels is not None:
            word = _slot(labels, word)
        count, total = tally.words[np.uint64(word)] - 1, tally.contexts[np.uint64(context)] - 1
        tally.scores[order] -= prior.word_logs[np.uint64(count)]
        tally.scores[order] += prior.context_logs[np.uint64(total)]
        tally.repeats[order] -= total > 0
        tally.words[np.uint64(word)] = count
        tally.contexts[np.uint64(context)] = total
        context = word


@borrowing
def _recount(tally: Tally, prior: Prior, bins: int, begin: int, end: int) -> None:
    """Count a whole window into an empty, unhashed tree.

    Only the longest words are counted one by one. The shorter ones follow from the distinct
    longer ones, which are far fewer, and which `nodes` lists.
    """
    words, contexts, nodes, path = tally.words, tally.contexts, tally.nodes, tally.path
    orders = min(len(tally.scores), end - begin)
    tally.scores[:], tally.repeats[:], distinct = 0, 0, 0
    for order in range(len(tally.scores)):
        count = _lengthen(tally, bins, begin, end, order)
        path[order + 1] = nodes[count - 1] if count else 0
    for place in range(end - begin - orders + 1 if orders else 0):
        word = np.uint32(nodes[place])
        nodes[np.uint32(distinct)] = word
        distinct += words[word] == 0
        words[word] += 1
    for order in range(orders - 1, -1, -1):
        score, shorter = 0, 0
        for place in range(distinct):
            word = np.uint32(nodes[place])
            context, seen = np.uint32(word - 1) // np.uint32(bins), np.uint32(words[word])
            score += prior.word_sums[seen]
            nodes[np.uint32(shorter)] = context
            shorter += contexts[context] == 0
            contexts[context] += seen
        for place in range(shorter):
            context = np.uint32(nodes[place])
            score -= prior.context_sums[np.uint32(contexts[context])]
            words[context] = contexts[context] if order else 0
        tally.scores[order], tally.repeats[order] = score, end - begin - order - shorter
        if order:
            # The window's last word has no symbol after it.
            nodes[shorter] = path[order]
            distinct = shorter + (words[path[order]] == 0)
            words[path[order]] += 1


@borrowing
def _erase(tally: Tally, bins: int, begin: int, end: int) -> None:
    """Zero an unhashed tree: its small levels whole, and the others word by word."""
    words, contexts, nodes = tally.words, tally.contexts, tally.nodes
    first, stop, contexts[0] = 0, 1, 0
    for order in range(len(tally.scores)):
        count = _lengthen(tally, bins, begin, end, order)
        first, stop = stop, stop * bins + 1
        is_context = order + 1 < len(tally.scores)
        if stop - first <= _WIPED_A_WORD * count:
            words[first:stop] = 0
            contexts[first:stop] = 0
        else:
            for place in range(count):
                words[np.uint32(nodes[place])] = 0
                contexts[np.uint32(nodes[place] * is_context)] = 0


@inlined
def _lengthen(tally: Tally, bins: int, begin: int, end: int, order: int) -> int:
    """Make `nodes` the words of this order that start at each place. Returns their number."""
    last, nodes, base = (
        tally.symbols[begin + order : end],
        tally.nodes,
        np.int32(bins if order else 0),
    )
    for place in range(len(last)):
        nodes[place] = nodes[place] * base + last[place] + 1
    return len(last)


@inlined
def _weigh(tally: Tally, prior: Prior, seen: int) -> tuple[int, float]:
    """Fill `posterior`, unnormalised, and return how many orders matter and its log scale.

    From the first order in which no context has come twice, all orders say 1/bins at every
    step. They are summed in one last entry, which makes unbounded depth exact.
    """
    orders, best = 0, -np.inf
    while orders < len(tally.scores) and orders <= seen:
        if tally.repeats[orders] == 0 and tally.contexts[np.uint64(tally.path[orders])] == 0:
            break
        tally.posterior[orders] = prior.log_weights[orders] + tally.scores[orders] * prior.unit
        best = max(best, tally.posterior[orders])
        orders += 1
    tally.posterior[orders] = prior.log_tails[orders]
    best = max(best, prior.log_tails[orders])
    for order in range(orders + 1):
        gap = tally.posterior[order] - best
        tally.posterior[order] = 1.0 if gap == 0 else np.exp(gap) if gap > _NEGLIGIBLE else 0.0
    return orders, best


@inlined
def _mix(tally: Tally, labels: Labels, prior: Prior, orders: int, out: Floats, row: int) -> None:
    assume(row >= 0)
    bins = out.shape[1]
    weights = 0.0
    for order in range(orders + 1):
        weights += tally.posterior[order]
    floor = tally.posterior[orders] / weights / bins
    last, is_first = orders - 1, True
    while last > 0 and tally.posterior[last] == 0:
        last -= 1
    # The row is passed over once for each order that matters, and that is seldom more than two.
    for order in range(last + 1):
        if tally.posterior[order] == 0 and order < last:
            continue
        context = tally.path[order]
        total = tally.contexts[np.uint64(context)]
        share = tally.posterior[order] / (weights * (total + bins * prior.pseudocount))
        floor += share * prior.pseudocount
        first, added = context * bins + 1, floor if order == last else 0.0
        for symbol in range(bins):
            word = first + symbol
            if labels is not None:
                word = _slot(labels, word) if total else 0
            so_far = 0.0 if is_first else out[row, symbol]
            out[row, symbol] = so_far + share * tally.words[np.uint64(word)] + added
        is_first = False
    for symbol in range(bins if is_first else 0):
        out[row, symbol] = floor


@borrowing
def slide(
    values: Floats,
    first_end: int,
    length: int,
    lows: Floats,
    spans: Floats,
    prior: Prior,
    tally: Tally,
    labels: Labels,
    out: Floats,
) -> tuple[int, int, float]:
    """Fill `out` for the rows of a `Windows`, until one needs more orders than `tally` has.

    Returns the rows done, and the last row's orders and log scale from `_weigh`.
    """
    rows, bins = out.shape
    used, orders, scale = 0, 0, 0.0
    for row in range(rows):
        end, low, span = first_end + row, lows[row], spans[row]
        assume(end >= 0)
        begin = max(0, end - length)
        same_bins = row > 0 and low == lows[row - 1] and span == spans[row - 1]
        if labels is not None:
            same_bins &= 2 * used <= len(labels)
        if same_bins:
            if begin > 0:
                _remove(tally, labels, prior, bins, begin - 1, end - 1)
            tally.symbols[end - 1] = bin_of(values[end - 1], low, span, bins)
            used += _add(tally, labels, prior, bins, tally.symbols[end - 1], end - 1 - begin)
        else:
            if labels is None and row > 0:
                _erase(tally, bins, max(0, end - 1 - length), end - 1)
            window, symbols = values[begin:end], tally.symbols[begin:end]
            for place in range(len(window)):
                symbols[place] = bin_of(window[place], low, span, bins)
            if labels is None:
                _recount(tally, prior, bins, begin, end)
            else:
                used = _recount_hashed(tally, labels, prior, bins, begin, end)
        orders, scale = _weigh(tally, prior, end - begin)
        if orders == len(tally.scores) and prior.log_tails[orders] > -np.inf:
            return row, orders, scale
        _mix(tally, labels, prior, orders, out, row)
    return rows, orders, scale


@borrowing
def _recount_hashed(
    tally: Tally, labels: Ints, prior: Prior, bins: int, begin: int, end: int
) -> int:
    tally.words[:] = 0
    tally.contexts[:] = 0
    labels[:] = 0
    tally.scores[:] = 0
    tally.repeats[:] = 0
    used = 0
    for place in range(begin, end):
        used += _add(tally, labels, prior, bins, tally.symbols[place], place - begin)
    return used
