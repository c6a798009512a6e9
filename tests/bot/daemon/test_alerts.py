"""Alerts through the real apprise, to a loopback server."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bot.daemon import alerts as module
from bot.daemon.alerts import Alerts
from forecasting.errors import InputError
from tests.bot.daemon.accounts import quick, replayer, two_markets, wait_until
from tests.bot.daemon.desk import Heard


class Inbox(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append(
            json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        )
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        """Keep the tests' output clean."""


@pytest.fixture
def inbox():
    with HTTPServer(("127.0.0.1", 0), Inbox) as server:
        server.received, server.status = [], 200
        server.url = f"json://127.0.0.1:{server.server_port}/secret-path"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_guard_that_stops_trading_is_sent(inbox, sqlite):
    settings = quick(guards={"max_drawdown": 0.002})
    replayer(sqlite, settings, two_markets(), alerts=Alerts([inbox.url])).run()
    (message,) = wait_until(lambda: inbox.received)
    assert (message["type"], "max_drawdown" in message["message"]) == ("warning", True)


def test_a_failed_delivery_is_logged_without_its_address(inbox, caplog):
    inbox.status = 500
    with caplog.at_level("DEBUG", "apprise"):
        alerts = Alerts([inbox.url])
        alerts.alert("Trouble.")
        wait_until(lambda: "could not be delivered" in caplog.text)
        alerts.close()
    assert "secret-path" not in caplog.text


def test_an_unknown_address_is_refused_without_repeating_it():
    with pytest.raises(InputError, match="address 1") as refusal:
        Alerts(["nonsense-with-a-secret"])
    assert "secret" not in str(refusal.value)


def test_a_fault_that_comes_and_goes_is_not_sent_each_time(monkeypatch):
    alerts = Heard()
    for fault in ("Down.", "Down.", "", "Down.", "", "Down."):
        alerts.watch("feed", fault, "Up.")
    assert alerts.sent == ["Down.", "Up."]
    assert len(alerts.notices) == 5
    monkeypatch.setattr(module, "_QUIET_SECONDS", 0)
    alerts.watch("feed", "Down.", "Up.")
    assert alerts.sent == ["Down.", "Up.", "Down."]
