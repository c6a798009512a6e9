import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from backtests.run import backtest
from bot.daemon import status as status_module
from bot.daemon.stopping import Stop
from bot.dashboard import server, view
from tests.bot.daemon.accounts import (
    end_state,
    in_background,
    quick,
    replayer,
    status_of,
    two_markets,
    wait_until,
)

TOKEN = "open-sesame-123"
ROUTES = ["", "api/view", "api/status", "health", "metrics", "static/dashboard.js"]


def metrics_of(client):
    families = text_string_to_metric_families(client.get("metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_view_shows_what_the_rule_saw(account, serve):
    seen = serve(account).get("api/view", params={"instrument": 1}).json()
    tested = backtest(quick(), two_markets(), engine="fast")
    signals, forecast = tested.signals[1], seen["forecast"]
    row = 39 - 5
    assert forecast["mode"] == pytest.approx(signals.move_bp[row])
    assert np.dot(forecast["probabilities"], forecast["near"]) == pytest.approx(signals.mass[row])
    assert seen["equity"]["net"] == tested.trading.equity[:40].tolist()
    assert sum(seen["ranks"]) == row


def test_a_long_curve_is_thinned_but_keeps_both_ends(account, serve, monkeypatch):
    monkeypatch.setattr(view, "_POINTS", 8)
    seen = serve(account).get("api/view").json()
    curve = seen["equity"]["net"]
    assert len(curve) <= 9
    assert (curve[0], curve[-1]) == (1000, seen["status"]["equity"])


def test_metrics(account, serve):
    found, status = metrics_of(serve(account)), status_of(account)
    assert found[("entropip_equity",)] == status.equity
    assert found[("entropip_orders_total",)] == status.orders
    assert found["entropip_position_units", "USD/CHF"] == status.positions[1].units
    assert found[("entropip_running",)] == 0


def test_health_follows_the_daemon(database, serve, monkeypatch):
    client, stop = serve(database), Stop()
    assert client.get("health").status_code == 503
    assert metrics_of(client) == {("entropip_healthy",): 0}
    with in_background(replayer(database, quick(), two_markets(), speed=0.001, stop=stop), stop):
        wait_until(lambda: client.get("health").status_code == 200)
        assert metrics_of(client)[("entropip_healthy",)] == 1
        monkeypatch.setattr(status_module, "_SILENT_SECONDS", 0)
        assert client.get("health").json()["daemon"] == "silent"
    answer = client.get("health")
    assert (answer.status_code, answer.json()["daemon"]) == (503, "stopped")


def test_reading_while_the_daemon_writes_gives_no_error_and_no_half_bar(database, serve):
    markets, client, stop = two_markets(200), serve(database), Stop()
    replayer(database, quick(), markets, until=1).run()
    bars = set()
    with in_background(replayer(database, quick(), markets, speed=200, stop=stop), stop) as endings:
        while not endings:
            seen = client.get("api/view").raise_for_status().json()
            assert seen["equity"]["net"][-1] == seen["status"]["equity"]
            assert len(seen["equity"]["net"]) == seen["status"]["bars"]
            bars.add(seen["status"]["bars"])
    assert (endings, len(bars) > 2) == (["finished"], True)


def test_it_is_read_only(account, serve):
    client, before = serve(account), end_state(account)
    for route in ROUTES:
        assert client.get(route).status_code in (200, 503)
        assert {client.request(m, route).status_code for m in ("POST", "PUT", "DELETE")} == {405}
    assert client.get("static/index.html").status_code == 404
    assert end_state(account) == before


def test_every_route_needs_the_token(account, serve):
    client = serve(account, TOKEN)
    for route in ROUTES:
        assert client.get(route).status_code == 401
        assert client.get(route, params={"token": "wrông"}).status_code == 401
        assert client.get(route, headers={"Authorization": "Bearer wrong"}).status_code == 401
        answer = client.get(route, headers={"Authorization": f"Bearer {TOKEN}"})
        assert answer.status_code == (503 if route == "health" else 200)


def test_without_a_token_only_loopback_names_are_answered(account, serve):
    client = serve(account)
    names = ("localhost:8000", "[::1]:8000", "127.0.0.1", "dashboard.example")
    statuses = [client.get("api/status", headers={"Host": name}).status_code for name in names]
    assert statuses == [200, 200, 200, 403]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--host", "::", "--token", ""], "needs a token"),
        (["--token", "short"], "8 or more"),
    ],
)
def test_another_address_needs_a_token(entropip, monkeypatch, options, words):
    monkeypatch.setattr(server, "listen", lambda *_: pytest.fail("It would have listened."))
    outcome = entropip("serve", *options)
    assert (outcome.status, words in outcome.err) == (2, True)


def test_a_busy_port_gets_a_message(account, serve, entropip):
    outcome = entropip("serve", "--db", account, "--port", serve(account).base_url.port)
    assert (outcome.status, "Cannot listen" in outcome.err) == (2, True)
