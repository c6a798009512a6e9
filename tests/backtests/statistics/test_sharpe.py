import math

import numpy as np
import pytest
from scipy import stats

from backtests.clock import DAY, HOUR
from backtests.statistics.sharpe import Sharpe, expected_best
from backtests.statistics.summary import Summary, bars_per_year
from backtests.statistics.verdict import judge


def test_the_worked_deflated_sharpe_ratio():
    assert expected_best(100, 0.5 / 250) == pytest.approx(0.113172, abs=1e-6)
    sharpe = Sharpe(2.5 / math.sqrt(250), 1250, skew=-3, kurtosis=10)
    assert sharpe.deflated(100, 0.5 / 250) == pytest.approx(0.900397, abs=1e-6)


def test_the_moments_equal_scipys():
    returns = np.random.default_rng(0).gamma(2, size=500) - 1.9
    sharpe = Sharpe.of(returns)
    assert sharpe.t_statistic == pytest.approx(stats.ttest_1samp(returns, 0).statistic)
    assert sharpe.skew == pytest.approx(stats.skew(returns))
    assert sharpe.kurtosis == pytest.approx(stats.kurtosis(returns, fisher=False))


def test_a_year_has_the_bars_that_the_data_has():
    hours = HOUR * np.arange(24 * 7 * 520)
    assert bars_per_year(hours) == pytest.approx(8766)
    assert bars_per_year(hours[hours // DAY % 7 < 5]) == pytest.approx(6240, rel=0.01)


def test_the_summary_of_a_curve():
    summary = Summary.of(DAY * np.arange(4), np.array([100.0, 120, 90, 110]), 100, 3, 5.0)
    assert (summary.net_profit, summary.gross_profit, summary.max_drawdown) == (10, 15, 0.25)


@pytest.mark.parametrize("ruin", [300, 120])
def test_the_summarys_sharpe_ratio_counts_the_returns_up_to_ruin(ruin):
    returns = np.random.default_rng(0).normal(0.001, 0.01, 300)
    returns[ruin : ruin + 1] = -1.5
    times, equity = DAY * np.arange(301), np.append(1, 1 + returns).cumprod()
    expected = Sharpe.of(returns[: ruin + 1]).ratio * math.sqrt(365.25)
    assert Summary.of(times, equity, 1, 1, 0).sharpe == pytest.approx(expected, rel=1e-10)
    assert Summary.of(times[:9], 1.5 ** np.arange(9.0), 1, 1, 0).sharpe == 0


def verdict_of(profits, orders=10):
    equity = 1e6 + np.cumsum(profits)
    return judge(HOUR * np.arange(len(equity)), equity, np.zeros(len(equity)), orders)


NOISES = {
    "fat tails": lambda rng, n: rng.standard_t(4, n),
    "rare jumps": lambda rng, n: rng.normal(size=n) + rng.choice([-100, 100], n) * rare(rng, n),
    "rare gains": lambda rng, n: rng.normal(size=n) + 20 * (rare(rng, n) - 1 / 250),
    "rare losses": lambda rng, n: rng.normal(size=n) - 10 * (rare(rng, n) - 1 / 250),
    "skewed to gains": lambda rng, n: rng.lognormal(size=n) - math.exp(0.5),
    "skewed to losses": lambda rng, n: math.exp(0.5) - rng.lognormal(size=n),
}


def rare(rng, count):
    return rng.random(count) < 1 / 250


@pytest.mark.parametrize("noise", NOISES)
def test_luck_passes_for_an_edge_in_one_run_of_forty_at_most(noise):
    rng = np.random.default_rng(1)
    findings = [verdict_of(NOISES[noise](rng, 251)).finding for _ in range(2000)]
    assert 0 < findings.count("possible edge") / 2000 <= 0.025


def test_one_lucky_bar_is_no_edge_and_one_unlucky_bar_no_proof_of_loss():
    profits = np.array([0, *[0.1, -0.1] * 60, 50])
    assert Sharpe.of(profits[1:]).probability_above() == pytest.approx(0.9753, abs=1e-4)
    assert verdict_of(profits).t_after_costs == pytest.approx(1.0, abs=0.005)
    assert verdict_of(profits).finding == verdict_of(-profits).finding == "no edge"


def test_a_real_drift_is_told_from_luck():
    profits = np.random.default_rng(2).normal(0.2, 1, 2000)
    assert verdict_of(profits).finding == "possible edge"
    assert verdict_of(-profits).finding == "loss"


def test_a_handful_of_wins_proves_nothing():
    assert verdict_of(np.linspace(1, 2, 15)).finding == "too short"
    assert verdict_of(np.zeros(100), orders=0).finding == "no trades"


def test_losing_nearly_everything_is_never_put_down_to_luck():
    equity = np.array([1000, *[5000, 900] * 50, 1.0])
    verdict = judge(HOUR * np.arange(len(equity)), equity, np.zeros(len(equity)), 100)
    assert abs(verdict.t_after_costs) < 1
    assert (verdict.finding, "nearly all" in verdict.headline) == ("loss", True)


def test_a_t_beyond_minus_two_that_proves_no_loss_is_explained():
    profits = np.r_[np.resize([1.0, -1.44], 100), -8.0]
    equity = 1000 + np.r_[0, profits.cumsum()]
    verdict = judge(np.arange(len(equity)), equity, np.zeros(len(equity)), orders=50)
    assert (verdict.finding, verdict.t_after_costs < -2) == ("no edge", True)
    assert "too few bars" in verdict.details[-1]
