import numpy as np
import pandas as pd
import pytest

from forecasting import InputError, Series, build


def test_pandas_dates_are_kept_as_utc_nanoseconds():
    index = pd.date_range("1970-01-01 01:00", periods=2, freq="s", tz="Europe/Berlin", unit="s")
    assert Series.of(pd.Series([1, 2], index)).times.tolist() == [0, 10**9]
    assert Series.of(pd.Series([1, 2])).times is None


def test_a_slice_keeps_its_place_and_survives_storage():
    series = Series(np.arange(9.0), others=np.ones((9, 2)))
    stored = Series.from_arrays(series[2:][-4:-1].to_arrays()).followed_by(series[8:])
    assert stored.keys.tolist() == stored.values.tolist() == [5, 6, 7, 8]
    assert stored.others.shape == (4, 2)


def test_columns_of_any_number_type_forecast_alike():
    whole = np.random.default_rng(0).integers(0, 9, (40, 2))
    model = build({"method": "multivariate", "levels": True, "bins": 3})
    given = Series(whole[:, 0].astype(np.uint8), others=whole[:, 1:].tolist())
    clean = Series(whole[:, 0] / 1.0, others=whole[:, 1:] / 1.0)
    assert model.forecast(given)[0].mean == model.forecast(clean)[0].mean


def test_times_may_be_numpy_dates():
    days = np.array(["1970-01-02", "1970-01-03"], "datetime64[D]")
    assert Series.of(Series(np.ones(2), days)).times.tolist() == [
        86_400 * 10**9 * k for k in (1, 2)
    ]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1.0, np.nan], "Value 2"),
        ([1e200], "Value 1 .* size 1e.100 at most"),
        (["a"], "must hold numbers"),
        ([[1.0, 2.0]], "one column"),
        (3.0, "one column"),
        (Series(np.ones(3), np.arange(2)), "same length"),
        (Series(np.ones(3), np.array([3, 2, 1])), "oldest first"),
        (Series(np.ones(3), others=np.ones(3)), "must be a table"),
        (Series(np.ones(1), others=np.full((1, 1), np.inf)), "related series"),
    ],
)
def test_a_bad_series_gets_a_message(values, cause):
    with pytest.raises(InputError, match=cause):
        Series.of(values)
