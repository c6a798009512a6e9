"""The choice of a winner, walk-forward selection and the verdict."""

from dataclasses import replace

import numpy as np
import pytest

from backtests import sweep
from backtests.clock import DAY, HOUR
from backtests.data.bars import Market
from backtests.overrides import with_overrides
from backtests.reports.sweep import words
from backtests.run import backtest
from backtests.settings import Settings
from tests.backtests.sweeps import plugins
from tests.support import make_bars, random_market

FREE = {
    "model": {"method": plugins.MODEL},
    "rule": {"method": plugins.RULE},
    "costs": {"profile": "none"},
}
COSTLY = FREE | {"costs": {"profile": "none", "commission_bp": 0.5}}
AXES = {"model.lag": range(1, 7), "rule.hold": [1, 2]}


def planted(lags, strength=0.25, seed=0):
    """Prices whose change at bar t repeats a part of that at `t - lags[t]`."""
    changes = np.random.default_rng(seed).normal(0, 0.001, len(lags))
    for at, lag in enumerate(lags):
        changes[at] += strength * changes[at - lag] * (at >= lag)
    return Market(random_market().instrument, make_bars(1.1 * np.exp(changes.cumsum())))


def run_backtest(tables, values, market):
    return backtest(Settings.from_tables(with_overrides(tables, values)), [market], engine="fast")


def test_random_walks_have_no_edge_at_the_stated_rate():
    # With no costs, every setting is exactly on the border of having an edge.
    results = [sweep(AXES, FREE, [random_market(count=140, seed=seed)]) for seed in range(60)]
    findings = [result.verdict.finding for result in results]
    assert set(findings) <= {"no edge", "possible edge"}
    assert findings.count("possible edge") <= 6
    assert 0.4 < np.mean([result.evidence.spa_p_value for result in results]) < 0.6


def test_a_planted_edge_is_found():
    result = sweep(AXES, COSTLY, [planted([3] * 3000)])
    evidence = result.evidence
    assert result.verdict.finding == "possible edge"
    assert "before costs" not in result.verdict.headline
    assert result.winner.values == {"model.lag": 3, "rule.hold": 1}
    assert evidence.overfitting_probability < 0.05
    assert evidence.winner_sharpe.low > 0 < evidence.walk_forward.sharpe.low
    assert "before costs" in sweep(AXES, FREE, [planted([3] * 3000)]).verdict.headline


def test_an_edge_is_fragile_only_if_it_needs_a_prompt_fill():
    assert sweep(AXES, COSTLY, [planted([3] * 3000)]).verdict.fragile
    rising = 1.1 * np.exp(np.random.default_rng(0).normal(0.001, 0.001, 3000).cumsum())
    verdict = sweep(AXES, COSTLY, [Market(random_market().instrument, make_bars(rising))]).verdict
    assert (verdict.finding, verdict.fragile) == ("possible edge", False)


def test_an_edge_that_costs_eat_is_no_edge():
    tables = COSTLY | {"costs": {"profile": "none", "commission_bp": 8}}
    assert sweep(AXES, tables, [planted([3] * 3000)]).verdict.finding == "no edge"


def test_an_edge_that_choosing_as_you_go_misses_is_no_edge():
    early, late = planted([2] * 1500, 0.15), planted([2] * 1500, -0.6, seed=1)
    closes = np.append(early.bars.close, late.bars.close * early.bars.close[-1] / 1.1)
    market = replace(early, bars=make_bars(closes))
    result = sweep(
        {"rule.size": [-100, 100]}, FREE | {"model": FREE["model"] | {"lag": 2}}, [market], folds=1
    )
    assert result.evidence.spa_p_value < 0.05
    assert result.verdict.finding == "no edge"


def test_later_prices_never_change_an_earlier_choice():
    one, other = planted([2] * 3000), planted([2] * 1000 + [5] * 2000)
    first, second = (sweep(AXES, COSTLY, [m]).evidence.walk_forward for m in (one, other))
    parting = one.bars.times[1000]
    known = first.times <= parting
    assert known.sum() > 50
    assert np.array_equal(first.equity[known], second.equity[known])
    pairs = list(zip(first.folds, second.folds, strict=True))
    assert all(a.row == b.row for a, b in pairs if a.start <= parting)
    assert first.folds[-1].row != second.folds[-1].row


def test_walk_forward_splices_the_chosen_backtests_and_pays_to_switch():
    market = planted([2] * 600 + [5] * 1400)
    result = sweep(AXES, COSTLY, [market], folds=5)
    walk, held, growth = result.evidence.walk_forward, None, 1.0
    assert len({fold.row for fold in walk.folds}) > 1

    def state(row, moment):
        run = run_backtest(COSTLY, result.grid[row], market)
        step = np.searchsorted(run.replay.times + HOUR, moment, "right") - 1
        value = abs(run.trading.units[: step + 1].sum()) * run.replay.panel["close"][step, 0]
        return run.trading.equity[step], value * 0.5e-4 / run.trading.equity[step]

    for fold in walk.folds:
        (before, opening), (after, _) = state(fold.row, fold.start), state(fold.row, fold.end)
        closing = 0 if held is None else state(held, fold.start)[1]
        cost = 0 if fold.row == held else opening + closing
        assert fold.switching_cost == pytest.approx(cost, abs=1e-12)
        assert fold.net_return == pytest.approx((1 - cost) * after / before - 1, abs=1e-12)
        held, growth = fold.row, growth * (1 + fold.net_return)
    assert sum(fold.switching_cost for fold in walk.folds) > 5e-5
    assert walk.equity[-1] == pytest.approx(1000 * growth)


def test_different_warm_ups_are_compared_on_the_bars_that_they_share():
    # Lag 1 earns a fortune, but only before lag 900 can trade.
    market = planted([1] * 900 + [900] * 900, 0.1)
    closes = np.append(planted([1] * 900, 0.8).bars.close, market.bars.close[900:])
    result = sweep({"model.lag": [1, 900]}, FREE, [replace(market, bars=make_bars(closes))])
    periods = result.evidence.periods
    assert periods.begin == market.bars.times[900] + HOUR
    assert result.scored_on_shared
    assert result.scores[0] < 10 < result.summary(0).sharpe


def test_curves_of_different_bar_lengths_line_up():
    hourly = random_market(count=3000)
    daily = random_market("GBP/USD", 2000, start="2020-01-01", timeframe=DAY)
    result = sweep({"instrument": ["EUR/USD", "GBP/USD"]}, FREE, [hourly, daily])
    periods = result.evidence.periods
    assert (periods.length, periods.end) == (4 * DAY, hourly.bars.times[-1] + HOUR)
    market = (hourly, daily)[result.winner.row]
    run = run_backtest(FREE, {}, market)
    steps = np.searchsorted(run.replay.times + market.bars.timeframe, periods.moments, "right") - 1
    assert np.array_equal(
        result.winner.curve.equity_at(periods)[1:-1], run.trading.equity[steps[1:-1]]
    )


def test_a_ruined_setting_never_wins_and_is_never_chosen_again():
    market = planted([1] * 1000, 0.5)
    closes = market.bars.close.copy()
    closes[500:] *= 0.9 if closes[499] > closes[498] else 1.1
    axes = {"rule.size": [30_000, -1], "account.leverage": [30]}
    result = sweep(
        axes, FREE | {"account": {"capital": 1}}, [replace(market, bars=make_bars(closes))]
    )
    assert result.summary(0).final_equity < 0
    assert result.winner.row == 1
    assert [row[2] == "ruined" for row in words.leaders(result, 2)[1]] == [False, True]
    walk = result.evidence.walk_forward
    assert (walk.folds[0].row, walk.folds[-1].row) == (0, 1)
    assert walk.net_return.value == -1
    assert walk.equity[-1] == walk.equity[-100] < 0


@pytest.mark.parametrize(
    ("count", "size", "finding"), [(2, 1, "no trades"), (15, 1, "too short"), (200, 0, "no trades")]
)
def test_too_little_evidence_is_said_so(count, size, finding):
    result = sweep({"rule.size": [size]}, FREE, [random_market(count=count)])
    assert (result.verdict.finding, result.evidence) == (finding, None)


def test_an_account_that_dwindles_to_nothing_never_wins():
    tables = {"data": {"instruments": ["EUR/USD"], "to": "2011"}}
    result = sweep({"rule.hold": [1, 5]}, tables)
    assert 0 < result.summary(1).final_equity < 0.5
    assert (result.ruined.tolist(), result.winner.row) == ([False, True], 0)
    assert result.scores[1] > result.scores[0]
    assert result.evidence.walk_forward.folds[-1].row == 0
