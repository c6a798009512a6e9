"""Finds the stretches of a series that fit a target best by least squares, in O(t log M)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled

# Up to this length, multiplying out is faster than the FFT.
LONGEST_DIRECT = 96
_TIE = 1e-10
_BLOCK = 1024


def best_stretches(
    values: Floats,
    target: Floats,
    count: int,
    *,
    regressors: Floats | None = None,
    allowed: Ints | None = None,
    scale: bool = True,
) -> Ints:
    """Where the `count` best stretches start, the best first, and the later first among equals.

    Each is fitted to `target` with a constant, the `regressors` and, with `scale`, a slope. Alone
    with a slope, the best is the one most correlated in absolute value. The columns of
    `regressors` must be centred and orthonormal, and `target` must be orthogonal to them.

    >>> best_stretches(np.array([0.0, 5, 1, 1, 9, 7, 3]), np.array([1.0, 2, 4]), 1)
    array([4])
    """
    target = target - target.mean()
    norms = _centred_norms(values, len(target))
    for column in () if regressors is None else regressors.T:
        left = norms - sliding_products(values, np.ascontiguousarray(column)) ** 2
        norms = np.where(left > _TIE * norms, left, 0.0)
    products, total = sliding_products(values, target), float(target @ target)
    if allowed is None:
        return _least_errors(products, norms, total, count, scale)
    return allowed[_least_errors(products[allowed], norms[allowed], total, count, scale)]


def sliding_products(values: Floats, weights: Floats) -> Floats:
    """The dot product of `weights`, which sum to zero, with every stretch of `values`."""
    length = len(weights)
    if length <= LONGEST_DIRECT:
        return _direct_products(values, weights)
    # Overlap and save: many short transforms stay in the cache, where one long one would not.
    size = 2 ** (min(8 * length, len(values)) - 1).bit_length()
    step, count = size - length + 1, len(values) - length + 1
    padded = np.zeros(count + -count % step + length - 1)
    np.subtract(values, values[-1], out=padded[: len(values)])
    spectra = np.fft.rfft(sliding_window_view(padded, size)[::step])
    spectra *= np.fft.rfft(weights, size).conj()
    return np.fft.irfft(spectra, size)[:, :step].ravel()[:count]


@compiled
def _direct_products(values: Floats, weights: Floats) -> Floats:
    length = len(weights)
    products = np.zeros(len(values) - length + 1)
    shifted = np.empty(_BLOCK + length)
    for begin in range(0, len(products), _BLOCK):
        block = products[begin : begin + _BLOCK]
        near = values[begin : begin + len(block) + length - 1]
        # A price's level would swamp the digits of its changes.
        for place in range(len(near)):
            shifted[place] = near[place] - near[0]
        for k in range(0, length - 3, 4):
            a, b, c, d, rest = (
                weights[k],
                weights[k + 1],
                weights[k + 2],
                weights[k + 3],
                shifted[k:],
            )
            for j in range(len(block)):
                block[j] += a * rest[j] + b * rest[j + 1] + c * rest[j + 2] + d * rest[j + 3]
        for k in range(length - length % 4, length):
            weight, rest = weights[k], shifted[k:]
            for j in range(len(block)):
                block[j] += weight * rest[j]
    return products


@compiled
def _centred_norms(values: Floats, length: int) -> Floats:
    """Each stretch's sum of squares around its mean; 0 if it is flat but for rounding."""
    norms = np.empty(len(values) - length + 1)
    share = 1 / length
    # Sums start afresh every `length` stretches, around a value that all of those hold.
    for begin in range(0, len(norms), length):
        block, near = norms[begin : begin + length], values[begin:]
        pivot, total, squares, largest = near[length - 1], 0.0, 0.0, 0.0
        for place in range(length - 1):
            total += near[place] - pivot
            squares += (near[place] - pivot) ** 2
        newest = near[length - 1 :]
        for place in range(len(block)):
            entering, leaving = newest[place] - pivot, near[place] - pivot
            held, held_squares = total + entering, squares + entering * entering
            largest = max(largest, held_squares)
            norm = held_squares - held * held * share
            block[place] = norm if norm > 1e-13 * largest else 0.0
            total += entering - leaving
            squares += entering * entering - leaving * leaving
    return norms


@compiled
def _least_errors(products: Floats, norms: Floats, total: float, count: int, scale: bool) -> Ints:
    count = min(count, len(norms))
    places, gains = np.zeros(count, np.int64), np.full(count, -np.inf)
    tie, bar = _TIE * total, -np.inf
    for place in range(len(norms) - 1, -1, -1):
        product, norm = products[place], norms[place]
        # The gain is how much of the target's sum of squares a stretch explains.
        gain = (product / norm * product if norm > 0 else 0.0) if scale else 2 * product - norm
        if gain > bar:
            rank = count - 1
            while rank and gain > gains[rank - 1] + tie:
                places[rank], gains[rank] = places[rank - 1], gains[rank - 1]
                rank -= 1
            places[rank], gains[rank] = place, gain
            bar = gains[-1] + tie
    return places
