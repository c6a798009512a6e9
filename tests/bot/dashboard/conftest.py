import threading
from contextlib import ExitStack

import httpx
import pytest

from bot.dashboard.access import Access
from bot.dashboard.app import create_dashboard
from bot.dashboard.server import create_server, listen, url_of
from bot.store.address import Address
from bot.store.reader import Reader
from tests.bot.daemon.accounts import PATIENCE, quick, replayer, two_markets


@pytest.fixture
def account(sqlite):
    """A replay that was stopped after 40 of its 95 steps."""
    replayer(sqlite, quick(), two_markets(), until=40).run()
    return sqlite


@pytest.fixture
def serve():
    """Starts the real server on a loopback port. Gives a client, with its `url` and a `halt`."""
    with ExitStack() as stack:

        def start(database, token=None):
            listener = stack.enter_context(listen("127.0.0.1", 0))
            url = url_of(listener)
            server = create_server(create_dashboard(Reader(Address.parse(database)), Access(token)))
            thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
            thread.start()

            def halt():
                server.should_exit = True
                thread.join(PATIENCE)

            stack.callback(halt)
            client = httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE)
            client.url, client.halt = url, halt
            return stack.enter_context(client)

        yield start
