"""The tables as they are today. Any change needs a migration in `migrations/versions`.

Times are UTC nanoseconds, and arrays are little-endian doubles. `instrument` is a place in the
account's list of instruments.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()


def _key(*names: str) -> list[Column[Any]]:
    return [Column(name, Integer, primary_key=True, autoincrement=False) for name in names]


def _required(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names.split()]


# One row. `revision` counts the writes, so that a writer with an outdated state is stopped.
account = Table(
    "account", metadata, *_key("id"), *_required(BigInteger, "revision"), *_required(Text, "state")
)
# One row: what the account trades, and by which settings.
profile = Table("profile", metadata, *_key("id"), *_required(Text, "content"))
# One row: the daemon's last sign of life.
heartbeat = Table("pulse", metadata, *_key("id"), *_required(Text, "content"))

# Every bar that the model has read. `place` is its number in the model's series.
bars = Table(
    "bars",
    metadata,
    *_key("instrument", "place"),
    *_required(BigInteger, "time"),
    *_required(Double, "open high low close"),
    Column("spread", Double),
    Column("others", LargeBinary),
    Column("volume", Double),
    Column("fill", Double),
)
# A row for each bar that was decided on. With a strategy, it has no signal and no density.
forecasts = Table(
    "forecasts",
    metadata,
    *_key("instrument", "place"),
    *_required(Double, "move_bp mass stake slack risk open_rate close_rate"),
    *_required(LargeBinary, "offsets probabilities"),
    *_required(Text, "why"),
)
# The fields of `Order`, with its type, status and cause in words.
orders = Table(
    "orders",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    *_required(Integer, "instrument"),
    *_required(BigInteger, "time parent oco active_from expires"),
    *_required(Double, "units filled limit_price stop_price trail trail_share offset max_spread"),
    *_required(Text, "type status cause"),
    *_required(Boolean, "closes_position held by_bars"),
    Index("orders_by_status", "status"),
)
# As in `Fill`. `step` is the close that first values it, and `id` counts the fills.
fills = Table(
    "fills",
    metadata,
    *_key("id"),
    *_required(Integer, "instrument step"),
    *_required(BigInteger, "order_id time moment"),
    *_required(Double, "units price spread rate cost swap"),
)
equity = Table(
    "equity",
    metadata,
    *_key("step"),
    *_required(BigInteger, "time"),
    *_required(Double, "equity paid"),
)
# For each close, as JSON: what a strategy was told, and what it asked for.
journal = Table("journal", metadata, *_key("step"), *_required(Text, "content"))
# A model's state before the bar at `place`. It only saves time: `bars` can rebuild it.
checkpoints = Table(
    "checkpoints",
    metadata,
    *_key("instrument"),
    *_required(Integer, "place"),
    *_required(Text, "release"),
    *_required(LargeBinary, "arrays"),
)
commands = Table(
    "commands",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "name"),
    *_required(Boolean, "done"),
)
notices = Table(
    "notices",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(BigInteger, "time"),
    *_required(Text, "level text"),
)
