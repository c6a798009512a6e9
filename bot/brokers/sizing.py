"""The limits on every ticket: its size, its price, and how many go in a minute."""

import math

from backtests.clock import MINUTE
from bot.brokers.interface import ExecutionClient
from bot.brokers.tickets import dealt_price, only_shrinks
from bot.store.documents import Books, Limits, Ticket
from bot.venues import Quote
from strategies.rules.rule import BASIS_POINTS
from strategies.trader import Trader

NO_SHORTS = "A spot account cannot go short."
_SLIPPAGE_BP, _SPOT_SLIPPAGE_BP = 20.0, 50.0
# Getting out matters more than the price.
_WIDER_FOR_EXITS = 5
# A purchase on a spot account leaves this share of the balance for its fee.
_FEE_ROOM = 0.01


class OverLimit(Exception):
    """No part of the order may be sent."""


class Sizer:
    def __init__(
        self, client: ExecutionClient, limits: Limits, books: Books, trader: Trader
    ) -> None:
        self._client, self._limits, self._books, self._trader = client, limits, books, trader

    def largest_value(self, k: int) -> float:
        """By default enough to turn the largest position round, and no more."""
        trader = self._trader
        carried = max(trader.portfolio.equity, 0.0) * trader.instruments[k].leverage
        return self._limits.max_order or 2 * min(float(trader.risk["max_position"][0]), carried)

    def has_room(self, k: int, now: int) -> bool:
        sent = self._books.besides[k].sent
        sent[:] = [time for time in sent if abs(now - time) < MINUTE]
        return len(sent) < self._limits.orders_a_minute

    def fit(self, ticket: Ticket, quote: Quote, *, is_urgent: bool) -> None:
        """Give it a bound, and a size that the venue takes. That is 0 if it is too small."""
        k, units, held = ticket.k, ticket.units, self._trader.portfolio.positions[ticket.k]
        position, price = float(held["units"]), ticket.price or dealt_price(quote, units)
        if ticket.kind == "market":
            usual = _SPOT_SLIPPAGE_BP if self._client.is_spot else _SLIPPAGE_BP
            share = (self._limits.slippage_bp or usual) / BASIS_POINTS
            share = min(share * _WIDER_FOR_EXITS, 0.5) if is_urgent else share
            ticket.bound = price * (1 + math.copysign(share, units))
        size = min(abs(units), self._spot_room(ticket, position, ticket.bound or price))
        # At the price that it was decided on, so that a move since does not turn it away.
        unit_value = float(held["mark"] * held["rate"]) or quote.mid
        allowed = self.largest_value(k) / unit_value
        if only_shrinks(math.copysign(size, units), position):
            # The rest follows in further tickets. A default limit holds no exit back.
            size = (
                min(size, allowed) if self._limits.max_order and ticket.kind == "market" else size
            )
        elif size > allowed * (1 if self._limits.max_order else 1.1):
            raise OverLimit(
                f"Its value of {size * unit_value:,.6g} is over the limit of "
                f"{self.largest_value(k):,.6g} on an order's size. See --max-order."
            )
        size = min(size, self._client.largest(k))
        ticket.units = self._client.tradable(k, math.copysign(size, units), ticket.bound or price)

    def _spot_room(self, ticket: Ticket, position: float, price: float) -> float:
        if not self._client.is_spot:
            return math.inf
        if ticket.units > 0:
            return max(self._books.balance - self._books.reserve, 0.0) / price / (1 + _FEE_ROOM)
        if position <= 0:
            raise OverLimit(NO_SHORTS)
        return position
