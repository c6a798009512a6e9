"""The tables of docs/evidence.md. With --write they replace those on that page."""

import csv
import re
import sys
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from backtests.clock import parse_bound
from backtests.data.bars import Market
from backtests.data.ecb import ecb_market
from backtests.data.reader import read_bars
from backtests.result import Result
from backtests.run import backtest
from backtests.settings import Settings
from backtests.statistics import artefacts
from backtests.statistics.sharpe import Sharpe, expected_best
from backtests.statistics.summary import bars_per_year
from backtests.studies.evaluation import Evaluation, evaluate
from benchmarks.measure import market_file
from forecasting import Series, build, scoring
from forecasting.arrays import Floats, Ints
from strategies.instruments.instrument import Instrument

Rows = Iterator[Sequence[object]]

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "evidence.md"
TRIALS = Path(__file__).with_name("trials.csv")
HELD_OUT = parse_bound("2017", "--from", end=False)
PAIRS = ("EURUSD", "GBPUSD", "USDCHF", "BTCUSD")
HOURLY, DAILY = ([f"{pair}_{timeframe}" for pair in PAIRS] for timeframe in ("H1", "D1"))
UNSEEN_PAIRS = ("EUR/USD", "USD/JPY", "AUD/USD", "EUR/NOK", "USD/MXN", "USD/ZAR", "EUR/DKK")
PRESETS = {
    name: tomllib.loads((ROOT / "config" / f"{name}.toml").read_text("utf-8"))
    for name in ("published", "adaptive")
}


@cache
def market(name: str) -> Market:
    return Market(Instrument.parse(name[:6]), read_bars(market_file(name)))


def scored(series: Series, first: int, *methods: str) -> Evaluation:
    models = {method: build({"method": method}) for method in methods}
    return evaluate(models, series, last=len(series) - first)


@cache
def evaluation(name: str) -> Evaluation:
    first = 3_000 if name in HOURLY else 700
    libraries = ("ets", "theta", "arima") if name in DAILY else ()
    return scored(market(name).bars.series(), first, "adaptive", "garch", "r", *libraries)


def gains(one: Evaluation, method: str = "adaptive") -> Floats:
    return one.marks[method].log_scores - one.marks["garch"].log_scores


def with_error(values: Floats) -> str:
    test = scoring.diebold_mariano(-values, np.zeros(len(values)), 1)
    return f"{values.mean():.3f} ± {abs(values.mean() / test.statistic):.3f}"


def log_scores() -> Rows:
    yield "File", "Whole file", "To 2016", "2017–2018", "On closes alone"
    for name in HOURLY + DAILY:
        one, series = evaluation(name), market(name).bars.series()
        first, late = len(series) - len(one.outcomes), one.times >= HELD_OUT
        plain = scored(replace(series, high=None, low=None), first, "adaptive")
        closes = plain.scores["adaptive"].log_score - one.scores["garch"].log_score
        parts = gains(one), gains(one)[~late], gains(one)[late]
        yield name, *map(with_error, parts), f"{closes:.3f}"


def baselines() -> Rows:
    yield "File", "`published`", "No change", "ETS", "Theta", "ARIMA"
    for name in HOURLY + DAILY:
        one, methods = evaluation(name), ("r", "naive", "ets", "theta", "arima")
        yield name, *(f"{gains(one, m).mean():.3f}" if m in one.marks else "" for m in methods)


def calibration() -> Rows:
    covers = "90% interval", "99% interval", "90%, 2017–2018", "99%, 2017–2018"
    yield "File", *covers, "CRPS over GARCH's", "MAE over no change's"
    for name in HOURLY + DAILY:
        one = evaluation(name)
        marks, scores, late = one.marks["adaptive"], one.scores, one.times >= HELD_OUT
        inside = marks.inside_90, marks.inside_99, marks.inside_90[late], marks.inside_99[late]
        crps = scores["adaptive"].crps / scores["garch"].crps
        mae = scores["adaptive"].mae / scores["naive"].mae
        yield name, *(f"{x.mean():.2%}" for x in inside), f"{crps:.3f}", f"{mae:.3f}"


def unseen() -> Rows:
    yield "Series", "Above GARCH", "90% interval", "99% interval"
    cases = {"BTCUSD_M1, 2017–2018": (market("BTCUSD_M1").bars.series(), 3_000)}
    for pair in UNSEEN_PAIRS:
        series = ecb_market(Instrument.parse(pair)).bars.series()
        bounds = [HELD_OUT, parse_bound("2025", "--to", end=False)]
        first, stop = np.searchsorted(series.times, bounds).tolist()
        cases[f"ECB {pair}, 2017–2024"] = series[:stop], first
    for name, (series, first) in cases.items():
        one = scored(series, first, "adaptive", "garch")
        ours = one.scores["adaptive"]
        yield name, with_error(gains(one)), f"{ours.coverage_90:.1%}", f"{ours.coverage_99:.1%}"


@cache
def traded(preset: str, profile: str, *names: str, start: str | None = None) -> Result:
    tables = {**PRESETS[preset], "costs": {"profile": profile}, "data": {"from": start}}
    markets = [market(name) for name in names]
    return backtest(Settings.from_tables(tables), markets, engine="fast", diagnose=False)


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


def accounts() -> Iterator[tuple[str, str, Sequence[str]]]:
    for name in HOURLY + DAILY:
        broker = ("raw", "retail") if name in HOURLY else ("retail",)
        for profile in ("exchange",) if name.startswith("BTC") else broker:
            yield name, profile, [name]
    yield HOURLY[0], "data", HOURLY[:1]
    yield "Three hourly currencies", "raw", HOURLY[:3]


def profits() -> Rows:
    presets = "`adaptive`", "`published`", "Buy and hold"
    yield "File", "Costs", *presets, *(f"{preset}, 2017–2018" for preset in presets)
    for label, profile, names in accounts():
        row = [label, f"`{profile}`"]
        for start in (None, "2017"):
            results = [traded(preset, profile, *names, start=start) for preset in reversed(PRESETS)]
            bars = results[0].replay.instruments[0].bars
            held = yearly_sharpe(bars.times, bars.close) if len(names) == 1 else ""
            row += [*map(sharpe, results), held]
        yield row


def usual_profile(name: str) -> str:
    return "exchange" if name.startswith("BTC") else "raw"


def fragility() -> Rows:
    checks = "t after costs", "t, a bar late", "t without the rollover", "Break-even, bp a side"
    yield "File", "Return a year", "Drawdown", "Orders a bar", *checks
    for name in HOURLY:
        result = traded("adaptive", usual_profile(name), name)
        summary, growth = result.summary, result.trading.equity[-1] / result.trading.equity[0]
        yearly = growth ** (bars_per_year(result.replay.times) / summary.bars) - 1
        checked = result.artefact_checks
        figures = [one.net_t for one in (checked.tested, checked.later, checked.calm)]
        figures += [artefacts.break_even_bp(result.trading)]
        shares = f"{yearly:.1%}", f"{summary.max_drawdown:.1%}"
        yield name, *shares, *(f"{x:.2f}" for x in (summary.orders / summary.bars, *figures))


def trials() -> int:
    with TRIALS.open(encoding="utf-8", newline="") as file:
        return sum(int(row["variants"]) for row in csv.DictReader(file))


def deflation() -> Rows:
    yield "File", "Variants", "Their best by luck", "Deflated Sharpe", "Probabilistic, 2017–2018"
    for name in HOURLY:
        whole, late = (
            traded("adaptive", usual_profile(name), name, start=s) for s in (None, "2017")
        )
        own, held_out = (sharpe_a_bar(one.trading.equity) for one in (whole, late))
        # Each variant counts as an independent try, whose ratio varies by sampling alone.
        variance, count = 1 / own.count, trials()
        luck = expected_best(count, variance) * np.sqrt(bars_per_year(whole.replay.times))
        figures = luck, own.deflated(count, variance), held_out.probability_above()
        yield name, f"{count:,}", *(f"{x:.2f}" for x in figures)


def markdown(rows: Rows) -> str:
    head, *body = (
        "| " + " | ".join(re.sub(r"^-(?=\d)", "−", str(cell)) for cell in row) + " |\n"
        for row in rows
    )
    return head + "|---" * (head.count("|") - 1) + "|\n" + "".join(body)


def main() -> None:
    page = PAGE.read_text("utf-8")
    for table in (log_scores, baselines, calibration, unseen, profits, fragility, deflation):
        text = markdown(table())
        print(text, flush=True)
        page = re.sub(rf"(<!-- {table.__name__} -->\n\n)(\|.*\n)*", rf"\g<1>{text}", page)
    if sys.argv[1:] == ["--write"]:
        PAGE.write_text(page, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
