import numpy as np
import pytest

from forecasting import Density, Forecaster, InputError, Series, build
from forecasting.modifiers import Gluing


class Even(Forecaster):
    low: float
    high: float

    def predict(self, series):
        return Density(series.values[-1], np.array([self.low, self.high]), np.ones(1))


NARROW, WIDE = Even(low=-1, high=1), Even(low=-2, high=6)


def test_densities_on_different_bins_and_atoms_add_exactly():
    model = Gluing(members=(NARROW, WIDE, Even(low=0.5, high=0.5)), weights=(2, 1, 1))
    for horizon in (1, 40):
        density, *parts = (
            one.forecast([9.0, 10.0], horizon)[-1] for one in (model, *model.members)
        )
        for value in (8.5, 10.4, 10.5, 13.0, 40.0):
            expected = np.dot([0.5, 0.25, 0.25], [part.cdf(value) for part in parts])
            assert density.cdf(value) == pytest.approx(expected)


def test_learnt_weights_are_the_prior_times_the_recent_likelihood():
    model = Gluing(members=(NARROW, WIDE), weights=(1, 3), learn=True, memory=3, rate=0.5)
    odds = 1 / 3 * 4 ** (3 * 0.5)
    weights = model.current_weights(Series(np.cumsum([0, 0, 5, 0.1, -0.2, 0.3])))
    assert weights == pytest.approx([odds / (1 + odds), 1 / (1 + odds)])


def test_one_miss_does_not_silence_a_member():
    model = Gluing(members=(NARROW, WIDE), learn=True)
    assert model.current_weights(Series(np.cumsum([0, 0, 5.0])))[0] < 0.001
    assert model.current_weights(Series(np.cumsum([0, 0, 5.0] + [0.1] * 12)))[0] > 0.99


def test_learning_scores_each_past_value_once_however_small_the_pieces():
    asked = []

    class Counted(Even):
        def predict(self, series):
            asked.append(series.keys[-1])
            return super().predict(series)

    model = Gluing(members=(Counted(low=-1, high=1), build({})), learn=True, memory=20)
    list(model.pieces(Series(np.sin(np.arange(100.0))), 50, 100, rows=2))
    assert len(asked) == len(set(asked)) <= 50 + 21


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, -1]])
def test_weights_must_fit_the_members(weights):
    with pytest.raises(InputError, match="weight"):
        build({"method": "gluing", "weights": weights})
