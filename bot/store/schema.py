"""Telling which version a database has, and bringing it up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from bot.store.address import Address
from bot.store.tables import metadata
from forecasting.errors import InputError

MIGRATIONS = Path(__file__).parent / "migrations"
# Known from the files' names, so that an ordinary start need not load Alembic.
REVISIONS = tuple(sorted(path.stem for path in (MIGRATIONS / "versions").glob("r*.py")))


def revision_of(connection: Connection, address: Address) -> str | None:
    """None for a database that we may fill. One that is newer, or not ours, is refused."""
    names = set(inspect(connection).get_table_names())
    if "alembic_version" in names:
        found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found in REVISIONS:
            return str(found)
        raise InputError(
            f"The database {address} has the schema {found!r:.40}, from a newer version of "
            f"entropip or another program; this version knows up to {REVISIONS[-1]!r}. "
            "Nothing was changed. Upgrade entropip, or give another --db."
        )
    # A server's database may be shared with other programs. A file is not.
    foreign = names if address.file else names & set(metadata.tables)
    if foreign:
        raise InputError(
            f"The database {address} belongs to another program: it has the table "
            f"{min(foreign)!r}. Nothing was changed. Give another --db."
        )
    return None


def upgrade(connection: Connection) -> None:
    """Run the missing migrations in the connection's transaction: all of them or none."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
