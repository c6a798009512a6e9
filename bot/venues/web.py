"""Requests to a venue that has no client library: paced, bounded in size, and tried again."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeVar
from urllib.parse import urlencode

from bot.venues.retries import BadReply, Retries

T = TypeVar("T")

MAX_REPLY_BYTES = 50_000_000
_SLOWEST_PACE = 2.0
# How long a 429 slows the pace. A daemon keeps its connection for months.
_SLOWED_SECONDS = 600.0
_DECODING_ERRORS = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError)


class NoConnection(BadReply):
    """The request never left."""


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    content: bytes

    @property
    def asked_wait(self) -> float:
        seconds = self.headers.get("Retry-After", "")
        return float(seconds) if seconds.isdecimal() else 0.0

    def json(self) -> Any:
        try:
            return json.loads(self.content)
        except (ValueError, RecursionError):
            raise BadReply("the answer is a web page or other text, not data") from None


class Web:
    """One connection, with at least `pace` seconds from one request to the next.

    After a rest, a `burst` of requests may go at once. No redirect is followed, so a key goes to
    no other host.
    """

    def __init__(
        self,
        venue: str,
        retries: Retries | None,
        timeout: float,
        pace: float,
        *,
        is_own_address: bool,
        headers: Mapping[str, str] | None = None,
        burst: int = 0,
    ) -> None:
        import httpx

        self._venue, self._retries, self._timeout = venue, retries or Retries(), timeout
        self._pace, self._due, self._asked_wait = pace, -float("inf"), 0.0
        self._usual_pace, self._slowed_at, self._burst = pace, 0.0, burst
        self._client = httpx.Client(
            headers={"User-Agent": f"entropip/{version('entropip')}", **(headers or {})},
            timeout=timeout,
            # The user's proxy and certificates are for the venue itself.
            trust_env=is_own_address,
            # Long enough to last from poll to poll, so that no order waits for a handshake.
            limits=httpx.Limits(keepalive_expiry=65),
        )
        self._extensions = {"timeout": self._client.timeout.as_dict()}

    def close(self) -> None:
        self._client.close()

    def get(self, url: str, query: Mapping[str, Any], read: Callable[[Reply], T]) -> T:
        """`read` gets every reply but a server's failure. A `BadReply` from it is tried again."""

        def attempt() -> T:
            reply = self.send("GET", url, query)
            if reply.status in (408, 429) or reply.status >= 500:
                raise BadReply(f"HTTP {reply.status}")
            try:
                return read(reply)
            except _DECODING_ERRORS as error:
                raise BadReply("the answer is not in the venue's usual form") from error

        return self._retries.run(attempt, self._venue, lambda: self._asked_wait)

    def send(self, method: str, url: str, query: Mapping[str, Any], body: Any = None) -> Reply:
        """One request, which is never repeated. Raises `BadReply` if no whole reply comes."""
        import httpx

        if time.monotonic() - self._slowed_at > _SLOWED_SECONDS:
            self._pace = self._usual_pace
        if (wait := self._due - time.monotonic()) > 0:
            time.sleep(wait)
        began, self._asked_wait, content = time.monotonic(), 0.0, bytearray()
        credit = self._burst * self._pace * (self._pace == self._usual_pace)
        self._due = max(self._due, began - credit) + self._pace
        # Made here, since the client would take as long again to merge the address and cookies.
        common: Any = {"headers": self._client.headers, "extensions": self._extensions}
        try:
            address = f"{url}?{urlencode(query)}" if query else url
            request = httpx.Request(method, address, json=body, **common)
            with closing(self._client.send(request, stream=True)) as response:
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > MAX_REPLY_BYTES:
                        raise BadReply(f"the answer is over {MAX_REPLY_BYTES / 1e6:g} MB")
                    if time.monotonic() - began > 4 * self._timeout:
                        raise BadReply("the answer only trickles in")
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise NoConnection(type(error).__name__) from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # Its own text may hold the address.
            raise BadReply(type(error).__name__) from None
        reply = Reply(response.status_code, response.headers, bytes(content))
        self._asked_wait = reply.asked_wait
        if reply.status == 429:
            self._pace, self._slowed_at = min(2 * self._pace, _SLOWEST_PACE), time.monotonic()
            self._due = began + self._pace
        return reply
