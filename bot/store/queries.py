"""Everything that is read from the store, within one transaction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, select

from backtests.data.bars import Bars
from bot.store import tables
from bot.store.documents import Heartbeat, Profile, State
from bot.store.rows import order_of, unpacked
from forecasting.arrays import Floats, Ints
from forecasting.density import Density
from forecasting.series import Series
from strategies.orders.order import Order, OrderStatus

_ROWS_A_PIECE = 2000
# Asked for several times a second, so built only once.
_WAITING = select(tables.commands).where(~tables.commands.c.done).order_by(tables.commands.c.id)
_UNFINISHED = [status.name.lower() for status in OrderStatus if status < OrderStatus.FILLED]
_WORKING = (
    select(tables.orders)
    .where(tables.orders.c.status.in_(_UNFINISHED))
    .order_by(tables.orders.c.id)
)


class Queries:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def profile(self) -> Profile | None:
        text = self.connection.scalar(select(tables.profile.c.content))
        return None if text is None else Profile.read(text)

    def state(self) -> State:
        return State.read(self.connection.execute(select(tables.account.c.state)).scalar_one())

    def heartbeat(self) -> Heartbeat | None:
        text = self.connection.scalar(select(tables.heartbeat.c.content))
        return None if text is None else Heartbeat.read(text)

    def commands(self) -> Sequence[Any]:
        """Those not yet done, oldest first."""
        return self._all(_WAITING)

    def was_steered(self) -> bool:
        """Whether any command has been obeyed."""
        return self._first(select(tables.commands).where(tables.commands.c.done)) is not None

    def notices(self, count: int) -> Sequence[Any]:
        return self._all(select(tables.notices).order_by(tables.notices.c.id.desc()).limit(count))

    def checkpoint(self, instrument: int) -> Any:
        table = tables.checkpoints
        return self._first(select(table).where(table.c.instrument == instrument))

    def bars(self, profile: Profile, instrument: int, since: int = 0) -> tuple[Bars, Series]:
        """The bars from the place `since` on, and the series that the model read of them."""
        table = tables.bars
        wanted = (table.c.instrument == instrument) & (table.c.place >= since)
        rows = self._all(select(table).where(wanted).order_by(table.c.place))
        opens, highs, lows, closes = (column(rows, n) for n in ("open", "high", "low", "close"))
        spread, volume = column(rows, "spread"), column(rows, "volume")
        bars = Bars(
            *(times_of(rows), opens, highs, lows, closes, profile.timeframe),
            spread=None if np.isnan(spread).all() else spread,
            volume=None if np.isnan(volume).all() else volume,
            closes_only=profile.listings[instrument].closes_only,
        )
        related = bool(rows) and rows[0].others is not None
        others = np.array([unpacked(row.others) for row in rows]) if related else None
        series = replace(bars.series(), others=others, first=rows[0].place if rows else since)
        if not np.isnan(fills := column(rows, "fill")).all():
            series = replace(series, fills=np.where(np.isnan(fills), opens, fills))
        return bars, series

    def last_forecast(self, instrument: int) -> Any:
        """The newest forecast, with its bar's time and close, or None."""
        place = tables.forecasts.c.place
        return self._first(self._forecasts(instrument).order_by(place.desc()).limit(1))

    def forecasts(self, instrument: int) -> Iterator[Sequence[Any]]:
        """Every forecast in order, a few at a time, since their densities are large."""
        place, done = tables.forecasts.c.place, -1
        query = self._forecasts(instrument).order_by(place).limit(_ROWS_A_PIECE)
        while rows := self._all(query.where(place > done, tables.bars.c.place > done)):
            yield rows
            done = rows[-1].place

    def signals(self, instrument: int) -> Sequence[Any]:
        """Every forecast, without its density and its explanation."""
        table = tables.forecasts
        light = [c for c in table.c if c.name not in ("offsets", "probabilities", "why")]
        wanted = table.c.instrument == instrument
        return self._all(select(*light).where(wanted).order_by(table.c.place))

    def equity(self, steps: Sequence[int] | None = None) -> Sequence[Any]:
        query = select(tables.equity).order_by(tables.equity.c.step)
        return self._all(query if steps is None else query.where(tables.equity.c.step.in_(steps)))

    def journal(self) -> Iterator[str]:
        """In order, a few at a time."""
        step, done = tables.journal.c.step, -1
        query = select(tables.journal).order_by(step).limit(_ROWS_A_PIECE)
        while rows := self._all(query.where(step > done)):
            yield from (row.content for row in rows)
            done = rows[-1].step

    def working_orders(self) -> list[Order]:
        return [order_of(row._asdict()) for row in self._all(_WORKING)]

    def filled_orders(self) -> list[Order]:
        """Those that have filled, if only in part."""
        query = select(tables.orders).where(tables.orders.c.filled != 0)
        return [order_of(row._asdict()) for row in self._all(query)]

    def fills(self, newest: int | None = None) -> Sequence[Any]:
        """With their orders' causes: all in order, or else the `newest` few, latest first."""
        table, orders = tables.fills, tables.orders
        query = select(table, orders.c.cause).join(orders, orders.c.id == table.c.order_id)
        order = table.c.id if newest is None else table.c.id.desc()
        return self._all(query.order_by(order).limit(newest))

    @staticmethod
    def _forecasts(instrument: int) -> Select[Any]:
        table, bars = tables.forecasts, tables.bars
        same_bar = (bars.c.instrument == table.c.instrument) & (bars.c.place == table.c.place)
        joined = select(table, bars.c.time, bars.c.close).join(bars, same_bar)
        return joined.where(table.c.instrument == instrument)

    def _all(self, query: Select[Any]) -> Sequence[Any]:
        return self.connection.execute(query).all()

    def _first(self, query: Select[Any]) -> Any:
        return self.connection.execute(query).first()


def column(rows: Sequence[Any], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], np.float64)


def times_of(rows: Sequence[Any]) -> Ints:
    return np.array([row.time for row in rows], np.int64)


def density_of(forecast: Any) -> Density:
    return Density(forecast.close, unpacked(forecast.offsets), unpacked(forecast.probabilities))
