"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "r0001"
down_revision = None

_TYPES: dict[str, Any] = {
    "int": sa.Integer,
    "long": sa.BigInteger,
    "real": sa.Double,
    "text": sa.Text,
    "blob": sa.LargeBinary,
    "flag": sa.Boolean,
}


def upgrade() -> None:
    _create("account", "id", long="revision", text="state")
    _create("profile", "id", text="content")
    _create("pulse", "id", text="content")
    _create("bars", "instrument place", long="time", real="open high low close")
    op.add_column("bars", sa.Column("spread", sa.Double))
    op.add_column("bars", sa.Column("others", sa.LargeBinary))
    _create(
        "forecasts",
        "instrument place",
        real="move_bp mass stake slack risk open_rate close_rate",
        blob="offsets probabilities",
        text="why",
    )
    _create("orders", "id", int="instrument", long="time", real="units", text="cause")
    _create(
        "fills", "order_id", int="instrument", long="time moment", real="units price spread cost"
    )
    _create("equity", "step", long="time", real="equity paid")
    _create("checkpoints", "instrument", int="place", text="release", blob="arrays")
    _create("commands", "id", counted=True, text="name", flag="done")
    _create("notices", "id", counted=True, long="time", text="level text")


def _create(table: str, key: str, *, counted: bool = False, **names_by_type: str) -> None:
    keys = [sa.Column(n, sa.Integer, primary_key=True, autoincrement=counted) for n in key.split()]
    others = [
        sa.Column(name, _TYPES[kind], nullable=False)
        for kind, names in names_by_type.items()
        for name in names.split()
    ]
    op.create_table(table, *keys, *others)
