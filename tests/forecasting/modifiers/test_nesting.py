"""Modifiers inside modifiers pass the checks of every method, in Python and in TOML."""

import tomllib
from itertools import pairwise

import numpy as np
import pytest

from forecasting import Densities, Density, Forecaster, InputError, build
from forecasting.modifiers import Decimation, Differences, Gluing, Smoothing
from forecasting.partitions import Nested, Partition
from forecasting.symbols import Laplace
from tests.forecasting import test_every_method as every


class RunningSize(Forecaster):
    """State from bar to bar: the mean size of all changes so far."""

    def predict(self, series):
        size = np.abs(np.diff(series.values)).mean()
        return Density(series.values[-1], np.array([-3 * size, 3 * size]), np.ones(1))

    @property
    def sequential(self):
        return True


RUNNING = f"{__name__}:RunningSize"
LEARNT = {"method": "gluing", "learn": True, "memory": 9, "rate": 0.3}
NESTS = {
    "learnt": {**LEARNT, "members": ["r", "behaviour", "multivariate", RUNNING]},
    "learnt twice": {**LEARNT, "members": [LEARNT, "smoothing"]},
    "filters": {"method": "smoothing", "inner": {"method": "differences", "inner": "nested"}},
    "decimated": {
        "method": "decimation",
        "every": 3,
        "inner": {**LEARNT, "members": [RUNNING, "r"]},
    },
    "seasonal": {"method": "stl", "period": 4, "inner": {"method": "decimation", "inner": "beam"}},
    "interleaved": {
        "method": "differences",
        "lag": 2,
        "inner": {"method": "multivariate", "interleave": True, "lag": 2, "inner": "markov"},
    },
}


@pytest.fixture(scope="module", params=NESTS)
def case(request):
    model = build({"window": 30, "bins": 4, "depth": 1, **NESTS[request.param]})
    series = every.prices(130 + every.ROWS)
    return model, series, 130, model.rolling(series, 130)


@pytest.mark.parametrize("check", every.CHECKS, ids=lambda check: check.__name__)
def test_a_nest_passes(check, case):
    check(case)


def test_a_stream_fed_from_the_first_value_in_any_pieces_equals_rolling(case):
    model, series, _, _ = case
    start, stream = model.min_history - 1, model.stream()
    for place in range(start):
        stream.skip(series[place : place + 1])
    cuts = [start, start + 1, start + 1, start + 8, start + 30]
    pieces = [stream.push(series[a:b]) for a, b in pairwise(cuts)]
    rows, rolled = Densities.concatenate(pieces), model.rolling(series, start, start + 30)
    for row in range(30):
        every.assert_same(rows[row], rolled[row], 1e-9)


def test_toml_and_python_describe_the_same_nest():
    text = """
        method = "decimation"
        window = 50
        [inner]
        method = "gluing"
        weights = [3, 1]
        [[inner.members]]
        method = "smoothing"
        inner = { method = "nested", inner = "laplace" }
        [[inner.members]]
        method = "differences"
        window = 80
    """
    members = (
        Smoothing(inner=Nested(inner=Laplace(), window=50)),
        Differences(inner=Partition(levels=True, window=80)),
    )
    assert build(tomllib.loads(text)) == Decimation(inner=Gluing(members=members, weights=(3, 1)))


def test_a_nest_whose_work_multiplies_is_refused_at_once():
    table = {"method": "r"}
    for _ in range(6):
        table = {
            "method": "stl",
            "window": "all",
            "inner": {**LEARNT, "memory": 250, "members": [table]},
        }
    with pytest.raises(InputError, match="nest fewer methods"):
        build(table).forecast(every.prices(2000))
