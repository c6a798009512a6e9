"""Live candles and quotes as the prices that the simulated broker and the trader read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from backtests.costs.model import CostModel
from backtests.data.bars import Bars, Market
from backtests.simulation.conversion import conversion_rates
from backtests.simulation.quotes import Quotes
from bot.daemon.feed import Arrival, Prices
from bot.store.documents import Track
from bot.venues import Quote
from forecasting.arrays import Records
from strategies.steps import BAR


class Pricer:
    """`known` are the markets by which a cross is converted."""

    def __init__(self, costs: Sequence[CostModel], currency: str, timeframe: int) -> None:
        self._costs, self._currency, self._timeframe = costs, currency, timeframe

    def of_candle(self, k: int, track: Track, bar: Bars, known: Sequence[Market]) -> Prices:
        return self._prices(k, track, self._quotes(k, bar, known), is_past=True)

    def of_quote(
        self, k: int, track: Track, quote: Quote, now: int, known: Sequence[Market]
    ) -> Prices:
        """It goes by the start of the bar in which it falls."""
        start = now - (now - (track.time or 0)) % self._timeframe
        flat = Bars.from_closes(np.array([start]), [quote.mid], self._timeframe)
        quotes = self._quotes(k, replace(flat, spread=np.array([quote.spread])), known)
        moment = np.array([now])
        return self._prices(k, track, quotes._replace(start=moment, end=moment), is_past=False)

    def panel(self, arrivals: Sequence[Arrival]) -> Records:
        panel: Records = np.zeros((1, len(self._costs)), BAR)
        for arrival in arrivals:
            quotes = arrival.prices.quotes
            panel[0, arrival.k] = (quotes.close[0], quotes.close_rate[0], True, False)
        return panel

    def _quotes(self, k: int, bar: Bars, known: Sequence[Market]) -> Quotes:
        costs = self._costs[k]
        return Quotes.of(bar, costs, conversion_rates(costs.instrument, bar, self._currency, known))

    def _prices(self, k: int, track: Track, quotes: Quotes, *, is_past: bool) -> Prices:
        end = int(quotes.end[0])
        swaps = self._costs[k].swaps(min(track.financed or end, end), end)
        return Prices(k, quotes, range(1), swaps, is_past)
