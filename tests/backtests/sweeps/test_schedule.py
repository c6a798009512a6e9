import pytest

from backtests.sweeps.plan import Group
from backtests.sweeps.schedule import divide


def groups(count, forecast_seconds, rows, sequential=False):
    kinds = dict.fromkeys(range(rows), 0)
    return [Group(b"", 70_000, 20, forecast_seconds, sequential, kinds) for _ in range(count)]


@pytest.mark.parametrize(
    ("given", "size", "shared"),
    [
        (groups(1, 0.1, 1000), 2, 1),
        (groups(8, 0.1, 10), 2, 0),
        (groups(5, 30, 10), 2, 1),
        (groups(3, 30, 10), 100, 3),
        (groups(4, 0.1, 10_000), 2, 4),
        (groups(1, 100, 1) + groups(10, 1, 1), 2, 1),
        (groups(99, 30, 10, sequential=True), 100, 0),
        (groups(2, 0.1, 1000, sequential=True), 8, 2),
    ],
)
def test_a_model_is_shared_only_where_workers_would_else_be_idle(given, size, shared):
    whole, together = divide(given, size)
    assert len(together) == shared
    assert set(whole) | set(together) == set(given)
    assert len(whole) + len(together) == len(given)
