"""`trade`, `flatten`, `status`, `export` and the dashboard, as users run them."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import backtrader as bt
import pandas as pd
import pytest

from backtests.clock import HOUR, SECOND
from bot.dashboard.metrics import metrics_text
from tests.bot.brokers.spot_stand_ins import BinanceAccount, KrakenAccount
from tests.bot.daemon.accounts import QUICK_OPTIONS, status_of, wait_until
from tests.bot.trading.desk import differences
from tests.bot.trading.test_orders import bracket, buy, once

GUARDS = ("--set=guards.max_position=5000", "--set=guards.max_drawdown=0.1")


def trade(server, *more):
    return ("trade", "--exchange", server.exchange, "--api-url", server.url, *more)


def test_it_trades_five_second_bars_on_the_real_clock(serve, sqlite):
    server = serve(real_clock=True, now=None)
    options = ("--db", sqlite, "--instrument=EUR/USD", "--timeframe=5s")
    command = [sys.executable, "-m", "entropip", *trade(server, *options), *QUICK_OPTIONS]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            wait_until(lambda: daemon.poll() is not None or status_of(sqlite).orders >= 2)
            flatten = [*command[:3], "flatten", "--db", sqlite]
            flattened = subprocess.run(flatten, capture_output=True, text=True, check=False)
        finally:
            daemon.send_signal(signal.SIGTERM)
        log = daemon.communicate()[1]
    assert (daemon.returncode, flattened.returncode) == (0, 0), log + flattened.stderr
    assert "Trading PRACTICE MONEY in EUR/USD on 5s bars" in log
    assert server.token not in log + flattened.stdout + Path(sqlite).read_text("latin-1")
    assert (server.position("EUR/USD"), differences(server, sqlite)) == (0, [])


@pytest.mark.parametrize("kind", [None, BinanceAccount])
def test_a_check_sends_nothing_and_stores_nothing(serve, entropip, kind):
    server = serve(kind) if kind else serve()
    checked = entropip(*trade(server, "--check"))
    assert checked.status == 0, checked.out + checked.err
    for words in ("100,000.00", "practice money", "clock", "1h candles", "largest position"):
        assert words in " ".join(checked.out.split())
    assert (server.taken, os.listdir()) == ([], [])  # noqa: PTH208


def test_a_check_names_what_is_wrong(serve, entropip, monkeypatch):
    server = serve()
    server.trade_by_hand("EUR/USD", 5)
    small = "--set=guards.max_position=0.5"
    checked = entropip(*trade(server, "--check", "--instrument=EUR/USD", small, "--json"))
    failed = [one["text"] for one in json.loads(checked.out)["checks"] if not one["ok"]]
    assert (checked.status, len(failed)) == (1, 2)
    assert "smallest order" in failed[0]
    assert "does not list" in entropip(*trade(server, "--check", "--instrument=EUR/NOK")).err
    monkeypatch.setenv("ENTROPIP_OANDA_TOKEN", "not-the-key")
    refused = entropip(*trade(server, "--check"))
    assert (refused.status, "not-the-key" in refused.err) == (2, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--real-money",), "guards.max_position"),
        (("--real-money", GUARDS[0]), "guards.max_drawdown"),
        (("--exchange", "bybit"), "bybit"),
        (("--exchange", "kraken"), "--real-money"),
        (("--max-order", "nan"), "above 0"),
        (("--set=account.currency=JPY",), "the venue's is USD"),
        (("--set=account.capital=1e6",), "over the account's balance"),
    ],
)
def test_what_is_unsafe_is_refused(serve, entropip, options, words):
    server = serve()
    refused = entropip(*trade(server, *options))
    assert (refused.status, server.taken) == (2, [])
    assert words in refused.err


def test_a_database_is_one_account(open_desk, entropip, monkeypatch):
    desk = open_desk()
    desk.stop()
    server, same = desk.server, ("--db", desk.database, *QUICK_OPTIONS)
    real = entropip(*trade(server, "--real-money", *GUARDS, *same))
    paper = entropip("paper", *trade(server, *same)[1:])
    server.accounts.append("101-001-1234567-002")
    monkeypatch.setenv("ENTROPIP_OANDA_ACCOUNT", server.accounts[1])
    other = entropip(*trade(server, *same))
    assert (real.status, paper.status, other.status) == (2, 2, 2)
    assert "practice money at oanda, and this command is for real money" in real.err
    assert "is for simulated money" in paper.err
    assert "the key opens 101-001-1234567-002" in other.err
    assert entropip("flatten", "--db", desk.database).status == 2


def test_flatten_needs_no_daemon_and_leaves_what_is_foreign(open_desk, serve, entropip):
    resting = buy(exectype=bt.Order.Limit, price=0.9)
    desk = open_desk(bracket, resting, server=serve(hedging=True))
    desk.bars(2)
    desk.stop()
    server = desk.server
    server.trade_by_hand("EUR/USD", -300)
    foreign = server.order_by_hand("EUR/USD", 50)
    server.on_order = once("partial", "reject", "5xx_before", "lost_reply")
    flattened = entropip("flatten", "--db", desk.database)
    assert "Flat, as oanda confirms" in flattened.out
    assert "not ours, and is untouched" in flattened.out
    assert (server.sides("EUR/USD"), server.working) == ((0, -300), [foreign])
    desk.restart()
    desk.bars()
    assert desk.status.paused
    desk.assert_books_match()


def test_flatten_closes_an_order_whose_reply_was_lost(open_desk, entropip):
    desk = open_desk(buy())

    def lose_all(_):
        desk.server.on_order, desk.server.on_read = once(), lambda path: "5xx_before"
        return "lost_reply"

    desk.server.on_order = lose_all
    desk.bars()
    desk.stop()
    desk.server.on_read = once()
    assert (desk.units, desk.server.position("EUR/USD")) == (0, 1000)
    assert entropip("flatten", "--db", desk.database, "--json").json["done"]
    assert desk.server.position("EUR/USD") == 0


def lone_stop(strategy):
    strategy.sell(size=1000, exectype=bt.Order.Stop, price=1.0)


@pytest.mark.parametrize("steps", [(bracket, None), (buy(), lone_stop)])
def test_flatten_in_a_shut_market_says_so_and_keeps_the_stop(open_desk, entropip, steps):
    desk = open_desk(*steps)
    desk.bars(2)
    resting = desk.server.working
    desk.stop()
    now = desk.server.now
    desk.server.halts = [(now, now + HOUR)]
    flattened = entropip("flatten", "--db", desk.database, "--wait", 1)
    assert (flattened.status, desk.server.working) == (1, resting)
    assert "NOT flat yet. EUR/USD: +1,000 units are open." in flattened.err
    desk.server.halts = []
    desk.restart()
    assert (desk.server.position("EUR/USD"), desk.server.working) == (0, [])


def test_flatten_needs_none_of_the_users_code(serve, entropip, tmp_path):
    server, code = serve(), tmp_path / "mine.py"
    code.write_text(
        "import backtrader as bt\nclass Mine(bt.Strategy):\n"
        "    def next(self):\n        self.buy(size=10)\n"
    )

    def drive():
        wait_until(lambda: status_of(str(tmp_path / "paper.db")).bars)
        server.now += HOUR // 2 + 5 * SECOND
        wait_until(lambda: server.position("EUR/USD"))
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=drive, daemon=True).start()
    options = ("--strategy", f"{code}:Mine", "--instrument=EUR/USD", "--poll=0.02")
    assert entropip(*trade(server, *options)).status == 0
    code.unlink()
    assert (entropip("flatten").status, server.position("EUR/USD")) == (0, 0)


@pytest.mark.parametrize("kind", [BinanceAccount, KrakenAccount])
def test_flatten_sells_our_coins_and_no_others(open_desk, serve, entropip, kind):
    server = serve(kind)
    server.deposit(2, "BTC")
    resting = lambda s: s.sell(size=0.01, exectype=bt.Order.Limit, price=90_000)  # noqa: E731
    desk = open_desk(buy(0.01234), resting, server=server)
    desk.bars(2)
    desk.stop()
    assert len(server.working) == 1
    assert entropip("flatten", "--db", desk.database).status == 0
    assert (server.position("BTC/USD"), server.working) == (pytest.approx(2, abs=1e-5), [])


def test_status_and_metrics_name_the_money(open_desk, serve, entropip):
    desk = open_desk(buy(0.01), buy(0.01), server=serve(KrakenAccount))
    desk.server.on_order = once("reject")
    desk.bars(2)
    shown = entropip("status", "--db", desk.database).out
    assert shown.startswith("REAL MONEY account")
    assert shown.count(f"{desk.server.balance:,.2f}") == 2
    assert "Rejected 2024" in shown
    assert entropip("status", "--db", desk.database, "--json").json["money"] == "real"
    metrics = metrics_text(desk.status).decode()
    for line in ("real_money 1.0", "rejections_total 1.0", f"broker_balance {desk.server.balance}"):
        assert f"entropip_{line}" in metrics
    assert 'entropip_account_info{money="real",venue="kraken"}' in metrics


def test_an_export_finds_the_delay_and_the_slippage(open_desk, serve, entropip):
    server = serve()
    server.slippage = 0.0002
    desk = open_desk(server=server, rule={"lot": 1000})
    desk.bars(12, late=3)
    figures = entropip("export", "--db", desk.database, "--json").json["execution"]
    assert figures["settings"] == {
        "execution.delay": "3s",
        "costs.slippage_bp": pytest.approx(2, abs=0.1),
    }
    assert len(pd.read_csv("results/paper/execution.csv")) == figures["orders"] > 8
    page = Path("results/paper/report.html").read_text()
    assert "Practice trading of EUR/USD" in page
    assert "--set execution.delay=3s" in page
