import pytest

from backtests.overrides import with_overrides
from forecasting import InputError, build, register
from forecasting.modifiers import Gluing
from forecasting.partitions import Partition
from forecasting.symbols import Markov
from forecasting.tables import MAX_NESTING, to_table


def changed(table, **overrides):
    keys = {f"model.{key.replace('__', '.')}": value for key, value in overrides.items()}
    return build(with_overrides({"model": table}, keys)["model"])


def test_a_symbol_model_gets_a_partition_from_the_same_table():
    built = build({"method": " Markov", "depth": 1, "bins": 4, "margin": 0.1})
    assert built == Partition(inner=Markov(depth=1), bins=4, margin=0.1)


def test_shared_keys_pass_down_unless_a_table_sets_its_own():
    first, second = build({"method": "gluing", "bins": 5, "members": ["r", {"bins": 9}]}).members
    assert (first.bins, second.bins) == (5, 9)
    assert [member.window for member in build({"method": "gluing", "window": 50}).members] == [
        50,
        50,
    ]


def test_set_reaches_into_names_tables_and_lists():
    table = {"method": "smoothing", "inner": {"method": "gluing", "members": ["r", "nested"]}}
    model = changed(table, inner__members__1__inner__method="markov", inner__learn=True, depth=1)
    assert model.inner.learn
    assert model.inner.members[1].inner == Markov(depth=1)


def test_a_shared_key_still_reaches_down_in_stored_settings():
    stored = to_table(build({"method": "decimation", "inner": "gluing"}))
    assert [member.window for member in changed(stored, window=40).inner.members] == [40, 40]


def test_different_values_of_a_shared_key_are_stored_apart():
    model = Gluing(members=(Partition(window=9), Partition(point="mean")))
    assert build(to_table(model)) == model


@pytest.mark.parametrize("inner", ["tree", "nested", {"bins": 5}])
def test_differences_are_not_taken_twice_because_the_inner_table_changed(inner):
    assert build({"method": "differences", "inner": inner}).inner.levels
    assert not build({"method": "differences", "inner": {"levels": False}}).inner.levels


def nest(levels):
    return {"method": "smoothing", "inner": nest(levels - 1)} if levels else {}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"method": "glueing"}, "Did you mean 'gluing'"),
        ({"method": "stl", "inner": {"binz": 3}}, "Did you mean 'model.inner.bins'"),
        ({"method": "gluing", "members": [{"bins": 1}]}, r"model\.members\.0\.bins = 1"),
        ({"method": "gluing", "members": "r"}, "must be a list"),
        ({"method": "gluing", "members": []}, r"model\.members"),
        ({"method": "nested", "inner": "stl"}, "must be a symbol model"),
        ({"method": "stl", "inner": 3}, "must be a table or a method's name"),
        ({"method": "laplace", "depth": -1}, r"model\.depth"),
        ({"window": True}, "true or false"),
        ({"method": "no_such_module:Model"}, "Cannot load"),
        ({"method": "pathlib:Path"}, "must be a subclass"),
        ({"method": "forecasting:Forecaster"}, "must define predict"),
        (nest(MAX_NESTING + 1), "nest 16 deep"),
    ],
)
def test_a_bad_table_gets_a_message(table, cause):
    with pytest.raises(InputError, match=cause):
        build(table)


def test_a_name_is_registered_once():
    with pytest.raises(ValueError, match="taken"):
        register("r")(Markov)


@pytest.mark.parametrize(
    ("table", "ending"),
    [
        ({"method": "grouping", "groups": 100_000}, "less than or equal to 10000."),
        ({"method": "grouping", "groups": []}, "it should have at least 1 item, not 0."),
        ({"method": "gluing", "weights": [1e308, 1]}, "less than or equal to 1e+100."),
        ({"method": "arima", "order": 3}, "it should be a list in square brackets."),
    ],
)
def test_a_refused_list_gets_one_plain_reason(table, ending):
    with pytest.raises(InputError) as refusal:
        build(table)
    assert str(refusal.value).endswith(ending)
