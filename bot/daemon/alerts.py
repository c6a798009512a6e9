"""Telling the user: in the log, on the dashboard, and through apprise when it matters."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from forecasting.errors import InputError

log = logging.getLogger("entropip")

# A fault that comes and goes is sent this often at most. The log has every change.
_QUIET_SECONDS = 600.0
_FAREWELL_SECONDS = 5.0
_BACKLOG = 100
_KINDS = {logging.INFO: "info", logging.WARNING: "warning", logging.ERROR: "failure"}


class Alerts:
    """`notices` are pairs of level and text that wait to be stored for the dashboard.

    Sending happens in a thread, so that a slow service never delays a trade. What is sent begins
    with the `label`.
    """

    def __init__(self, urls: Sequence[str] = ()) -> None:
        self.notices: deque[tuple[str, str]] = deque(maxlen=_BACKLOG)
        self.label = ""
        self._faults: dict[str, str] = {}
        self._sent_at: dict[str, float] = {}
        self._announced: set[str] = set()
        self._outbox: queue.Queue[tuple[int, str] | None] = queue.Queue(_BACKLOG)
        self._sender = None
        if urls:
            self._sender = threading.Thread(target=self._deliver, args=(_services(urls),))
            self._sender.daemon = True
            self._sender.start()

    def note(self, text: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", text)
        self.notices.append((logging.getLevelName(level).lower(), text))

    def alert(self, text: str, level: int = logging.WARNING) -> None:
        self.note(text, level)
        self._send(level, text)

    def occasional(self, topic: str, text: str) -> None:
        """A warning that is always noted, but not sent if its topic was a moment ago."""
        self.note(text, logging.WARNING)
        self._send_if_quiet(topic, text)

    def watch(self, topic: str, fault: str, mended: str) -> None:
        """Say when a lasting fault begins and when it ends. An empty `fault` means none."""
        if bool(fault) != (topic in self._faults):
            self.note(fault or mended, logging.WARNING if fault else logging.INFO)
        if fault:
            self._faults[topic] = fault
            if topic not in self._announced and self._send_if_quiet(topic, fault):
                self._announced.add(topic)
        elif self._faults.pop(topic, None) and topic in self._announced:
            self._announced.remove(topic)
            self._send(logging.INFO, mended)

    def close(self) -> None:
        """Give what is still unsent a few seconds."""
        if self._sender is not None:
            with suppress(queue.Full):
                self._outbox.put_nowait(None)
            self._sender.join(_FAREWELL_SECONDS)

    def _send_if_quiet(self, topic: str, text: str) -> bool:
        now = time.monotonic()
        if now - self._sent_at.get(topic, -_QUIET_SECONDS) < _QUIET_SECONDS:
            return False
        self._sent_at[topic] = now
        self._send(logging.WARNING, text)
        return True

    def _send(self, level: int, text: str) -> None:
        if self._sender is not None:
            with suppress(queue.Full):
                self._outbox.put_nowait((level, self.label + text))

    def _deliver(self, services: Any) -> None:
        while (message := self._outbox.get()) is not None:
            level, text = message
            sent = False
            # An error's own text could hold the service's address.
            with suppress(Exception):
                sent = services.notify(text, "entropip", _KINDS[level], body_format="text")
            if not sent:
                log.warning("An alert could not be delivered.")


def _services(urls: Sequence[str]) -> Any:
    import apprise

    # It logs addresses, and those are secrets.
    logging.getLogger("apprise").disabled = True
    services = apprise.Apprise()
    for number, url in enumerate(urls, 1):
        if not services.add(url):
            raise InputError(
                f"Alert address {number} is not one that apprise knows. "
                "They look like ntfy://TOPIC, tgram://TOKEN/CHAT or json://HOST/PATH."
            )
    return services
