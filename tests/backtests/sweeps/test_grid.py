import numpy as np
import pytest

from backtests import Grid
from forecasting import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5 ,mean,true,1", [1, 2.5, "mean", True]),
        ("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("100:1000:400", [100, 500, 900]),
        ("-1:1", [-1, 0, 1]),
        ("1,10:30:10,all", [1, 10, 20, 30, "all"]),
        ('["r","tree"],[1,[2]],"a,b"', [["r", "tree"], [1, [2]], "a,b"]),
        ("mine:Rule,C:\\o'neil.csv,d'arcy.csv", ["mine:Rule", "C:\\o'neil.csv", "d'arcy.csv"]),
    ],
)
def test_values_are_lists_and_inclusive_ranges(text, values):
    found = [row["rule.x"] for row in Grid.parse([f" Rule.X ={text}"])]
    assert repr(found) == repr(values)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], "1 to 32 keys"),
        (["rule.hold"], "KEY=A,B,C"),
        (["rule.hold="], "empty value"),
        (["rule.hold=1,,2"], "empty value"),
        (["rule.hold=1", "rule.hold=2"], "twice"),
        (["rule.lot=0.5:2"], "needs a step"),
        (["rule.lot=5:1"], "is empty"),
        (["rule.lot=1:5:0"], "is empty"),
        (["rule.lot=0:1e90:1e-90"], "too many"),
        (["rule.lot=1,1:1000000000000"], "limit is 250,000"),
        ([f"rule.{key}=1:1000000000" for key in "abcde"], "limit is 250,000"),
        (["rule.a=1:501", "rule.b=1:500"], "250,500 settings"),
    ],
)
def test_a_bad_or_huge_grid_is_refused(texts, message):
    with pytest.raises(InputError, match=message):
        Grid.parse(texts)


def test_a_sample_repeats_with_its_seed_and_grows_at_its_end():
    texts = ["rule.threshold=0.0:2.0", "rule.hold=1:1000000000", "model.point=mean,mode"]
    few, many, other = (list(Grid.parse(texts, *how)) for how in ((50, 1), (400, 1), (50, 2)))
    assert many[:50] == few != other
    thresholds = np.array([row["rule.threshold"] for row in many])
    assert np.histogram(thresholds, 4, (0, 2))[0] == pytest.approx([100] * 4, abs=30)
    assert len(set(thresholds)) > 380


def test_a_sample_has_no_setting_twice_and_is_at_most_the_grid():
    axes = {"rule.hold": np.arange(1, 6), "rule.lot": range(4)}
    assert len({tuple(row.values()) for row in Grid(axes, sample=19)}) == 19
    assert list(Grid(axes, sample=99)) == list(Grid(axes))
    with pytest.raises(InputError, match="--sample"):
        Grid(axes, sample=0)
