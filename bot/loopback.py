"""Telling this machine's own addresses from others."""

import ipaddress
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    """No name is looked up, since its answer could change later.

    >>> is_loopback("::1"), is_loopback("localhost"), is_loopback("0.0.0.0"), is_loopback("")
    (True, True, False, False)
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_loopback_url(url: str) -> bool:
    """
    >>> [is_loopback_url(url) for url in ("http://[::1]:80", "https://localhost.example", "//[")]
    [True, False, False]
    """
    try:
        return is_loopback(urlsplit(url.strip()).hostname or "")
    except ValueError:
        return False
