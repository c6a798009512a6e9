import itertools
import math
import zlib

import numpy as np
import pytest

from forecasting import Series, build
from forecasting.partitions import Nested, Partition
from forecasting.symbols import Universal
from tests.forecasting import reference

WORKED = Series(np.array([3.4, 0.1, 3.9, 4.8, 1.5, 1.8, 2.0, 4.9, 5.1, 2.1]))
HALVES, QUARTERS = [1, 0, 1, 1, 0, 0, 0, 1, 1, 0], [2, 0, 2, 3, 1, 1, 1, 3, 3, 1]
ZLIB = {"method": "compressor", "compressors": "zlib", "whole_bytes": True}


def zlib_bits(symbols):
    return 8 * len(zlib.compress(bytes(symbols), 9))


def test_the_worked_range_symbols_and_code_lengths():
    for bins, symbols in ((2, HALVES), (4, QUARTERS)):
        cut = Partition(bins=bins, levels=True, margin=0.1).cut(WORKED, 9)
        assert cut.edges[0][[0, -1]] == pytest.approx([-0.4, 5.6])
        assert cut.batch[0].tolist() == symbols
    bits = build(ZLIB).inner.code_bits
    after_halves = [bits([*HALVES, *y], 2) for y in ((0, 0), (0, 1), (1, 0), (1, 1))]
    after_quarters = [bits([*QUARTERS, *y], 4) for y in ((0, 0), (1, 0), (1, 1), (3, 3))]
    assert (after_halves, after_quarters) == ([120, 128, 136, 136], [160, 144, 136, 144])


def test_with_a_compressor_a_coarse_level_pays_a_bit_a_value():
    joint = np.empty((4, 4))
    for y in itertools.product(range(4), repeat=2):
        coarse = zlib_bits([*HALVES, y[0] // 2, y[1] // 2]) + 12
        joint[y] = 2.0**-coarse / 2 + 2.0 ** -zlib_bits([*QUARTERS, *y]) / 2
    table = {"levels": True, "margin": 0.1, "finest": 2, "weights": "harmonic", "inner": ZLIB}
    first, second = build({"method": "nested", **table}).forecast(WORKED, horizon=2)
    assert first.probabilities == pytest.approx(joint.sum(axis=1) / joint.sum())
    assert second.probabilities == pytest.approx(joint.sum(axis=0) / joint.sum())


@pytest.mark.parametrize("binning", ["equal", "frequency"])
def test_the_forecast_is_the_ratio_of_two_densities_r(binning):
    values = np.random.default_rng(3).standard_t(3, 24)
    model = Nested(inner=Universal(depth=2), levels=True, finest=3, binning=binning)
    (density,) = model.forecast(values)
    weights = [reference.omega(1), reference.omega(2), 1 - reference.omega(1) - reference.omega(2)]

    def r(points):
        total = 0.0
        for level, weight in enumerate(weights, 1):
            edges = density.edges[:: 2 ** (3 - level)]
            symbols = np.searchsorted(edges[1:-1], points, "right")
            logs = [reference.krichevsky(symbols.tolist(), 2**level, m)[0] for m in range(3)]
            measure = sum(reference.omega(m + 1) * math.exp(log) for m, log in enumerate(logs))
            total += weight * measure / np.diff(edges)[symbols].prod()
        return total

    middles = (density.edges[:-1] + density.edges[1:]) / 2
    heights = [r(np.append(values, middle)) / r(values) for middle in middles]
    assert density.probabilities / np.diff(density.edges) == pytest.approx(heights)


@pytest.mark.parametrize(("finest", "levels"), [(4, 4), ("bins", 5), ("log", 8), ("apart", 3)])
def test_how_far_it_refines(finest, levels):
    values = [0.0, 1.0, 2.0, 8.0] * 3
    assert len(Nested(levels=True, finest=finest).level_weights(values)) == levels


@pytest.mark.parametrize("finest", ["log", "apart"])
def test_rows_keep_their_own_number_of_levels(finest):
    values = np.cumsum(np.random.default_rng(0).integers(-4, 5, 24)) / 1.0
    model = Nested(window="all", finest=finest)
    rows = model.rolling(values, 1)
    for row in range(len(rows)):
        (alone,) = model.forecast(values[: row + 2])
        assert rows[row].probabilities == pytest.approx(alone.probabilities)
