"""The tables of docs/evidence.md. With --write they replace those on that page."""

import re
import sys
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtests.clock import parse_bound
from backtests.data.bars import Bars, Market
from backtests.data.ecb import ecb_market
from backtests.data.reader import read_bars
from backtests.result import Result
from backtests.run import backtest
from backtests.settings import Settings
from backtests.statistics.sharpe import Sharpe
from backtests.statistics.summary import bars_per_year
from backtests.studies.evaluation import Evaluation, evaluate
from benchmarks.ideas import QUOTED, ideas
from benchmarks.measure import data_folder, market_file
from forecasting import Series, build, scoring
from forecasting.adaptive import Adaptive
from forecasting.arrays import Floats, Ints
from forecasting.clock import NEW_YORK
from strategies.instruments.instrument import Instrument

Rows = Iterator[Sequence[object]]

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "evidence.md"
HELD_OUT = parse_bound("2017", "--from", end=False)
PAIRS = ("EURUSD", "GBPUSD", "USDCHF", "BTCUSD")
HOURLY, DAILY = ([f"{pair}_{timeframe}" for pair in PAIRS] for timeframe in ("H1", "D1"))
UNSEEN_PAIRS = ("EUR/USD", "USD/JPY", "AUD/USD", "EUR/NOK", "USD/MXN", "USD/ZAR", "EUR/DKK")
QUOTES = [f"{pair}, quotes" for pair in (*QUOTED, "USDCHF")]
MINUTES = [f"{pair}, minutes" for pair in ("EURUSD", "GBPUSD", "USDCHF", "USDJPY")]
YEARS = 6
BASELINE = "garch-seasonal"


def preset(name: str) -> dict[str, Any]:
    return tomllib.loads((ROOT / "config" / f"{name}.toml").read_text("utf-8"))


PRESETS = {
    "adaptive": preset("adaptive"),
    'drift = "closes"': preset("adaptive") | {"model": {"method": "adaptive", "drift": "closes"}},
    "published": preset("published"),
}


@cache
def market(name: str) -> Market:
    pair = name[:6]
    if name in MINUTES:
        file = data_folder() / "minutes" / f"HISTDATA_COM_ASCII_{pair}_M12018.zip"
        table = {"files": [str(file)], "instruments": [pair], "timeframe": "1h"}
        return Settings.from_tables({"data": table}).data.markets()[0]
    file = data_folder() / "quotes" / f"{pair}_H1.csv.gz" if name in QUOTES else market_file(name)
    return Market(Instrument.parse(pair), read_bars(file))


def scored(series: Series, first: int, *methods: str) -> Evaluation:
    models = {method: build({"method": method}) for method in methods}
    return evaluate(models, series, last=len(series) - first)


@cache
def evaluation(name: str) -> Evaluation:
    first = 700 if name in DAILY else 3_000
    libraries = ("ets", "theta", "arima") if name in DAILY else ()
    methods = "adaptive", BASELINE, "garch", "r", *libraries
    return scored(market(name).bars.series(), first, *methods)


def gains(one: Evaluation, method: str = "adaptive") -> Floats:
    return one.marks[method].log_scores - one.marks[BASELINE].log_scores


def with_error(values: Floats) -> str:
    test = scoring.diebold_mariano(-values, np.zeros(len(values)), 1)
    return f"{values.mean():.3f} ± {abs(values.mean() / test.statistic):.3f}"


def log_scores() -> Rows:
    covers = "90% interval", "99% interval"
    yield "File", "Whole file", "2017–2018", "On closes alone", *covers, "CRPS ratio", "MAE ratio"
    for name in HOURLY + DAILY:
        one, series = evaluation(name), market(name).bars.series()
        first, late, scores = len(series) - len(one.outcomes), one.times >= HELD_OUT, one.scores
        plain = scored(replace(series, high=None, low=None), first, "adaptive").scores["adaptive"]
        ours, theirs = scores["adaptive"], scores[BASELINE]
        row = [name, with_error(gains(one)), with_error(gains(one)[late])]
        row += [f"{plain.log_score - theirs.log_score:.3f}"]
        row += [f"{ours.coverage_90:.1%}", f"{ours.coverage_99:.1%}"]
        yield *row, f"{ours.crps / theirs.crps:.3f}", f"{ours.mae / scores['naive'].mae:.3f}"


def baselines() -> Rows:
    yield "File", "`garch`", "`published`", "No change", "ETS", "Theta", "ARIMA"
    for name in HOURLY + DAILY:
        one, methods = evaluation(name), ("garch", "r", "naive", "ets", "theta", "arima")
        yield name, *(f"{gains(one, m).mean():.3f}" if m in one.marks else "" for m in methods)


def unseen() -> Rows:
    yield "Series", "Lead", "90% interval", "99% interval"
    cases = {"BTCUSD_M1": (market("BTCUSD_M1").bars.series(), 3_000)}
    for name in ("AUDUSD", "NZDUSD", "USDCAD", "USDJPY"):
        series = market(f"{name}, quotes").bars.series()
        cases[f"Hourly {name}"] = series, int(np.searchsorted(series.times, HELD_OUT))
    for pair in UNSEEN_PAIRS:
        series = ecb_market(Instrument.parse(pair)).bars.series()
        bounds = [HELD_OUT, parse_bound("2025", "--to", end=False)]
        first, stop = np.searchsorted(series.times, bounds).tolist()
        cases[f"ECB {pair}"] = series[:stop], first
    for name, (series, first) in cases.items():
        one = scored(series, first, "adaptive", BASELINE)
        ours = one.scores["adaptive"]
        yield name, with_error(gains(one)), f"{ours.coverage_90:.1%}", f"{ours.coverage_99:.1%}"


def warm_up() -> Rows:
    """Accounts started all through 2017–2018, against the whole history without priors."""
    yield "Started on 720 bars", *(name[:6] for name in QUOTES[:-1])
    series = [market(name).bars.series() for name in QUOTES[:-1]]
    for label, model in (("With priors", Adaptive()), ("Without", Adaptive(priors=False))):
        row = []
        for one in series:
            starts = range(int(np.searchsorted(one.times, HELD_OUT)), len(one) - 1_720, 700)
            whole = log_scores_of(Adaptive(priors=False), one)
            gaps = [
                log_scores_of(model, one[k : k + 1_721])[720:] - whole[k + 720 : k + 1_720]
                for k in starts
            ]
            row.append(f"{np.mean(gaps):.3f}")
        yield label, *row


def log_scores_of(model: Adaptive, series: Series) -> Floats:
    typical = scoring.typical_changes(series.values)[:-1]
    return scoring.log_score(model.stream().push(series[:-1]), series.values[1:], typical)


@cache
def traded(
    preset: str, profile: str, name: str, start: str | None = None, delay: str = "0s"
) -> Result:
    tables = {"costs": {"profile": profile}, "data": {"from": start}, "execution": {"delay": delay}}
    settings = Settings.from_tables(PRESETS[preset] | tables)
    return backtest(settings, [market(name)], engine="fast", diagnose=False)


def sharpe_a_bar(values: Floats) -> Sharpe:
    return Sharpe.of(np.diff(values) / values[:-1])


def yearly_sharpe(times: Ints, values: Floats) -> str:
    if values.min() <= 0:
        return "ruined"
    return f"{sharpe_a_bar(values).ratio * np.sqrt(bars_per_year(times)):.2f}"


def sharpe(result: Result) -> str:
    if not result.summary.orders:
        return "no trades"
    return yearly_sharpe(result.replay.times, result.trading.equity)


def with_orders(result: Result) -> str:
    orders = result.summary.orders
    return f"{sharpe(result)} ({orders:,})" if orders else "no trades"


def compared(accounts: Sequence[Sequence[Result]]) -> Iterator[str]:
    """For each preset, the mean Sharpe ratio of its accounts, and all their orders."""
    for results in zip(*accounts, strict=True):
        orders = sum(one.summary.orders for one in results)
        mean = np.mean([one.summary.sharpe for one in results])
        yield f"{mean:.2f} ({orders:,})" if orders else "no trades"


def profits() -> Rows:
    yield "Prices", "Costs", "Fills", *(f"`{name}`" for name in PRESETS)
    for profile in ("data", "raw"):
        accounts = [[traded(p, profile, name, "2017") for p in PRESETS] for name in QUOTES]
        yield "Bid and ask, 7 pairs", f"`{profile}`", "At once", *compared(accounts)
    for delay, words in (("0s", "At once"), ("1m", "1 minute late"), ("15m", "15 minutes late")):
        accounts = [[traded(p, "raw", name, delay=delay) for p in PRESETS] for name in MINUTES]
        yield "Minute bids, 4 pairs", "`raw`", words, *compared(accounts)
    for name in HOURLY + DAILY:
        results = [traded(preset, usual_profile(name), name) for preset in PRESETS]
        yield name, f"`{usual_profile(name)}`", "At once", *map(with_orders, results)


def usual_profile(name: str) -> str:
    return "exchange" if name.startswith("BTC") else "data" if name == HOURLY[0] else "retail"


def planted() -> Rows:
    """Random walks of 10 bp an hour, with a daily move of three `raw` round trips."""
    yield "The move takes", *(f"Year {year + 1}" for year in range(YEARS))
    times = pd.date_range("2001", periods=YEARS * 8_736, freq="h", tz="UTC").as_unit("ns")
    times = times[times.day_of_week < 5]
    hours = times.tz_convert(NEW_YORK).hour
    settings = Settings.from_tables({**PRESETS["adaptive"], "costs": {"profile": "raw"}})
    for length in (1, 2, 4):
        drifts, years = 2.4e-4 / length * ((hours >= 8) & (hours < 8 + length)), []
        for seed in range(20):
            closes = 1.1 * np.exp(np.random.default_rng(seed).normal(drifts, 1e-3).cumsum())
            one = Market(Instrument("EUR", "USD"), Bars.from_closes(times.asi8, closes))
            equity = backtest(settings, [one], engine="fast", diagnose=False).trading.equity
            parts = np.array_split(np.pad(equity, (len(times) - len(equity), 0), "edge"), YEARS)
            years.append([sharpe_a_bar(part).ratio if np.ptp(part) else 0.0 for part in parts])
        ratios = np.mean(years, axis=0) * np.sqrt(len(times) / YEARS)
        yield f"{length} hour{'s' * (length > 1)}", *(f"{ratio:.1f}" for ratio in ratios)


def markdown(rows: Rows) -> str:
    head, *body = (
        "| " + " | ".join(re.sub(r"^-(?=\d)", "−", str(cell)) for cell in row) + " |\n"
        for row in rows
    )
    return head + "|---" * (head.count("|") - 1) + "|\n" + "".join(body)


def main() -> None:
    page = PAGE.read_text("utf-8")
    for table in (log_scores, baselines, unseen, warm_up, profits, planted, ideas):
        text = markdown(table())
        print(text, flush=True)
        page = re.sub(rf"(<!-- {table.__name__} -->\n\n)(\|.*\n)*", rf"\g<1>{text}", page)
    if sys.argv[1:] == ["--write"]:
        PAGE.write_text(page, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
