"""The beam, behaviour and the multivariate method."""

import itertools

import numpy as np
import pytest

from forecasting import InputError, Series, SymbolModel, build
from forecasting.modifiers import Beam, Behaviour, Multivariate
from forecasting.partitions import Partition
from forecasting.symbols import Laplace
from tests.forecasting.sources import follower


class Trap(SymbolModel):
    """After a 0 the likeliest symbol, 1, leads nowhere, while 2 is followed by 2 for certain."""

    def predict(self, symbols, alphabet, key=0):
        return np.array([[0.1, 0.5, 0.4], [0.36, 0.33, 0.31], [0.0, 0.0, 1.0]])[symbols[-1]]


def test_the_beam_finds_a_path_that_greed_misses():
    inner, values = Partition(inner=Trap(), bins=3, levels=True), [3.0, 0.0]
    assert Beam(inner=inner, keep=()).path(values, 4) == pytest.approx([1.5, 0.5, 1.5, 0.5])
    assert Beam(inner=inner).path(values, 20) == pytest.approx([2.5] * 20)


def test_a_wide_beam_finds_the_best_of_all_triples():
    symbols = np.random.default_rng(4).integers(0, 3, 25)
    inner = Partition(bins=3, levels=True)
    joint = inner.inner.continuations(symbols, 3, 3)
    best = max(itertools.product(range(3), repeat=3), key=lambda triple: joint[triple])
    path = Beam(inner=inner, keep=(3, 9)).path(symbols, 3)
    assert path == pytest.approx((np.array(best) + 0.5) * 2 / 3)


def test_the_beam_needs_a_symbol_model():
    with pytest.raises(InputError, match="the beam needs a symbol model"):
        build({"method": "beam", "inner": "stl"})


def test_behaviour_decides_by_probability_over_width():
    values = np.cumsum([0] + [4.0] * 5 + [-4.0] * 2 + [0.0] * 3)
    outlook = Behaviour(inner=Laplace()).outlook(values)
    assert (outlook.down, outlook.flat, outlook.up) == pytest.approx((3 / 13, 4 / 13, 6 / 13))
    # The flat cell is 1.4 wide and the others 3.3.
    assert outlook.decision == "flat"
    assert Behaviour(inner=Laplace(), flat=0.9).outlook(values).decision == "up"
    assert Behaviour().outlook([2.0] * 9).decision == "flat"


@pytest.mark.parametrize(("lag", "expected"), [(0, [5 / 10, 5 / 10]), (1, [1 / 5, 4 / 5])])
def test_joint_symbols_are_summed_over_or_matched(lag, expected):
    main, other = [0, 1, 0, 1, 1, 0], [1, 0, 1, 1, 0, 1]
    series = Series(np.array(main, float), others=np.array([other], float).T)
    (density,) = Multivariate(inner=Laplace(), bins=2, levels=True, lag=lag).forecast(series)
    assert density.probabilities == pytest.approx(expected)


@pytest.mark.parametrize("interleave", [False, True])
def test_a_long_lag_knows_that_many_steps(interleave):
    series, _ = follower(1500, lag=3, fidelity=0.999)
    steps = Multivariate(bins=2, lag=3, interleave=interleave).forecast(series, horizon=4)
    moves = np.diff([step.change("mean") for step in steps], prepend=0.0)
    known = np.sign(np.diff(series.others[-4:, 0])) / 2
    assert moves == pytest.approx([*known, 0.0], abs=0.1)


def test_too_many_joint_symbols_are_refused():
    series = Series(np.arange(9.0), others=np.ones((9, 40)))
    with pytest.raises(InputError, match=r"Lower model\.bins or model\.other_bins"):
        Multivariate().forecast(series)
    assert Multivariate(interleave=True).forecast(series)[0].mean == 9
