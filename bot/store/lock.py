"""One daemon to an account. The system frees either kind of lock when its holder dies."""

import time
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection, text

from bot.store.address import Address
from bot.store.schema import require_usable_schema
from forecasting.errors import InputError

# Long enough for a server to notice that a killed daemon has gone.
_SECONDS = 2.0
_KIND = 0x656E7470
# The schema that holds the account, or will. It need not be the first of a user's search path.
_SCHEMA = (
    "(hashtext(coalesce((SELECT nspname FROM pg_namespace JOIN pg_class"
    " ON relnamespace = pg_namespace.oid WHERE pg_class.oid = to_regclass('pulse')),"
    " current_schema())) & 2147483647)"
)
_TAKE = text(f"SELECT pg_try_advisory_lock({_KIND}, {_SCHEMA})")
# By default a server takes two hours to free the lock of a machine that has lost its power.
_KEEP_ALIVE = text(
    "SELECT set_config('tcp_keepalives_idle', '20', false),"
    " set_config('tcp_keepalives_interval', '5', false),"
    " set_config('tcp_keepalives_count', '4', false)"
)
_HELD = text(
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND granted"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    f" AND classid = {_KIND} AND objid = {_SCHEMA}::oid"
)


class AccountInUse(InputError):
    def __init__(self, address: Address) -> None:
        super().__init__(
            f"Another daemon is already running on {address}. Stop it, or give another --db."
        )


def take_lock(connection: Connection, address: Address, held: ExitStack) -> None:
    """Lock the account until `held` and the connection are closed."""
    if address.file is not None:
        try:
            held.enter_context(FileLock(_lock_file(address.file), timeout=_SECONDS))
        except Timeout:
            raise AccountInUse(address) from None
        return
    deadline = time.monotonic() + _SECONDS
    with connection.begin():
        require_usable_schema(connection, address)
        connection.execute(_KEEP_ALIVE)
        while not connection.scalar(_TAKE):
            if time.monotonic() > deadline:
                raise AccountInUse(address)
            time.sleep(0.05)


def is_locked(connection: Connection, address: Address) -> bool | None:
    """Whether a daemon holds the account, or None if this user may not find out."""
    if address.file is None:
        return bool(connection.scalar(_HELD))
    if not _lock_file(address.file).exists():
        return False
    try:
        # Another reader holds it for a moment at most.
        with FileLock(_lock_file(address.file), timeout=0.03, poll_interval=0.01):
            return False
    except Timeout:
        return True
    except OSError:
        return None


def _lock_file(database: Path) -> Path:
    return database.with_name(f"{database.name}.lock")
