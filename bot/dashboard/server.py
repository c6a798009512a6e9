"""Listening for browsers."""

import os
import socket

import uvicorn
from fastapi import FastAPI

from forecasting.errors import InputError


def listen(host: str, port: int) -> socket.socket:
    """Bound here and not by uvicorn, so that a busy port gets a plain message."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason}. Give another --host or --port."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def create_server(app: FastAPI) -> uvicorn.Server:
    # A log of requests would hold the token that a browser signs in with.
    config = uvicorn.Config(
        app, log_level="warning", access_log=False, lifespan="off", timeout_graceful_shutdown=3
    )
    return uvicorn.Server(config)
