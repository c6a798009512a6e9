"""Live prices as rows of the account's tape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from backtests.account.conversion import conversion_rates
from backtests.account.costs import Tariff
from backtests.account.financing import rollovers
from backtests.account.records import QUOTE
from backtests.account.tape import quotes_of
from backtests.data.bars import Bars, Market
from bot.store.documents import State
from forecasting.arrays import Records


def live_tariff(tariff: Tariff) -> Tariff:
    """The profile's fees and financing, with the venue's own spread in place of its guess."""
    return replace(tariff, spread_pips=0.0, spread_bp=0.0, widening_pips=0.0, spread_from_data=True)


class Pricer:
    def __init__(self, tariffs: Sequence[Tariff], currency: str, timeframe: int) -> None:
        self._tariffs, self._currency, self._timeframe = tariffs, currency, timeframe

    def row(
        self,
        state: State,
        time: int,
        bars: dict[int, Bars],
        known: Sequence[Market],
        *,
        closed: bool,
    ) -> Records:
        """A tape of one row from the instruments that have a bar, or a quote as a flat bar.

        Financing runs on one clock for all, since a position rolls over with or without a bar.
        """
        tape: Records = np.zeros((1, len(self._tariffs)), QUOTE)
        for k, bar in bars.items():
            tariff = self._tariffs[k]
            rates = conversion_rates(tariff.instrument, bar, self._currency, known)
            tape[:, k] = quotes_of(bar, tariff, rates)
        charged = time
        if state.closed is not None:
            charged = max(state.closed + self._timeframe - 1, state.opened or 0)
        before = _nights(charged, time)
        during = _nights(max(charged, time), time + self._timeframe - 1) if closed else 0
        tape["nights_before"] = np.where(tape["present"], before, before + during)
        tape["nights_during"] = during
        return tape


def _nights(after: int, until: int) -> int:
    if until <= after:
        return 0
    moments, counts = rollovers(after, until)
    return int(counts[(moments > after) & (moments <= until)].sum())
