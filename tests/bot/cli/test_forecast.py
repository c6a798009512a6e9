import json

import numpy as np
import pandas as pd
import pytest

CLOSES = [1.1, 1.101, 1.1004, 1.1014, 1.1008, 1.1018, 1.1012, 1.1023, 1.1016, 1.1026, 1.102]
WORKED = ["--set", "model.window=10", "--set", "model.bins=4", "--set", "model.depth=1"]


@pytest.fixture
def series_file(tmp_path):
    def write(values, name="series.csv", freq="D"):
        times = pd.date_range("2024-01-01", periods=len(values), freq=freq)
        pd.DataFrame({"time": times, "value": values}).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def test_json_holds_the_worked_density_in_the_series_own_units(entropip, series_file, tmp_path):
    content = entropip("forecast", "--data", series_file(CLOSES), *WORKED, "--json").json
    (step,) = content["steps"]
    assert step["edges"] == pytest.approx(np.linspace(1.1013, 1.1031, 5))
    assert step["probabilities"] == pytest.approx(
        [0.120442224525, 0.079210123201, 0.079210123201, 0.721137529073]
    )
    middles = np.linspace(1.101525, 1.102875, 4)
    assert (step["mode"], step["mean"]) == pytest.approx(
        (middles[-1], middles @ step["probabilities"])
    )
    assert (content["last_value"], step["time"]) == (1.102, "2024-01-12T00:00:00Z")
    assert not (tmp_path / "results").exists()


def test_intervals_nest_and_widen_with_the_horizon(entropip):
    steps = entropip("forecast", "--horizon", 9, "--interval", 99, "--interval", 80, "--json").json
    ends = np.array([[(i["low"], i["high"]) for i in s["intervals"]] for s in steps["steps"]])
    assert [i["coverage"] for i in steps["steps"][0]["intervals"]] == [0.8, 0.99]
    widths = ends[..., 1] - ends[..., 0]
    assert (np.diff(widths, axis=0) > 0).all()
    assert (widths[:, 1] > widths[:, 0]).all()


def test_a_negative_period_is_continued(entropip, series_file):
    data = series_file([-5.0, -1.0, 3.0, -1.0] * 50)
    content = entropip("forecast", "--data", data, "--horizon", 4, "--json").json
    assert [step["mode"] for step in content["steps"]] == pytest.approx([-5, -1, 3, -1], abs=0.5)


def test_from_and_to_bound_the_history(entropip, series_file):
    data = series_file(CLOSES)
    bounds = ["--from", "2024-01-03", "--to", "2024-01-08"]
    content = entropip("forecast", "--data", data, *bounds, "--json").json
    assert (content["values"], content["last_value"]) == (6, CLOSES[7])
    assert "only 6" in content["notes"][0]


@pytest.mark.parametrize("values", [CLOSES, [0.0] * 9, [3e-14, 1e-14] * 9, [4e20, -1e20] * 9])
def test_the_table_the_chart_and_the_files_at_any_scale(entropip, series_file, tmp_path, values):
    outcome = entropip("forecast", "--data", series_file(values), "--horizon", 70)
    assert outcome.status == 0, outcome.err
    assert all(part in outcome.out for part in ("90% interval", "●", "60 of the steps"))
    folder = tmp_path / "results" / "forecast"
    stored = json.loads((folder / "forecast.json").read_text())
    again = entropip("forecast", "--config", folder / "config.toml", "--horizon", 70, "--json")
    assert again.json == stored


def test_a_season_left_in_is_noted(entropip, series_file):
    data = series_file([1.0, 5.0, 3.0] * 20)
    command = ["forecast", "--data", data, "--method", "stl", "--json", "--set", "model.window=50"]
    assert entropip(*command, "--set", "model.period=3").json["notes"] == []
    assert "No season" in entropip(*command, "--set", "model.period=30").json["notes"][0]


@pytest.mark.parametrize(("start", "noted"), [(30.0, True), (3000.0, False), (-30.0, False)])
def test_an_interval_below_zero_is_noted_for_a_positive_series(entropip, series_file, start, noted):
    data = series_file(start - np.arange(20.0))
    content = entropip("forecast", "--data", data, "--horizon", 20, "--json").json
    assert any("below zero at step 12" in note for note in content["notes"]) == noted


def test_behaviour_reports_its_cells(entropip, series_file):
    data = series_file([1.0, 2.0] * 30)
    outlook = entropip("forecast", "--data", data, "--method", "behaviour", "--json").json
    assert outlook["behaviour"]["decision"] == "down"
    assert outlook["behaviour"]["down"] > 0.9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--horizon", 0], "horizon must be from 1"),
        (["--horizon", 10**9], "horizon must be from 1"),
        (["--interval", 100], "below 100"),
        (["--interval", "nan"], "below 100"),
        (["--method", "nestd"], "Did you mean 'nested'"),
        (["--method", "multivariate"], "needs a second series"),
        (["--from", "2031"], "no values between"),
        (["--to", "2024-01-01"], "Too little history"),
    ],
)
def test_bad_input_gets_a_message(entropip, series_file, arguments, cause):
    outcome = entropip("forecast", "--data", series_file(CLOSES), *arguments, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_the_page_draws_the_fan_and_shows_names_as_text(entropip, series_file, browser_page):
    data = series_file(CLOSES, name="a&lt;b.csv")
    assert entropip("forecast", "--data", data, "--horizon", 5, "--out", "fan").status == 0
    browser_page.goto((data.parent / "fan" / "forecast.html").as_uri())
    assert browser_page.inner_text("h1") == "Forecast of a&lt;b.csv"
    assert browser_page.locator(".chart").first.locator(".scatterlayer .trace").count() == 7
    assert browser_page.locator("tbody tr").count() == 5


def test_method_names_a_preset_as_it_does_for_evaluate(entropip, series_file):
    command = ["forecast", "--data", series_file(CLOSES), "--set", "model.bins=3", "--json"]
    named = entropip(*command, "--method", "equal-frequency").json
    assert named == entropip(*command, "--config", "equal-frequency").json
    assert named != entropip(*command).json
    outcome = entropip(*command, "--method", "tree", "--set", "model.method=r")
    assert (outcome.status, "not both" in outcome.err) == (2, True)


def test_a_history_cut_short_by_a_related_series_is_noted(entropip, series_file, tmp_path):
    (tmp_path / "late.csv").write_text("time,value\n2024-01-05,1\n2024-01-06,2\n2024-01-07,4\n")
    command = ["forecast", "--data", series_file(CLOSES), "--factor", tmp_path / "late.csv"]
    assert "only 7 since all related series began" in entropip(*command, "--json").json["notes"][0]


def test_a_related_series_that_has_ended_is_noted(entropip, series_file, tmp_path, caplog):
    (tmp_path / "old.csv").write_text("time,value\n2023-01-05,1\n2023-01-06,2\n2023-01-07,4\n")
    command = ["forecast", "--data", series_file(CLOSES), "--json", "--factor"]
    assert entropip(*command, series_file(CLOSES)).status == 0
    assert "related series" not in caplog.text
    assert entropip(*command, tmp_path / "old.csv").status == 0
    assert "related series ends at 2023-01-07" in caplog.text


@pytest.mark.parametrize(("spike", "noted"), [(0, False), (1e6, True)])
def test_a_forecast_that_one_spike_has_widened_is_noted(entropip, series_file, spike, noted):
    values = np.random.default_rng(0).normal(size=100).cumsum()
    values[60] += spike
    notes = entropip("forecast", "--data", series_file(values), "--json").json["notes"]
    assert any("spike" in note for note in notes) == noted
