import numba
import numpy as np
import pytest

from forecasting.adaptive.vectors import aligned_record, load, root, store, total


def mixed(one, other, result, like):
    numbers = 2.0 * load(one, like) - root(load(other, like)) / (1.5 + load(one, like) * 0.5)
    store(result, numbers)
    return total(numbers)


@pytest.mark.parametrize("count", [1, 10, 41])
def test_compiled_rows_equal_numpy_s_and_leave_their_neighbours_alone(count):
    one, other = np.random.default_rng(0).random((2, 50))
    ours, plain = np.zeros((2, 50))
    found = numba.njit(mixed)(one[1:], other, ours[3:], (0,) * count)
    assert found == pytest.approx(mixed(one[1:], other, plain[3:], (0,) * count))
    np.testing.assert_allclose(ours, plain, rtol=1e-12)


def test_a_record_s_field_starts_a_cache_line():
    record = aligned_record(np.dtype([("first", "f8", 3), ("second", "f8", 5)]), "second")
    assert record["second"].ctypes.data % 64 == 0
