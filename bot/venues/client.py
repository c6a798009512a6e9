"""Creating the ccxt client, and reading its errors."""

from typing import Any

from bot.venues.addresses import checked_url, redirected
from bot.venues.retries import BadReply, VenueError
from forecasting.errors import InputError, hint


def create_client(
    exchange: str,
    api_url: str | None,
    timeout: float,
    rate_limit: bool,
    *,
    test_network: bool = False,
) -> Any:
    import ccxt

    name = exchange.strip().lower()
    if name not in ccxt.exchanges:
        known = [*ccxt.exchanges, "oanda", "dukascopy"]
        raise InputError(f"ccxt has no exchange '{exchange}'. {hint(name, known)}")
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
    if test_network:
        if not client.urls.get("test"):
            raise InputError(f"{name} has no test network.")
        client.set_sandbox_mode(True)
    if api_url is not None:
        client.urls["api"] = _redirected(client.urls["api"], checked_url(api_url))
    return client


def _redirected(urls: Any, api_url: str) -> Any:
    if isinstance(urls, dict):
        return {key: _redirected(url, api_url) for key, url in urls.items()}
    return redirected(str(urls), api_url)


def as_ours(error: Exception, venue: str) -> Exception:
    """One of ccxt's errors as a passing fault or a refusal."""
    import ccxt

    # TLS failures and HTTP 524 arrive as the bare class; its subclasses are refusals.
    if type(error) is ccxt.ExchangeError or isinstance(error, ccxt.OperationFailed):
        return BadReply(_reason(error))
    return VenueError(f"{venue} refused the request: {_reason(error)}.")


def is_missing_route(error: Exception) -> bool:
    """Whether the server says that it has no such call, as a proxy for a few routes does."""
    return _status(error) in (404, 405, 501) or "Unknown method" in str(error)


def _status(error: Exception) -> int | None:
    cause = error.__cause__ or error.__context__
    return getattr(getattr(cause, "response", None), "status_code", None)


def _reason(error: Exception) -> str:
    """ccxt's own text holds the address, which may hold a password, and whole web pages."""
    kind, cause = type(error).__name__, error.__cause__ or error.__context__
    if status := _status(error):
        return f"{kind}, HTTP {status}"
    if cause is not None:
        return f"{kind}, {type(cause).__name__}"
    return kind if "://" in str(error) else f"{kind}, {' '.join(str(error).split())[:120]}"
