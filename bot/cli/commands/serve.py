"""`entropip serve`."""

import signal
import sys
from typing import Annotated

import typer

from bot.cli.output import print_notes
from bot.cli.paper_options import DEFAULT_DATABASE, PANEL, Database, reader_of


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL)(serve)


def serve(
    database: Database = DEFAULT_DATABASE,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but a loopback address needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    token: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="ENTROPIP_TOKEN", help="What a visitor must give."),
    ] = None,
) -> None:
    """Show a paper account as a read-only web page, with /health and /metrics."""
    from bot.dashboard.access import Access
    from bot.dashboard.app import create_dashboard
    from bot.dashboard.server import create_server, listen, url_of
    from bot.store.address import StoreError
    from bot.store.reader import NoAccount

    access = Access(token or None)
    access.require_fit_for(host)
    with reader_of(database) as reader:
        try:
            with reader.reading() as queries:
                queries.profile()
        except (NoAccount, StoreError) as error:
            # It may have been started together with the daemon, or with the database.
            print_notes([f"{error} The page waits for it."])
        server = create_server(create_dashboard(reader, access))
        with listen(host, port) as listener:
            # Uvicorn repeats a signal once it has shut down. That must be a clean end, not a death.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, server.handle_exit)
            print(f"Dashboard: {url_of(listener)}", flush=True)
            print("Press Ctrl+C to stop it.", file=sys.stderr)
            server.run([listener])
