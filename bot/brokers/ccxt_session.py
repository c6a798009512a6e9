"""Signed requests through ccxt: the keys, the pace, the exchange's clock and its errors.

ccxt's own errors are never passed on. They hold signed addresses, and their classes do not tell a
refusal from a request that may have taken effect.
"""

import base64
import logging
import os
import re
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import urlsplit

from bot.brokers.ccxt_quirks import TradingQuirks, Verdict
from bot.loopback import is_loopback
from bot.venues.addresses import checked_url
from bot.venues.client import create_client
from bot.venues.retries import BadReply, Retries, VenueError
from forecasting.errors import InputError

T = TypeVar("T")

_DECODING_ERRORS = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError)
_CLOCK_LIFE = 600.0


class Declined(VenueError):
    """The exchange's answer that it has not done what was asked."""

    def __init__(self, verdict: Verdict, reason: str) -> None:
        super().__init__(reason)
        self.verdict = verdict


class Session:
    """Requests go by ccxt's names for an exchange's own routes. Creating one makes none."""

    def __init__(
        self,
        name: str,
        quirks: TradingQuirks,
        api_url: str | None,
        *,
        real_money: bool,
        retries: Retries,
        timeout: float,
        rate_limit: bool,
    ) -> None:
        _check_network(name, quirks, api_url, real_money=real_money)
        self.name, self.timeout = name, timeout
        self._quirks, self._retries, self._is_paced = quirks, retries, rate_limit
        self._variables = [f"ENTROPIP_{name.upper()}_{part}" for part in ("KEY", "SECRET")]
        self._network = "" if real_money else " The test network has keys of its own."
        self._keys = self._read_keys()
        # ccxt's pace would hold up an order behind the last read.
        client = create_client(name, api_url, timeout, False, test_network=not real_money)
        client.apiKey, client.secret = self._keys
        client.options["maxRetriesOnFailure"] = 0
        # It logs each request's headers, and a redirect would send them, and an order, again.
        client.logger = logging.Logger(name, logging.CRITICAL)
        client.session.max_redirects = 0
        client.session.hooks["response"].append(self._note_reply)
        self._client, self._status, self._quiet_until = client, 0, 0.0
        self._allowance, self._counted_at = quirks.burst, time.monotonic()
        self._told, self._told_at, self._is_clock_right = 0.0, 0.0, False

    def close(self) -> None:
        self._client.session.close()

    def coin(self, asset: str) -> str:
        return str(self._client.safe_currency_code(asset))

    def now(self) -> float:
        """The exchange's time in seconds, without a request. It is never ahead of the true one."""
        return self._told + time.monotonic() - self._told_at

    def set_clock(self) -> None:
        """Ask for the time, unless the last answer is recent and has not been found wrong."""
        if not self._is_clock_right or time.monotonic() - self._told_at > _CLOCK_LIFE:
            told = self._retried(lambda: self._parsed(int, self._request("fetch_time", {})))
            self._told, self._told_at, self._is_clock_right = told / 1000, time.monotonic(), True

    def asked_wait(self) -> float:
        return max(0.0, self._quiet_until - time.monotonic())

    def send(self, route: str, params: Mapping[str, Any], parse: Callable[[Any], T]) -> T:
        """One request. After a `BadReply`, it may or may not have taken effect."""
        return self._parsed(parse, self._request(route, params))

    def read(
        self, route: str, params: Callable[[], Mapping[str, Any]], parse: Callable[[Any], T]
    ) -> T:
        """A request that does no harm if it is repeated. `params` are made anew for each try."""

        def attempt() -> T:
            self._pace(self._quirks.weights.get(route, 0))
            self.set_clock()
            return self.send(route, params(), parse)

        return self._retried(attempt)

    def _retried(self, request: Callable[[], T]) -> T:
        def attempt() -> T:
            try:
                return request()
            except Declined as error:
                if error.verdict in ("busy", "clock"):
                    raise BadReply(str(error).rstrip(".")) from None
                raise

        return self._retries.run(attempt, self.name, self.asked_wait)

    def _request(self, route: str, params: Mapping[str, Any]) -> Any:
        import ccxt

        if self._is_paced and self.asked_wait():
            # Binance bans an address that goes on.
            raise Declined("busy", f"{self.name} has asked for a pause.")
        self._status, self._client.last_json_response = 0, None
        try:
            return getattr(self._client, route)(dict(params))
        except (ccxt.BaseError, OSError, *_DECODING_ERRORS) as error:
            kind = type(error).__name__
        raise self._failure(kind)

    def _failure(self, kind: str) -> Exception:
        said = _error_in(self._client.last_json_response)
        for key in self._keys:
            said = said.replace(key, "***")
        said = "".join(filter(str.isprintable, said))[:200].rstrip(".")
        status, verdict = self._status, self._quirks.verdict(said)
        if status in (418, 429):
            verdict = "busy"
        elif status == 451:
            verdict = "refused"
        elif verdict == "unknown" or status >= 500:
            return BadReply(said or (f"HTTP {status}" if status >= 300 else kind))
        reason = f"{self.name} answered: {said or f'HTTP {status}'}."
        if verdict == "clock":
            self._is_clock_right = False
        if verdict == "key":
            reason += (
                f" Check {' and '.join(self._variables)}, and that the key has "
                f"{self._quirks.permissions}.{self._network}"
            )
        return Declined(verdict, reason)

    def _parsed(self, parse: Callable[[Any], T], reply: Any) -> T:
        if self._client.last_json_response is None:
            raise BadReply("the answer is a web page or other text, not data")
        try:
            return parse(reply)
        except _DECODING_ERRORS:
            raise BadReply("the answer is not in the venue's usual form") from None

    def _note_reply(self, response: Any, **_: Any) -> None:
        self._status, seconds = response.status_code, response.headers.get("Retry-After", "")
        if self._status in (418, 429) and seconds.isdecimal():
            self._quiet_until = time.monotonic() + float(seconds)

    def _pace(self, weight: float) -> None:
        now, quirks = time.monotonic(), self._quirks
        refilled = self._allowance + (now - self._counted_at) * quirks.refill
        self._allowance, self._counted_at = min(refilled, quirks.burst) - weight, now
        if self._is_paced and self._allowance < 0:
            self._retries.sleep(-self._allowance / quirks.refill)

    def _read_keys(self) -> list[str]:
        key, secret = keys = [os.environ.get(name, "").strip() for name in self._variables]
        if not all(keys):
            raise InputError(
                f"Trading on {self.name} needs an API key: set {' and '.join(self._variables)}."
                f"{self._network}"
            )
        if not re.fullmatch(r"[!-~]+", key):
            raise InputError(f"{self._variables[0]} holds characters that no key has.")
        if self._quirks.has_base64_secret:
            try:
                base64.b64decode(secret, validate=True)
            except ValueError:
                raise InputError(f"{self._variables[1]} is not a whole private key.") from None
        return keys


def _check_network(
    name: str, quirks: TradingQuirks, api_url: str | None, *, real_money: bool
) -> None:
    address = urlsplit(checked_url(api_url)) if api_url is not None else None
    if address and address.scheme != "https" and not is_loopback(address.hostname or ""):
        raise InputError("--api-url must be https, or the key would travel in the clear.")
    if real_money:
        return
    if not quirks.has_test_network:
        raise InputError(
            f"{name} has no test network, so every order there is for real money and needs "
            "--real-money. To practise on its prices, use `entropip paper`."
        )
    if address and f".{address.hostname}".rstrip(".").endswith(f".{quirks.domain}"):
        raise InputError(f"--api-url is {name}'s own address, which needs --real-money.")


def _error_in(reply: Any) -> str:
    """Binance gives a code and a message, and Kraken a list of texts."""
    if not isinstance(reply, dict):
        return ""
    if isinstance(errors := reply.get("error"), list):
        return " ".join(map(str, errors))
    return f"{reply['code']} {reply.get('msg')}" if "code" in reply else ""
