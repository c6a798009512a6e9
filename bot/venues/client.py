"""Creating the ccxt client, pointed at the venue or at another address for it."""

from typing import Any
from urllib.parse import urlsplit

from forecasting.errors import InputError, hint


def create_client(exchange: str, api_url: str | None, timeout: float, rate_limit: bool) -> Any:
    import ccxt

    name = exchange.strip().lower()
    if name not in ccxt.exchanges:
        raise InputError(f"ccxt has no exchange '{exchange}'. {hint(name, ccxt.exchanges)}")
    client = getattr(ccxt, name)(
        {
            "timeout": round(timeout * 1000),
            "enableRateLimit": rate_limit,
            "enableLastJsonResponse": True,
            "enableLastResponseHeaders": True,
            # The user's proxy and certificates are for the venue itself.
            "requests_trust_env": api_url is None,
        }
    )
    if not client.has.get("fetchOHLCV"):
        raise InputError(f"{name} serves no candles.")
    if api_url is not None:
        client.urls["api"] = _redirected(client.urls["api"], _checked(api_url))
    return client


def _checked(api_url: str) -> str:
    try:
        parts = urlsplit(api_url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return api_url.strip().rstrip("/")
    except ValueError:
        pass
    raise InputError("--api-url must be a web address, such as http://127.0.0.1:8080.")


def _redirected(urls: Any, api_url: str) -> Any:
    """A bare host takes the place of each of the venue's hosts; with a path, of the whole base."""
    if isinstance(urls, dict):
        return {key: _redirected(url, api_url) for key, url in urls.items()}
    return api_url if urlsplit(api_url).path else api_url + urlsplit(str(urls)).path
