"""`--api-url`: another address for a venue."""

from urllib.parse import urlsplit

from forecasting.errors import InputError


def checked_url(api_url: str) -> str:
    try:
        parts = urlsplit(api_url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return api_url.strip().rstrip("/")
    except ValueError:
        pass
    raise InputError("--api-url must be a web address, such as http://127.0.0.1:8080.")


def redirected(own: str, api_url: str | None) -> str:
    """A bare host takes the place of the venue's host; with a path, of the whole base."""
    if api_url is None:
        return own
    api_url = checked_url(api_url)
    return api_url if urlsplit(api_url).path else api_url + urlsplit(own).path
