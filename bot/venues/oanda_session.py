"""A key's connection to OANDA's v20 interface, which prices and orders share."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

from bot.loopback import is_loopback_url
from bot.venues.addresses import redirected
from bot.venues.retries import BadReply, Retries, VenueError
from bot.venues.web import Reply, Web
from forecasting.errors import InputError, printable

T = TypeVar("T")

TOKEN, ACCOUNT = "ENTROPIP_OANDA_TOKEN", "ENTROPIP_OANDA_ACCOUNT"
_PRACTICE, _LIVE = "https://api-fxpractice.oanda.com", "https://api-fxtrade.oanda.com"
_ACCOUNTS = "/v3/accounts"
# It allows 120 requests a second.
_PACE, _BURST = 0.02, 40


class OandaSession:
    """The key comes from the environment, and goes nowhere but into a header."""

    def __init__(
        self,
        api_url: str | None,
        retries: Retries | None,
        timeout: float,
        *,
        rate_limit: bool,
        real_money: bool,
    ) -> None:
        self._base = redirected(_LIVE if real_money else _PRACTICE, api_url).removesuffix("/v3")
        self._token, self._was_accepted = _token(), False
        self._kind = "live" if real_money else "practice"
        if not self._base.startswith("https:") and not is_loopback_url(self._base):
            raise InputError("--api-url must be https, or the key would travel in the clear.")
        if not real_money and "fxtrade" in self._base.lower():
            raise InputError("--api-url is OANDA's live address, and this is a practice account.")
        headers = {"Authorization": f"Bearer {self._token}", "Accept-Datetime-Format": "RFC3339"}
        pace, is_own = _PACE * rate_limit, api_url is None
        self._web = Web(
            "oanda", retries, timeout, pace, is_own_address=is_own, headers=headers, burst=_BURST
        )

    def close(self) -> None:
        self._web.close()

    @cached_property
    def account(self) -> str:
        """The path of the one that the environment names, or else of the key's only one."""
        ids = [os.environ.get(ACCOUNT, "").strip()]
        if not ids[0]:
            ids = self.get(_ACCOUNTS, {}, lambda r: [a["id"] for a in r.json()["accounts"]])
        if len(ids) != 1:
            shown = self.safe(", ".join(map(str, ids)))
            raise InputError(f"The key has {len(ids)} accounts. Set {ACCOUNT} to one: {shown}")
        if not re.fullmatch(r"[\w-]{1,40}", str(ids[0]), re.ASCII):
            raise InputError(f"{ACCOUNT} should be an account's id, like 101-001-1234567-001.")
        return f"{_ACCOUNTS}/{ids[0]}"

    def get(self, path: str, query: dict[str, Any], read: Callable[[Reply], T]) -> T:
        def checked(reply: Reply) -> T:
            if reply.status == 200:
                self._was_accepted |= path != _ACCOUNTS
                return read(reply)
            said = ""
            with suppress(BadReply, AttributeError):
                said = self.safe(str(reply.json().get("errorMessage", "")))
            if self._was_accepted and reply.status in (401, 403):
                # It may pass, and a running account must outlast it.
                raise VenueError(f"oanda no longer accepts the key in {TOKEN}.")
            if reply.status == 401:
                raise InputError(
                    f"oanda does not accept the key in {TOKEN}. "
                    f"It must be a {self._kind} account's."
                )
            if said and (reply.status == 403 or "accountID" in said):
                raise InputError(f"oanda refuses that account to this key. Check {ACCOUNT}.")
            raise VenueError(f"oanda refused the request: HTTP {reply.status}. {said}".strip())

        return self._web.get(self._base + path, query, checked)

    def send(self, method: str, path: str, body: Any = None) -> Reply:
        """Once only, whatever comes of it."""
        return self._web.send(method, self._base + path, {}, body)

    def safe(self, text: str) -> str:
        return printable(text.replace(self._token, "[the key]"))[:200]


def _token() -> str:
    token = os.environ.get(TOKEN, "").strip().removeprefix("Bearer ")
    if not token:
        raise InputError(
            f"oanda needs a key. Open a free practice account, make a token under Manage API "
            f"Access, and put it in the environment variable {TOKEN}."
        )
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{TOKEN} holds a space or a character that no key has.")
    return token
