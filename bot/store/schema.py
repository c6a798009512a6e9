"""Telling which version a database has, and bringing it up to date."""

import re
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from bot.store.address import AccessRefused, Address
from bot.store.tables import metadata
from forecasting.errors import InputError

MIGRATIONS = Path(__file__).parent / "migrations"
# Known from the files' names, so that an ordinary start need not load Alembic.
REVISIONS = tuple(sorted(path.stem for path in (MIGRATIONS / "versions").glob("r*.py")))
VERSION_TABLE = "entropip_version"
# The first release kept its version under Alembic's default name, which other programs use too.
_SHARED_TABLE = "alembic_version"
_ALWAYS_OURS = {"account", "profile", "pulse", "checkpoints"}
_SEARCH = text("SELECT current_setting('search_path'), current_user, current_schema()")
# Each schema that the user may not use, and whether it holds an account.
_CLOSED = text(
    "SELECT nspname, EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'pulse')"
    " AS has_account FROM pg_namespace n WHERE NOT has_schema_privilege(n.oid, 'USAGE')"
)


def revision_of(connection: Connection, address: Address) -> str | None:
    """None for a database that we may fill. One that is newer, or not ours, is refused."""
    inspector = inspect(connection)
    names = set(inspector.get_table_names())
    if found := _versions(connection, names):
        if known := [version for version in found if version in REVISIONS]:
            return known[0]
        raise InputError(
            f"The database {address} has the schema {found[0]!r:.40}, from a newer version of "
            f"entropip or another program; this version knows up to {REVISIONS[-1]!r}. "
            "Nothing was changed. Upgrade entropip, or give another --db."
        )
    names |= set(inspector.get_view_names())
    if address.file is None:
        require_usable_schema(connection, address)
        # A server's database may be shared with other programs. A file is not.
        names &= set(metadata.tables)
    if names:
        raise InputError(
            f"The database {address} belongs to another program: it has the table "
            f"{min(names)!r}. Nothing was changed. Give another --db."
        )
    return None


def require_usable_schema(connection: Connection, address: Address) -> None:
    """PostgreSQL silently passes over a schema that is missing, or closed to the user."""
    path, user, current = connection.execute(_SEARCH).one()
    closed = {row.nspname: row.has_account for row in connection.execute(_CLOSED)}
    for quoted, bare in re.findall(r'"((?:[^"]|"")*)"|([^,\s]+)', path):
        name = quoted.replace('""', '"') or bare.lower()
        name = user if name == "$user" else name
        if name == current:
            return
        # Going on to a later schema would open a second account beside the hidden one.
        if name in closed and (current is None or closed[name]):
            raise AccessRefused(
                f"Cannot use the database {address}: the user {user!r} may not use the schema "
                f"{name!r}. Have its owner grant USAGE and CREATE on it."
            )
    if current is None:
        raise AccessRefused(
            f"Cannot use the database {address}: no schema of the search_path ({path}) exists. "
            "Create one, or mend the search_path."
        )


def upgrade(connection: Connection) -> None:
    """Run the missing migrations in the connection's transaction: all of them or none."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    names = set(inspect(connection).get_table_names())
    if VERSION_TABLE not in names and (shared := _versions(connection, names)):
        ours = next(version for version in shared if version in REVISIONS)
        command.stamp(config, ours)
        if len(shared) == 1:
            connection.execute(text(f"DROP TABLE {_SHARED_TABLE}"))
        else:
            forget = text(f"DELETE FROM {_SHARED_TABLE} WHERE version_num = :ours")
            connection.execute(forget, {"ours": ours})
    command.upgrade(config, "head")


def _versions(connection: Connection, names: set[str]) -> list[str]:
    """The rows of the table that holds our version, if there is one among those names."""
    if VERSION_TABLE in names:
        table = VERSION_TABLE
    elif names >= {_SHARED_TABLE, *_ALWAYS_OURS}:
        table = _SHARED_TABLE
    else:
        return []
    return list(connection.scalars(text(f"SELECT version_num FROM {table}")))
