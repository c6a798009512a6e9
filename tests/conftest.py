import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bot.cli.app import main
from forecasting.compiled import compile_quietly
from tests.bot.store import postgres
from tests.support import Outcome, without_service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A test must never reach a developer's own paper account or alerts.
for name in ("ENTROPIP_DB", "ENTROPIP_ALERTS", "ENTROPIP_TOKEN"):
    os.environ.pop(name, None)
_KEYS = ("ENTROPIP_OANDA_", "ENTROPIP_BINANCE_", "ENTROPIP_KRAKEN_")
for name in [name for name in os.environ if name.startswith(_KEYS)]:
    del os.environ[name]
# What a test reads on standard error must not depend on the cache of compiled code.
compile_quietly()


@pytest.fixture(scope="session")
def real_data():
    """The folder of public market data, which is kept outside the project."""
    folder = os.environ.get("ENTROPIP_TEST_DATA")
    if not folder:
        pytest.skip("ENTROPIP_TEST_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture
def entropip(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def browser_page():
    """A page in headless Chromium. A script error fails the test."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        without_service("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert errors == []


@pytest.fixture(scope="session")
def cluster():
    if postgres.programs() is None:
        without_service("PostgreSQL is not installed")
    with postgres.Cluster() as running:
        yield running


@pytest.fixture
def sqlite(tmp_path):
    return str(tmp_path / "account.db")


@pytest.fixture
def postgresql(cluster):
    return cluster.new_database()


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """The address of an empty database of each kind."""
    return request.getfixturevalue(request.param)
