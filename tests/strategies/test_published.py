import numpy as np
import pytest

from forecasting import Densities, Density
from forecasting.partitions import Partition
from forecasting.symbols import Universal
from strategies.rules.published import PublishedRule

CLOSES = [1.1000, 1.1010, 1.1004, 1.1014, 1.1008, 1.1018, 1.1012, 1.1023, 1.1016, 1.1026, 1.1020]


def decide(probabilities, edges=None, point="mode", **settings):
    """The move, mass and stake. The close is 10,000, so a unit of price is a basis point."""
    edges = np.arange(len(probabilities) + 1) - len(probabilities) / 2 if edges is None else edges
    densities = Densities.stack([Density(1e4, np.array(edges, float), np.array(probabilities))])
    rule = PublishedRule(**settings)
    move, mass = rule.measure(densities, point)
    return move[0], mass[0], rule.stakes(move, mass)[0]


def test_the_worked_density_and_its_stake():
    densities = Partition(window=10, bins=4, inner=Universal(depth=1)).rolling(CLOSES)
    assert densities.offsets[0, [0, -1]].tolist() == pytest.approx([-0.0007, 0.0011])
    expected = [0.120442224525, 0.079210123201, 0.079210123201, 0.721137529073]
    assert densities.probabilities[0].tolist() == pytest.approx(expected, abs=1e-11)
    rule = PublishedRule(neighbourhood=0.5)
    assert rule.stakes(*rule.measure(densities, "mode"))[0] == pytest.approx(635.484751, abs=1e-6)


def test_a_fall_sells():
    assert decide([0.7, 0.1, 0.1, 0.1]) == pytest.approx((-1.5, 0.7, -105))


@pytest.mark.parametrize(
    ("probabilities", "move"), [([0.4, 0.1, 0.4, 0.1], 0.5), ([0.4, 0.1, 0.1, 0.4], -1.5)]
)
def test_ties_go_to_the_middle_nearest_zero_and_then_down(probabilities, move):
    assert decide(probabilities)[0] == pytest.approx(move)


@pytest.mark.parametrize(("neighbourhood", "mass"), [(0.49, 0.5), (0.5, 0.9)])
def test_the_neighbourhood_includes_its_borders(neighbourhood, mass):
    assert decide([0.1, 0.2, 0.5, 0.2], neighbourhood=neighbourhood)[1] == pytest.approx(mass)


@pytest.mark.parametrize(
    ("settings", "stake"),
    [
        ({"threshold": 1.5}, 105),
        ({"threshold": 1.51}, 0),
        ({"min_probability": 0.7}, 105),
        ({"min_probability": 0.71}, 0),
    ],
)
def test_the_threshold_and_the_least_probability(settings, stake):
    assert decide([0.1, 0.1, 0.1, 0.7], **settings)[2] == pytest.approx(stake)


def test_the_mean_can_stand_in_for_the_mode():
    assert decide([0.0, 0.0, 0.5, 0.5], point="mean", neighbourhood=0.25) == pytest.approx(
        (1, 1, 100)
    )
