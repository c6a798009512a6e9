import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting import Densities, Density, InputError

UNEVEN = Density.from_edges([8, 10, 10, 11, 15], [0.2, 0.1, 0.3, 0.4], origin=10)


def test_moments_quantiles_and_an_atom():
    assert UNEVEN.mean == pytest.approx(0.2 * 9 + 0.1 * 10 + 0.3 * 10.5 + 0.4 * 13)
    squares = 0.2 * (81 + 4 / 12) + 0.1 * 100 + 0.3 * (10.5**2 + 1 / 12) + 0.4 * (169 + 16 / 12)
    assert UNEVEN.variance == pytest.approx(squares - UNEVEN.mean**2)
    assert [UNEVEN.cdf(x) for x in (7, 9, 10, 13, 16)] == pytest.approx([0, 0.1, 0.3, 0.8, 1])
    assert UNEVEN.interval(0.5) == pytest.approx((10, 12.5))
    assert UNEVEN.mode == 10


def test_the_mode_is_the_tallest_bin_and_ties_go_nearest_to_no_change():
    assert Density.from_edges([0, 1, 5], [0.3, 0.7], 0).mode == 0.5
    assert Density.from_edges([-3, -1, 1, 3], [1 / 3] * 3, 0).mode == 0
    assert Density.from_edges([-1, 0, 1], [0.5, 0.5], 0).mode == -0.5


def test_another_origin_moves_nothing():
    moved = UNEVEN.seen_from(-4.0)
    assert (moved.origin, moved.mean) == pytest.approx((-4, UNEVEN.mean))


def test_rows_of_different_lengths_survive_stacking_and_joining():
    rows = [UNEVEN, Density.certain(3.0, 1.0), Density.from_edges([0, 1, 2], [1, 0], 0)]
    joined = Densities.concatenate([Densities.stack(part) for part in (rows[1:], [], rows)])
    for place, row in enumerate([*rows[1:], *rows]):
        assert joined[place].edges.tolist() == row.edges.tolist()
        assert joined.point("mode")[place] == row.mode


@given(
    st.lists(st.tuples(st.floats(0.01, 9), st.floats(0.01, 1)), min_size=1, max_size=9),
    st.floats(0, 1),
)
def test_the_quantile_inverts_the_distribution_function(bins, level):
    widths, masses = np.array(bins).T
    density = Density(5.0, np.cumsum([-3, *widths]), masses / masses.sum())
    assert density.cdf(density.quantile(level)) == pytest.approx(level, abs=1e-9)


@pytest.mark.parametrize(
    ("edges", "probabilities", "fault"),
    [
        ([0, 1], [0.5, 0.5], "one more edge"),
        ([0, 1, 2], [np.nan, 1], "not finite"),
        ([0, 1, np.inf], [0.5, 0.5], "not finite"),
        ([2, 1, 0], [0.5, 0.5], "out of order"),
        ([0, 1, 2], [1.5, -0.5], "negative"),
        ([0, 1, 2], [5, 5], "sum to 1"),
    ],
)
def test_what_is_not_a_density_is_refused(edges, probabilities, fault):
    with pytest.raises(InputError, match=fault):
        Density.from_edges(edges, probabilities, 0)
