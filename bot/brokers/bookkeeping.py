"""The portfolio, kept by the venue's own amounts."""

import math
from dataclasses import replace

from bot.brokers.interface import ExecutionClient, Traded
from bot.store.documents import Books, State
from strategies.broker import Report
from strategies.orders.fill import Fill
from strategies.orders.order import Order
from strategies.portfolio.accounting import units_after
from strategies.trader import Trader


class Bookkeeper:
    """`fills` and `nominal_fills` grow until they are taken. The latter are a strategy's view."""

    def __init__(
        self, client: ExecutionClient, books: Books, state: State, trader: Trader, timeframe: int
    ) -> None:
        self.fills: list[Fill] = []
        self.nominal_fills: list[Fill] = []
        self._client, self._books, self._state = client, books, state
        self._trader, self._timeframe = trader, timeframe
        self._account, self._positions = trader.portfolio.account, trader.portfolio.positions

    def transfer(self, amount: float) -> None:
        """Money that came or went by no trade of ours. A withdrawal takes the reserve first."""
        books = self._books
        books.balance += amount
        from_reserve = min(books.reserve, max(-amount, 0.0))
        books.reserve -= from_reserve
        self._add_capital(amount + from_reserve)

    def finance(self, k: int, amount: float) -> None:
        self._books.balance += amount
        self._state.tracks[k].accrued -= amount
        self._trader.on_report(Report(financing=[-amount]))

    def fill(self, order: Order, trade: Traded) -> None:
        k, books, track = trade.k, self._books, self._state.tracks[trade.k]
        if trade.financing:
            self.finance(k, trade.financing)
        books.balance += trade.cash - trade.financing
        dust = self._dust_moved(trade)
        # Coins that join or leave the position unpaid are a transfer, as a third coin's fee is.
        self._add_capital(trade.outside_fee + dust * trade.price)
        spread, rate = trade.spread or track.spread, trade.rate or self._rate(k, trade.price)
        units = units_after(trade.units - trade.base_fee, dust)
        fill = Fill(
            units=units,
            price=trade.price - math.copysign(spread / 2, units),
            spread=spread,
            rate=rate,
            spread_cost=abs(units) * spread / 2 * rate,
            commission=trade.fee,
            slippage=0.0,
            swap=track.accrued,
            order_id=order.id,
            time=trade.time - (trade.time - (track.time or 0)) % self._timeframe,
            moment=trade.time,
            instrument=k,
            cause=order.cause,
        )
        track.accrued = 0.0
        self._trader.on_report(Report(fills=[fill]))
        self._match_balance(k, rate)
        if not units:
            # The sale before it has taken these coins along as dust.
            return
        self.fills.append(fill)
        beside = books.besides[k]
        nominal = trade.units if self._positions["units"][k] else -beside.nominal
        beside.nominal = units_after(beside.nominal, nominal)
        self.nominal_fills += [replace(fill, units=nominal)] if nominal else []

    def take_over(self, order: Order, trade: Traded) -> None:
        """Book units that join or leave our position with no change in the balance."""
        if self._client.is_spot:
            self._add_capital(trade.units * trade.price)
        self.fill(order, trade)

    def round_off(self, amount: float) -> None:
        self._books.balance += amount
        self._account["cash"] += amount

    def set_entry(self, k: int, price: float) -> None:
        self._positions["entry"][k] = price

    def _match_balance(self, k: int, rate: float) -> None:
        """The venue realises profit trade by trade, and a spread only when a position closes.

        So its balance is not our cash. The entry takes up the difference, and the equity stays.
        """
        books, held = self._books, self._positions
        cash = books.balance - books.reserve
        if self._client.is_spot:
            cash += float(held["units"] @ held["entry"])
        elif units := held["units"][k]:
            held["entry"][k] += (cash - self._trader.portfolio.cash) / (units * rate)
        self._account["cash"] = cash

    def _add_capital(self, amount: float) -> None:
        """The guards go on measuring the same share of the equity."""
        before, risk = self._trader.portfolio.equity, self._trader.risk
        self._books.transfers += amount
        for name in ("cash", "equity"):
            self._account[name] += amount
        for name in ("peak", "day_equity") if before > 0 and before + amount > 0 else ():
            risk[name] *= (before + amount) / before

    def _dust_moved(self, trade: Traded) -> float:
        """A sale takes along what is too little to sell, and the next purchase brings it back."""
        beside, k = self._books.besides[trade.k], trade.k
        if not self._client.is_spot:
            return 0.0
        left = units_after(float(self._positions["units"][k]), trade.units - trade.base_fee)
        moved = beside.dust
        if trade.units < 0:
            moved = 0.0 if left > 0 and self._client.tradable(k, left, trade.price) else -left
        # A fee that is more than we have left comes out of the user's own coins.
        beside.kept = max(beside.kept + min(beside.dust - moved, 0.0), 0.0)
        beside.dust = max(beside.dust - moved, 0.0)
        return moved

    def _rate(self, k: int, price: float) -> float:
        base, quote = self._trader.instruments[k].currencies
        if self._trader.currency in (base, quote):
            return 1.0 if self._trader.currency == quote else 1 / price
        return float(self._positions["rate"][k]) or 1.0
