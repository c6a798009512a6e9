"""The commands of a paper account. Each `paper` has --replay or a loopback --api-url."""

import configparser
import json
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from backtests.clock import SECOND
from bot.cli.commands.paper import _live_feed
from bot.daemon import replay_feed
from tests.bot.daemon.accounts import PATIENCE, QUICK_OPTIONS, quick, status_of, wait_until
from tests.bot.venues.stand_ins import Kraken
from tests.support import random_market, write_bars

ROOT = Path(__file__).parents[3]


@pytest.fixture
def prices(tmp_path):
    return write_bars(tmp_path / "EURUSD.csv", random_market(count=90).bars)


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "bot", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_an_export_has_the_backtests_files(entropip, prices, tmp_path):
    replayed = entropip("paper", "--replay", prices, *QUICK_OPTIONS, "--json").json
    exported = entropip("export", "--out", "paper", "--json").json
    tested = entropip("backtest", "--data", prices, *QUICK_OPTIONS, "--out", "test", "--json").json
    for name in ("signals.csv", "orders.csv", "equity.csv", "config.toml"):
        assert (tmp_path / "paper" / name).read_text() == (tmp_path / "test" / name).read_text()
    for name in ("bars", "orders", "final_equity", "costs", "sharpe", "max_drawdown"):
        assert replayed[name] == exported[name] == tested[name] != 0
    assert "Paper trading of EUR/USD" in (tmp_path / "paper" / "report.html").read_text("utf-8")


def test_with_no_file_it_replays_the_ecb_rates(entropip):
    outcome = entropip("paper", "--replay", "--from", "2020-01", "--to", "2020-01")
    assert outcome.status == 0
    for words in ("reached its end", "EUR/USD", "GBP/USD", "USD/CHF", "2020-01-31"):
        assert words in outcome.out
    assert entropip("status").out == outcome.out


def test_a_replay_at_a_chosen_speed_logs_each_bar(entropip, prices):
    outcome = entropip("paper", "--replay", prices, *QUICK_OPTIONS, "--speed", 1000)
    assert outcome.err.count("closed at") == 60
    assert "EUR/USD: bought" in outcome.err


def test_status_and_flatten_need_no_compiler(entropip, prices):
    entropip("paper", "--replay", prices, *QUICK_OPTIONS)
    code = f"""
import sys; sys.path.append({str(ROOT)!r}); sys.modules["numba"] = None
from bot.cli.app import create_app
for command in (["status"], ["flatten"], ["status", "--json"]):
    create_app()(args=command, standalone_mode=False)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, encoding="utf-8")
    assert "No daemon is running" in printed
    status, compiled = json.loads(printed[printed.index("{") :]), entropip("export", "--json").json
    for name in ("sharpe", "sortino", "max_drawdown", "trades", "expectancy"):
        assert status[name] == pytest.approx(compiled[name], rel=1e-12) != 0


def test_a_command_waits_for_the_next_daemon(entropip, prices):
    entropip("paper", "--replay", prices, *QUICK_OPTIONS, "--to", "2024-01-02")
    assert "No daemon is running" in entropip("flatten").out
    after = entropip("paper", "--replay", prices, *QUICK_OPTIONS, "--json").json
    assert (after["bars"], after["paused"], after["positions"][0]["units"]) == (60, True, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_a_live_daemon_trades_obeys_and_stops_on_sigterm(entropip, sqlite):
    bars, row = random_market(count=90).bars, 60
    venue = Kraken({"EUR/USD": bars})

    def tick(path):
        venue.now = bars.times[row] + len(venue.requests) * SECOND

    venue.before = tick
    with (
        venue,
        running(
            *("paper", "--api-url", venue.url, "--instrument", "EUR/USD", "--poll", 0.2),
            *("--db", sqlite, "--json", *QUICK_OPTIONS),
        ) as daemon,
    ):
        wait_until(lambda: status_of(sqlite).bars)
        row += 1
        wait_until(lambda: status_of(sqlite).positions[0].units)
        entropip("flatten", "--db", sqlite)
        wait_until(lambda: status_of(sqlite).positions[0].units == 0)
        entropip("resume", "--db", sqlite)
        wait_until(lambda: not status_of(sqlite).paused)
        entropip("pause", "--db", sqlite)
        wait_until(lambda: status_of(sqlite).paused)
        # The signal must also break off a request that hangs.
        venue.fail("timeout")
        wait_until(lambda: not venue.faults)
        daemon.send_signal(signal.SIGTERM)
        out, log = daemon.communicate(timeout=PATIENCE)
    assert (daemon.returncode, json.loads(out)) == (0, {"daemon": "stopped"})
    assert all(path.startswith("/0/public/") for path, _ in venue.requests)
    for words in ("live from kraken", "bought", "sold", "Flattening", "Stopped on request"):
        assert words in log
    status = entropip("status", "--db", sqlite, "--json").json
    assert (status["orders"], status["health"]["daemon"]) == (2, "stopped")


def test_a_stop_while_the_history_is_read_is_clean(entropip, monkeypatch, tmp_path):
    monkeypatch.setattr(
        replay_feed.preparation, "prepare", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    assert entropip("paper", "--replay", "--json").json == {"daemon": "stopped"}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("url", "paced"), [(None, True), ("https://proxy.example", True), ("http://127.0.0.1:1", False)]
)
def test_only_a_server_on_this_machine_is_asked_without_a_pause(url, paced):
    with ExitStack() as stack:
        # Building a feed makes no request.
        feed = _live_feed(quick(), "kraken", url, 1.0, stack)
        assert feed._venue._client.enableRateLimit is paced


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_serve_listens_on_loopback_and_waits_for_its_account(entropip, prices, sqlite):
    import httpx

    with running("serve", "--db", sqlite, "--port", 0) as server:
        url = server.stdout.readline().split()[-1]
        assert url.startswith("http://127.0.0.1:")
        with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as client:
            assert client.get("health").status_code == 503
            assert not Path(sqlite).exists()
            entropip("paper", "--replay", prices, *QUICK_OPTIONS, "--db", sqlite)
            assert client.get("health").status_code == 200
        server.terminate()
        assert server.wait(PATIENCE) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--replay", "absent.csv"], "absent.csv"),
        (["--replay", "--exchange", "kraken"], "takes no --exchange"),
        (["--replay", "--speed", "0"], "above zero"),
        (["--replay", "--speed", "nan"], "above zero"),
        (["--replay", "--alert", "nonsense"], "Alert address 1"),
        (["--replay", "--db", "."], "is a folder"),
        (["--exchange", "krakn"], "kraken"),
        (["--speed", "5"], "needs --replay"),
        (["--from", "2020"], "needs --replay"),
        (["--out", "files"], "needs --replay"),
        (["--instrument", "USD/JPY"], "does not list USD/JPY"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input(entropip, arguments, words):
    with Kraken({"EUR/USD": random_market(count=40).bars}) as venue:
        feed = [] if "--replay" in arguments else ["--api-url", venue.url]
        outcome = entropip("paper", *feed, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.mark.parametrize("command", ["status", "export", "pause", "resume", "flatten"])
def test_with_no_account_nothing_is_created(entropip, tmp_path, command):
    outcome = entropip(command)
    assert (outcome.status, "no paper account" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("unit", sorted((ROOT / "deploy").glob("*.service")), ids=lambda p: p.name)
def test_a_systemd_unit_starts_a_command_that_exists(entropip, unit):
    sections = configparser.ConfigParser(interpolation=None)
    sections.read(unit)
    program, command, _ = sections["Service"]["ExecStart"].split()
    assert Path(program).name == "entropip"
    assert entropip(command, "--help").status == 0
