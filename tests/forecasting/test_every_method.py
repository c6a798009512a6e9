"""The checks that every registered method and modifier must pass, with its defaults."""

import importlib
import pickle
import pkgutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import forecasting
from forecasting import Densities, Forecaster, InputError, Series, SymbolModel, build
from forecasting.registry import registered
from forecasting.tables import to_table

HOUR = 3_600 * 10**9
METHODS = sorted(registered())
SYMBOL_MODELS = [name for name in METHODS if issubclass(registered()[name], SymbolModel)]
ROWS = 6


def small(name):
    return build({"method": name, "window": 120, "bins": 4, "depth": 2, "seed": 7})


def prices(count, seed=0):
    rng = np.random.default_rng(seed)
    values = 100 * np.exp(np.cumsum(0.002 * rng.standard_t(5, (count, 2)), axis=0))
    closes, reach = values[:, 0].copy(), 0.3 * rng.random((2, count))
    times = 1_600_000_000 * 10**9 // HOUR * HOUR + HOUR * np.arange(count)
    return Series(closes, times, closes + reach[0], closes - reach[1], values[:, 1:].copy())


def assert_proper(density):
    assert density.probabilities.sum() == pytest.approx(1, abs=1e-9)
    assert (density.probabilities >= 0).all()
    assert np.isfinite(density.offsets).all()
    assert (np.diff(density.offsets) >= 0).all()
    assert len(density.offsets) == len(density.probabilities) + 1


def assert_same(one, other, tolerance=0.0):
    assert one.origin == other.origin
    np.testing.assert_allclose(one.offsets, other.offsets, rtol=0, atol=tolerance)
    np.testing.assert_allclose(one.probabilities, other.probabilities, rtol=0, atol=tolerance)


@pytest.fixture(scope="module", params=METHODS)
def case(request):
    model = small(request.param)
    start = max(model.warmup, 130) + 10
    series = prices(start + ROWS)
    return model, series, start, model.rolling(series, start)


def test_densities_are_proper(case):
    model, series, start, rolled = case
    assert len(rolled) == ROWS
    np.testing.assert_array_equal(rolled.origin, series.values[start:])
    steps = model.forecast(series, horizon=3)
    assert [step.origin for step in steps] == [series.values[-1]] * 3
    for density in [*(rolled[row] for row in range(ROWS)), *steps]:
        assert_proper(density)


def test_rolling_equals_forecast(case):
    model, series, start, rolled = case
    for row in range(ROWS):
        assert_same(rolled[row], model.forecast(series[: start + row + 1])[0], 1e-9)


def test_later_data_never_changes_an_earlier_forecast(case):
    model, series, start, rolled = case
    shock = np.where(np.arange(len(series)) > start + 2, 1.5, 1.0)
    changed = replace(
        series,
        values=series.values * shock,
        high=series.high * shock,
        low=series.low * shock,
        others=series.others / shock[:, None],
    )
    again = model.rolling(changed, start)
    for row in range(3):
        assert_same(rolled[row], again[row])


def test_a_copy_with_the_same_seed_repeats_in_any_pieces(case):
    model, series, start, rolled = case
    copy = pickle.loads(pickle.dumps(model))
    again = Densities.concatenate(list(copy.pieces(series, start, len(series), rows=4)))
    for row in range(ROWS):
        assert_same(rolled[row], again[row])


def test_a_stream_restored_at_every_bar_equals_rolling(case):
    model, series, start, rolled = case
    stream = model.stream()
    stream.skip(series[:start])
    for row in range(ROWS):
        stream = model.stream({key: array.copy() for key, array in stream.snapshot().items()})
        assert_same(rolled[row], stream.push(series[start + row : start + row + 1])[0])


def test_a_flat_series_forecasts_no_change(case):
    model, series, _, _ = case
    flat = np.full(len(series), 5.0)
    (density,) = model.forecast(Series(flat, series.times, flat, flat, flat[:, None]))
    assert_proper(density)
    assert density.point(model.point) == pytest.approx(5.0, abs=1e-4)


def test_a_short_series_gets_a_forecast_or_a_message(case):
    model, series, _, _ = case
    assert_proper(model.forecast(series[: model.min_history])[0])
    with pytest.raises(InputError, match="Too little history"):
        model.forecast(series[: model.min_history - 1])


def test_negative_values_without_times_are_forecast(case):
    model, series, _, _ = case
    centred = series.values - np.median(series.values)
    assert_proper(model.forecast(Series(centred, others=series.others))[0])


def test_settings_survive_toml(case):
    model = case[0]
    assert build(tomllib.loads(tomli_w.dumps(to_table(model)))) == model


# For other tests to run over settings that are not the defaults.
CHECKS = [check for name, check in dict(globals()).items() if name.startswith("test_")]


def test_every_method_of_the_package_is_registered_here():
    def descendants(kind):
        return {kind}.union(*map(descendants, kind.__subclasses__()))

    for module in pkgutil.walk_packages(forecasting.__path__, "forecasting."):
        importlib.import_module(module.name)
    assert sorted(registered()) == METHODS
    kinds = descendants(SymbolModel) | descendants(Forecaster)
    leaves = {
        k for k in kinds if k.__module__.startswith("forecasting.") and not k.__subclasses__()
    }
    assert leaves <= set(registered().values())


@pytest.mark.parametrize("name", SYMBOL_MODELS)
@pytest.mark.parametrize("length", [0, 1, 2, 50])
def test_symbol_probabilities_sum_to_one(name, length):
    model = small(name).inner
    symbols = np.random.default_rng(length).integers(0, 4, length)
    assert model.predict(symbols, 4).sum() == pytest.approx(1)
    assert model.continuations(symbols, 4, 2).sum() == pytest.approx(1)


@pytest.mark.parametrize("name", SYMBOL_MODELS)
def test_a_compiled_slide_equals_the_plain_loop(name):
    partition = small(name)
    windows = partition.windows(prices(260), start=100)
    plain = SymbolModel.rolling(partition.inner, windows)
    np.testing.assert_allclose(partition.inner.rolling(windows), plain, rtol=0, atol=1e-9)
