"""The preset `adaptive` from prices to equity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests.clock import DAY, HOUR
from backtests.costs.settings import Costs
from backtests.data.bars import Bars, Market
from backtests.data.reader import read_bars
from backtests.data.resampling import aggregate
from backtests.run import backtest
from backtests.settings import Settings
from backtests.studies.evaluation import evaluate
from forecasting import build
from forecasting.adaptive import Adaptive
from strategies.instruments.instrument import Instrument
from tests.forecasting.adaptive.markets import clock, new_york_hours, walk
from tests.support import at, make_bars, write_bars


def run(*markets, engine="fast", **tables):
    preset = {"model": {"method": "adaptive"}, "rule": {"method": "cost-aware"}}
    settings = Settings.from_tables(preset | {"costs": {"profile": "raw"}} | tables)
    return backtest(settings, markets, engine=engine, diagnose=False)


def market(series, name="EUR/USD", timeframe=HOUR):
    bars = Bars.from_closes(series.times, series.values, timeframe)
    high, low = np.maximum(series.high, bars.open), np.minimum(series.low, bars.open)
    return Market(Instrument.parse(name), replace(bars, high=high, low=low, closes_only=False))


def with_an_edge(count, name="EUR/USD", seed=0):
    times = clock(count)
    drifts = 5e-4 * np.sin(new_york_hours(times) / 24 * 2 * np.pi)
    return market(walk(times, drifts=drifts, seed=seed), name)


@pytest.mark.parametrize(
    ("step", "timeframe", "count", "scale"),
    [("1h", HOUR, 15_000, 0.001), ("1D", DAY, 3_000, 0.006)],
)
def test_it_hardly_trades_on_random_walks(step, timeframe, count, scale):
    walks = [walk(clock(count, step), scale, seed=seed) for seed in range(10)]
    summaries = [run(market(one, timeframe=timeframe)).summary for one in walks]
    assert sum(one.orders for one in summaries) < 0.01 * 10 * count
    assert max(one.costs for one in summaries) < 1


def test_a_planted_edge_is_traded_until_costs_outweigh_it():
    edge = with_an_edge(6_000)
    assert run(edge).summary.sharpe > 5
    assert run(edge, costs={"commission_bp": 60}).summary.orders == 0


def test_an_hour_s_edge_of_three_round_trips_is_found():
    times = clock(25_000)
    summary = run(market(walk(times, drifts=2.4e-4 * (new_york_hours(times) == 10)))).summary
    assert summary.orders > 300
    assert summary.sharpe > 1


def with_a_bounce(hours):
    """Hourly bars of quarters. Each hour's first quarter takes back a part of the hour before."""
    news = np.random.default_rng(0).normal(0, 5e-4, (hours, 4))
    news[1:, 0] -= 0.4 * news[:-1].sum(axis=1)
    quarters = Bars.from_closes(clock(4 * hours, "15min").asi8, 1.1 * np.exp(news.cumsum()))
    return Market(Instrument("EUR", "USD"), aggregate(replace(quarters, closes_only=False), HOUR))


@pytest.mark.parametrize("delay", ["15m", "1h"])
def test_a_bounce_that_is_over_before_the_fill_is_not_traded(delay):
    bouncing = with_a_bounce(3_000)
    assert run(bouncing).summary.sharpe > 5
    assert run(bouncing, execution={"delay": delay}).summary.orders == 0


def test_a_sweep_of_delays_learns_from_each_one_s_fills(entropip, tmp_path):
    data = write_bars(tmp_path / "EURUSD.csv", with_a_bounce(1_000).bars.finer)
    shared = ("--config=adaptive", f"--data={data}", "--timeframe=1h", "--json")
    rows = entropip("sweep", *shared, "--grid=execution.delay=0s,15m").json["results"]
    assert [row["orders"] > 0 for row in rows] == [True, False]


def test_settings_of_format_1_keep_the_first_release_s_forecaster_at_any_depth():
    model = {"method": "gluing", "members": ["adaptive", "naive"]}
    old, new = (Settings.from_tables({"format": n, "model": model}).model for n in (1, 2))
    assert (old.members[0], new.members[0]) == (Adaptive(priors=False, drift="closes"), Adaptive())


def test_both_engines_agree_and_the_tail_limit_holds_over_all_instruments():
    markets = [with_an_edge(1_200, name, seed) for seed, name in enumerate(["EUR/USD", "GBP/USD"])]
    fast, slow = run(*markets), run(*markets, engine="backtrader")
    np.testing.assert_allclose(fast.trading.equity, slow.trading.equity, rtol=1e-9)
    held = np.abs(fast.trading.positions[1:]) * fast.replay.panel["close"][:-1]
    assert 0.85 < (held.sum(axis=1) / fast.trading.equity[:-1]).max() < 1.01


def test_later_prices_change_no_earlier_order():
    whole = with_an_edge(1_500)
    early = run(replace(whole, bars=whole.bars[:1_200])).trading.units
    assert np.count_nonzero(early) > 100
    np.testing.assert_array_equal(run(whole).trading.units[: len(early)], early)


def test_the_costs_foreseen_are_those_of_the_coming_opens():
    bars = make_bars(np.full(60, 1.25), start="2024-01-02")
    model = Costs(profile="raw").model_for(Instrument("EUR", "USD"))
    costs = model.expected_costs(bars, np.ones(60))
    foreseen = costs[:, None] + model.cost_changes(bars, 13)
    assert np.ptp(costs) > 0
    np.testing.assert_allclose(foreseen[:48], np.lib.stride_tricks.sliding_window_view(costs, 13))


def test_the_preset_runs_in_every_command(entropip, tmp_path):
    data = write_bars(tmp_path / "EURUSD.csv", with_an_edge(800).bars)
    shared = ("--config", "adaptive", "--data", data, "--json")
    summary = entropip("backtest", *shared, "--engine", "fast").json
    assert summary["orders"] > 0
    assert len(entropip("forecast", *shared, "--horizon", 3).json["steps"]) == 3
    assert 0.85 < entropip("evaluate", *shared).json["methods"]["adaptive"]["coverage_90"] < 0.95
    entropip("sweep", *shared, "--grid", "rule.kelly=0.01,0.025", "--out", "swept")
    swept = pd.read_csv("swept/results.csv").set_index("rule.kelly")["final_equity"]
    assert swept[0.025] == pytest.approx(summary["final_equity"], rel=1e-9)
    assert entropip("paper", "--config", "adaptive", "--replay", data, "--db", "a.db").status == 0
    assert entropip("export", "--db", "a.db", "--out", "paper").status == 0
    assert len(pd.read_csv("paper/orders.csv")) == summary["orders"]
    last = pd.read_csv("paper/equity.csv")["equity"].iloc[-1]
    assert last == pytest.approx(summary["final_equity"], rel=1e-9)


class SureOfAMove(Adaptive):
    """Makes the rule hold all that its limits allow."""

    sign: int = 1

    def pieces(self, *arguments):
        for piece in super().pieces(*arguments):
            yield replace(piece, drift=np.full_like(piece.drift, self.sign * 0.01))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("name", ["USDCHF_H1", "USDCHF_D1"])
def test_the_largest_position_survives_the_end_of_the_franc_s_peg(real_data, name, mirrored, sign):
    bars = read_bars(real_data / "market" / f"{name}.csv.gz")
    if mirrored:
        bars = replace(
            bars, open=1 / bars.open, high=1 / bars.low, low=1 / bars.high, close=1 / bars.close
        )
    result = run(
        Market(Instrument("USD", "CHF"), bars),
        model={"method": f"{__name__}:SureOfAMove", "sign": sign},
        data={"from": "2015-01-05", "to": "2015-01-31"},
    )
    eve = np.searchsorted(result.replay.times, at("2015-01-15"))
    assert sign * result.trading.units[:eve].sum() > 0.85 * result.trading.equity[eve - 1]
    assert result.summary.max_drawdown < 0.3


@pytest.mark.parametrize(
    ("name", "margin"),
    [
        *((f"{pair}_H1", 0.03) for pair in ("EURUSD", "GBPUSD", "USDCHF", "BTCUSD")),
        *((f"{pair}_D1", 0.01) for pair in ("EURUSD", "GBPUSD", "USDCHF", "BTCUSD")),
    ],
)
def test_it_beats_garch_on_real_prices_and_its_intervals_hold(real_data, name, margin):
    series = read_bars(real_data / "market" / f"{name}.csv.gz").series()
    models = {method: build({"method": method}) for method in ("adaptive", "garch-seasonal")}
    hourly = name.endswith("H1")
    scores = evaluate(models, series, last=len(series) - (3_000 if hourly else 700)).scores
    assert scores["adaptive"].log_score - scores["garch-seasonal"].log_score >= margin
    if hourly:
        assert 0.89 <= scores["adaptive"].coverage_90 <= 0.91
        assert 0.987 <= scores["adaptive"].coverage_99 <= 0.993
