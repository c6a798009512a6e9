"""The routes. Each answers GET only."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, RedirectResponse
from prometheus_client import CONTENT_TYPE_LATEST

from backtests.json_text import to_json
from backtests.reports.page import TEMPLATES
from bot.daemon.status import Status, read_status
from bot.dashboard.access import Access
from bot.dashboard.metrics import metrics_text
from bot.dashboard.view import read_view
from bot.store.address import StoreError
from bot.store.reader import Reader
from forecasting.errors import InputError

_STATIC = Path(__file__).parent / "static"
# Types are stated, since Windows takes its guesses from the registry.
_STYLES = {"page.css": TEMPLATES / "style.css", "dashboard.css": _STATIC / "dashboard.css"}
_SCRIPTS = {
    "plotly.js": Path(str(files("plotly") / "package_data" / "plotly.min.js")),
    "charts.js": _STATIC / "charts.js",
    "dashboard.js": _STATIC / "dashboard.js",
}
_HEADERS = {
    # Plotly writes styles of its own. Nothing may come from another host.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_COOKIE_SECONDS = 30 * 24 * 3600


def create_dashboard(reader: Reader, access: Access) -> FastAPI:
    app = FastAPI(openapi_url=None)
    _add_page(app)
    _add_readings(app, reader)
    app.add_middleware(GZipMiddleware, compresslevel=1)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        is_page = request.url.path == "/"
        response: Response
        if is_page and access.is_token(request.query_params.get("token", "")):
            response = _sign_in(request, access)
        elif access.allows(request):
            response = await answer(request)
        else:
            response = _refusal(access, is_page)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return app


def _add_page(app: FastAPI) -> None:
    @app.get("/")
    def page() -> Response:
        return FileResponse(_STATIC / "index.html", media_type="text/html")

    @app.get("/static/{name}")
    def asset(name: str) -> Response:
        for kind, paths in (("text/css", _STYLES), ("text/javascript", _SCRIPTS)):
            if name in paths:
                # Only plotly is large enough to be worth the risk of an outdated copy.
                kept = {"Cache-Control": "private, max-age=86400"} if name == "plotly.js" else {}
                return FileResponse(paths[name], media_type=kind, headers=kept)
        return _json({"message": "There is no such file."}, 404)


def _add_readings(app: FastAPI, reader: Reader) -> None:
    def current() -> Status:
        with reader.reading() as queries:
            return read_status(reader, queries)

    @app.exception_handler(StoreError)
    @app.exception_handler(InputError)
    def unavailable(_: Request, error: Exception) -> Response:
        return _json({"healthy": False, "message": str(error)}, 503)

    @app.get("/api/status")
    def status() -> Response:
        return _json(asdict(current()))

    @app.get("/api/view")
    def view(instrument: Annotated[int, Query(ge=0)] = 0) -> Response:
        return _json(read_view(reader, instrument))

    @app.api_route("/health", methods=["GET", "HEAD"])
    def health() -> Response:
        found = current().health
        return _json(asdict(found), 200 if found.healthy else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        try:
            found = current()
        except (StoreError, InputError):
            found = None
        return Response(metrics_text(found), media_type=CONTENT_TYPE_LATEST)


def _sign_in(request: Request, access: Access) -> Response:
    """Swap the token for a cookie, and take it out of the address bar."""
    response = RedirectResponse("./", 303)
    name, secure = access.cookie_name(request), request.url.scheme == "https"
    response.set_cookie(name, access.cookie, _COOKIE_SECONDS, httponly=True, secure=secure)
    return response


def _refusal(access: Access, is_page: bool) -> Response:
    if access.token is None:
        return _json({"message": "Without a token, open this as localhost or 127.0.0.1."}, 403)
    response = _json({"message": "This needs the token."}, 401)
    if is_page:
        response = FileResponse(_STATIC / "token.html", 401, media_type="text/html")
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _json(content: object, status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")
