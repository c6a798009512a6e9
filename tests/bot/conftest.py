import pytest

from tests.bot.store import postgres
from tests.support import without_service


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
