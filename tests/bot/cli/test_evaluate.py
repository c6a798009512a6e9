import json

import numpy as np
import pytest

from tests.support import make_bars, write_bars

CLOSES = 100 + np.cumsum(np.random.default_rng(1).standard_normal(960))


@pytest.fixture
def run(entropip, tmp_path):
    data = write_bars(tmp_path / "load.csv", make_bars(CLOSES))
    return lambda *arguments: entropip("evaluate", "--data", data, *arguments)


def test_json_has_the_contracts_fields_and_leaves_no_files(run, tmp_path):
    content = run("--method", "r", "--method", "Drift", "--last", 100, "--json").json
    assert list(content["methods"]) == ["r", "drift", "naive"]
    assert content["values"] == 100
    for scores in content["methods"].values():
        assert all(np.isfinite(scores[key]) for key in ("mae", "log_score", "crps", "coverage_90"))
    assert content["methods"]["naive"]["mae"] == pytest.approx(
        np.abs(np.diff(CLOSES))[-100:].mean()
    )
    assert content["methods"]["naive"]["hit_rate"] is None
    assert not (tmp_path / "results").exists()


def test_with_no_options_it_scores_the_published_model_on_the_ecb_rates(entropip):
    assert list(entropip("evaluate", "--json").json["methods"]) == ["r", "naive"]


def test_a_method_a_preset_and_a_file_can_name_the_same_model(run, tmp_path):
    (tmp_path / "mine.toml").write_text('[model]\nmethod = "r"\n')
    names = ["--method", "r", "--method", "published", "--method", "mine.toml"]
    methods = run(*names, "--set", "model.bins=7", "--json").json["methods"]
    assert methods["r"] == methods["published"] == methods["mine.toml"]
    assert methods["r"] != run("--json").json["methods"]["r"]


def test_a_setting_reaches_the_methods_that_have_it(run):
    names = ["--method", "r", "--method", "seasonal-naive"]
    methods = run(*names, "--set", "model.period=1", "--json").json["methods"]
    assert methods["seasonal-naive"]["mae"] == methods["naive"]["mae"]


def test_from_and_to_bound_the_scored_values(run):
    content = run("--from", "2024-02-01", "--to", "2024-02-02", "--horizon", 24, "--json").json
    assert (content["first"], content["values"]) == ("2024-02-01T00:00:00Z", 48)
    assert len(content["methods"]["r"]["mae_by_step"]) == 24


def test_another_rival_is_added_and_tested_against(run):
    methods = run("--against", "drift", "--json").json["methods"]
    gain = methods["r"]["diebold_mariano"]["log_score"]["gain"]
    assert gain == pytest.approx(methods["r"]["log_score"] - methods["drift"]["log_score"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "grach"], "Did you mean 'garch'"),
        (["--method", "r", "--set", "model.windw=5"], "Did you mean 'model.window'"),
        (["--method", "r", "--set", "model.method=tree"], "not both"),
        (["--method", "absent.toml"], "absent.toml"),
        (["--last", 960], "Too little history"),
        (["--from", "2030"], "no value from 2030"),
    ],
)
def test_wrong_input_gets_a_message(run, arguments, message):
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_report_draws_its_charts_and_names_stay_text(run, tmp_path, browser_page):
    name = "a&amp;[bold].toml"
    (tmp_path / name).write_text('[model]\nmethod = "drift"\n')
    outcome = run("--method", name, "--horizon", 2, "--out", "out")
    assert name in outcome.out
    assert name in json.loads((tmp_path / "out" / "scores.json").read_text())["methods"]
    browser_page.goto((tmp_path / "out" / "report.html").as_uri())
    assert browser_page.locator(".js-plotly-plot").count() == 5
    assert browser_page.locator("td").first.inner_text() == name
    assert browser_page.locator(".legendtext").first.text_content() == name
