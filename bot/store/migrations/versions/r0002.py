"""Orders get a type and a status, and an order may have several fills. Strategies get a journal."""

import json
from bisect import bisect_left
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "r0002"
down_revision = "r0001"

_NEVER = 2**63 - 1
_UNSET = "limit_price stop_price trail trail_share parent offset oco"
_OFF = "closes_position held by_bars"


def upgrade() -> None:
    connection = op.get_bind()
    old = {name: _rows(f"SELECT * FROM {name}") for name in ("orders", "fills")}
    op.drop_table("orders")
    op.drop_table("fills")
    orders = op.create_table(
        "orders",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        *_required(sa.Integer, "instrument"),
        *_required(sa.BigInteger, "time parent oco active_from expires"),
        *_required(sa.Double, "units filled limit_price stop_price trail trail_share offset"),
        *_required(sa.Double, "max_spread"),
        *_required(sa.Text, "type status cause"),
        *_required(sa.Boolean, "closes_position held by_bars"),
    )
    op.create_index("orders_by_status", "orders", ["status"])
    fills = op.create_table(
        "fills",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *_required(sa.Integer, "instrument step"),
        *_required(sa.BigInteger, "order_id time moment"),
        *_required(sa.Double, "units price spread rate cost swap"),
    )
    op.add_column("bars", sa.Column("volume", sa.Double))
    op.add_column("bars", sa.Column("fill", sa.Double))
    step = sa.Column("step", sa.Integer, primary_key=True, autoincrement=False)
    op.create_table("journal", step, *_required(sa.Text, "content"))
    if (text := connection.scalar(sa.text("SELECT state FROM account"))) is None:
        return
    state = json.loads(text)
    profile = json.loads(connection.execute(sa.text("SELECT content FROM profile")).scalar_one())
    op.bulk_insert(orders, _orders(old["orders"], old["fills"], state, profile))
    op.bulk_insert(fills, _fills(old["fills"], state))
    _mark_financing(state, profile)
    times = [state["opened"], *(track["time"] for track in state["tracks"])]
    profile["migrated_at"] = max(filter(None, times), default=0)
    connection.execute(sa.text("UPDATE account SET state = :text"), {"text": json.dumps(state)})
    connection.execute(sa.text("UPDATE profile SET content = :text"), {"text": json.dumps(profile)})


def _orders(
    rows: list[dict[str, Any]], fills: list[dict[str, Any]], state: Any, profile: Any
) -> list[dict[str, Any]]:
    """One with no fill is still waiting, or was replaced by a later one."""
    filled = {fill["order_id"] for fill in fills}
    waiting = {track["order"]["id"]: track for track in state["tracks"] if track["order"]}
    widest = profile["settings"]["guards"].get("max_spread_bp", 0) / 10_000
    for row in rows:
        row |= dict.fromkeys(_UNSET.split(), 0) | dict.fromkeys(_OFF.split(), False)
        row |= {"type": "market", "active_from": row["time"], "expires": _NEVER, "max_spread": 0}
        row["status"] = "filled" if row["id"] in filled else "cancelled"
        row["filled"] = row["units"] if row["id"] in filled else 0
        if track := waiting.get(row["id"]):
            row |= {"status": "accepted", "cause": track["order"]["cause"]}
            if row["cause"] == "rule":
                row["max_spread"] = widest
                if profile["feed"] != "replay":
                    row["expires"] = track["time"] + 2 * profile["timeframe"]
    return rows


def _fills(rows: list[dict[str, Any]], state: Any) -> list[dict[str, Any]]:
    closes = [row["time"] for row in _rows("SELECT time FROM equity ORDER BY step")]
    opens = _rows(
        "SELECT b.instrument, b.time, f.open_rate FROM bars b JOIN forecasts f "
        "ON b.instrument = f.instrument AND b.place = f.place"
    )
    rates = {(row["instrument"], row["time"]): row["open_rate"] for row in opens}
    rows.sort(key=lambda row: (row["moment"], row["instrument"], row["order_id"]))
    for number, row in enumerate(rows, 1):
        latest = state["account"]["positions"][row["instrument"]]["rate"]
        row["rate"] = rates.get((row["instrument"], row["time"]), latest)
        row["id"], row["step"], row["swap"] = number, bisect_left(closes, row["time"]), 0.0
    return rows


def _mark_financing(state: Any, profile: Any) -> None:
    """A live account charged swaps on one clock. A replay did so with each instrument's bars."""
    length, opened = profile["timeframe"], state["opened"] or 0
    for track in state["tracks"]:
        last = track["time"] if profile["feed"] == "replay" else state["closed"]
        if last is not None:
            # In a replay, an instrument whose bars followed on has been opened with the rest.
            follows = profile["feed"] != "replay" or last == state["closed"]
            track["financed"] = max(last + length - 1, opened if follows else 0)


def _rows(query: str) -> list[dict[str, Any]]:
    return [dict(row) for row in op.get_bind().execute(sa.text(query)).mappings()]


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]
