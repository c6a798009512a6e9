"""Who may look: anyone on this machine, or else whoever has the token."""

import hashlib
import hmac
import re
from dataclasses import dataclass, field

from fastapi import Request

from bot.loopback import is_loopback
from forecasting.errors import InputError

_SHORTEST_TOKEN = 8
_ADVICE = 'One way to make it: python -c "import secrets; print(secrets.token_urlsafe())"'


@dataclass(frozen=True)
class Access:
    """A program sends the token as a bearer. A browser gives it once, and gets a cookie."""

    token: str | None = field(default=None, repr=False)

    def require_fit_for(self, host: str) -> None:
        if self.token is None and not is_loopback(host):
            raise InputError(
                f"Other machines could reach --host {host}, so it needs a token: "
                f"set ENTROPIP_TOKEN or give --token. {_ADVICE}"
            )
        if self.token is not None and not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},}}", self.token):
            raise InputError(
                f"A token needs {_SHORTEST_TOKEN} or more ASCII characters, and no space. {_ADVICE}"
            )

    def allows(self, request: Request) -> bool:
        if self.token is None:
            # A web site could point a name of its own at this machine, and read through it.
            name = re.sub(r":\d+$", "", request.headers.get("host", ""))
            return is_loopback(name.strip("[]"))
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        return (
            (scheme.lower() == "bearer" and self.is_token(bearer.strip()))
            or self.is_token(request.query_params.get("token", ""))
            or _same(request.cookies.get(self.cookie_name(request), ""), self.cookie)
        )

    def is_token(self, text: str) -> bool:
        return self.token is not None and _same(text, self.token)

    @property
    def cookie(self) -> str:
        """Stands for the token, which is thus never kept in the browser."""
        return hmac.new(str(self.token).encode(), b"dashboard", hashlib.sha256).hexdigest()

    @staticmethod
    def cookie_name(request: Request) -> str:
        """Browsers share cookies among ports, and each account's dashboard has its own port."""
        return f"entropip-{(request.scope.get('server') or ('', 0))[1]}"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
