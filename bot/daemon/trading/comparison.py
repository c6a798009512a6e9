"""A venue's fills beside those that the simulated broker gives for the same orders."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from backtests.atomic import write_together
from backtests.clock import NEVER, SECOND, iso
from backtests.costs.model import CostModel
from backtests.data.bars import Bars
from backtests.json_text import to_json
from backtests.result import Result
from backtests.simulation.broker import SimulatedBroker, new_listings
from backtests.simulation.quotes import Quotes
from bot.daemon.live.profile import stored_costs
from bot.store.reader import Reader
from strategies.orders.fill import Fill
from strategies.orders.order import Cause, Order, OrderType
from strategies.portfolio.portfolio import Portfolio
from strategies.rules.rule import BASIS_POINTS

_COLUMNS = "time instrument order type units value price simulated_price slippage_bp delay_seconds"
_FEW = 30


@dataclass(frozen=True, eq=False)
class Comparison:
    """A row an order. Both prices include the spread, and slippage that costs us is positive.

    Only a market order has a delay: from the open of the next bar to its first real fill.
    """

    table: pd.DataFrame

    @property
    def figures(self) -> dict[str, Any]:
        table, count = self.table, len(self.table)
        if not count:
            return {"orders": 0}
        weights, slippage = table["value"] / table["value"].sum(), table["slippage_bp"]
        mean, delays = float(weights @ slippage), table["delay_seconds"].dropna()
        delay = float(delays.median()) if len(delays) else 0.0
        return {
            "orders": count,
            "delay_seconds": delay,
            "longest_delay_seconds": float(delays.max()) if len(delays) else 0.0,
            "slippage_bp": mean,
            "slippage_error_bp": float(np.linalg.norm(weights * (slippage - mean))),
            "settings": {
                "execution.delay": f"{round(delay, 1):g}s",
                "costs.slippage_bp": round(max(mean, 0.0), 2),
            },
        }

    @property
    def conclusion(self) -> str:
        figures = self.figures
        if not figures["orders"]:
            return "No order has filled early enough to compare it with the simulated broker."
        options = " ".join(f"--set {key}={value}" for key, value in figures["settings"].items())
        doubt = " (from too few orders to rely on)" if figures["orders"] < _FEW else ""
        return (
            f"Against the simulated broker, {figures['orders']:,} orders had a median delay of "
            f"{figures['delay_seconds']:,.1f} s, and slippage of {figures['slippage_bp']:z.2f} ± "
            f"{figures['slippage_error_bp']:.2f} bp. "
            f"For backtests on ticks or minute bars: {options}{doubt}"
        )

    def noted_in(self, result: Result) -> Result:
        replay = replace(result.replay, notes=(*result.replay.notes, self.conclusion))
        return replace(result, replay=replay)

    def write(self, folder: Path) -> dict[str, Any]:
        """Returns the figures."""
        table = self.table.to_csv(index=False, lineterminator="\n", float_format="%.10g")
        figures = self.figures
        write_together(folder, [("execution.csv", table), ("execution.json", to_json(figures))])
        return figures


def compare_fills(reader: Reader) -> Comparison | None:
    """None for a paper account."""
    with reader.reading() as queries:
        profile = queries.profile()
        if profile is None or profile.venue is None:
            return None
        filled: dict[int, list[Any]] = {}
        for fill in queries.fills():
            filled.setdefault(fill.order_id, []).append(fill)
        orders = [one for one in queries.filled_orders() if one.id > 0 and one.id in filled]
        histories = [queries.bars(profile, k)[0] for k in range(len(profile.listings))]
    rows = []
    for k, costs in enumerate(stored_costs(profile, None)):
        own = [one for one in orders if one.instrument == k and one.cause != Cause.FLATTEN]
        if not own:
            continue
        twin = _Twin(histories[k], costs, median(filled[one.id][0].spread for one in own))
        for order in own:
            if simulated := twin.fill(order, filled[order.id]):
                rows.append(_row(profile.names[k], order, filled[order.id], simulated))
    return Comparison(pd.DataFrame(sorted(rows), columns=_COLUMNS.split()))


class _Twin:
    """The simulated broker on one instrument's stored bars, for one order at a time.

    `spread` serves for the bars that have none.
    """

    def __init__(self, bars: Bars, costs: CostModel, spread: float) -> None:
        self._times, ones = bars.times, np.ones(len(bars))
        # A live bar has the spread just after its close, which is that of the next open.
        spreads = (
            ones * spread if bars.spread is None else np.where(bars.spread > 0, bars.spread, spread)
        )
        quotes = Quotes.of(replace(bars, spread=spreads), costs, (ones, ones))
        self._quotes = quotes._replace(open_spread=np.r_[spreads[:1], spreads[:-1]])
        self._swaps = costs.swaps(0, 0)
        listings = new_listings([costs], [False], costs.instrument.currencies[1])
        self._broker = SimulatedBroker(listings, Portfolio(1.0, [costs.instrument]).positions)

    def fill(self, order: Order, real: Sequence[Any]) -> Fill | None:
        """A resting order is tried at its last price, on the bar in which it really filled."""
        if order.type == OrderType.MARKET:
            row = int(np.searchsorted(self._times, order.time, "right"))
        else:
            row = int(np.searchsorted(self._times, real[0].moment, "right")) - 1
        is_known = row < len(self._times) and real[0].time <= self._times[-1]
        if not is_known or order.type == OrderType.MARKET_ON_CLOSE:
            return None
        kind = OrderType.STOP if order.type == OrderType.TRAILING_STOP else order.type
        plain = Order(order.id, 0, order.time, order.filled, kind)
        plain = replace(plain, limit_price=order.limit_price, stop_price=order.stop_price)
        self._broker.submit(plain)
        self._broker.advance(0, self._quotes, range(row, row + 1), self._swaps, NEVER - 1)
        self._broker.cancel(plain)
        self._broker.advance(0, self._quotes, range(row, row + 1), self._swaps, NEVER - 1)
        return next(iter(self._broker.poll().fills), None)


def _row(name: str, order: Order, real: Sequence[Any], simulated: Fill) -> tuple[Any, ...]:
    side, units = np.sign(order.filled), sum(fill.units for fill in real)
    price = sum(fill.units * (fill.price + side * fill.spread / 2) for fill in real) / units
    modelled = simulated.price + side * simulated.spread / 2
    delay = max(real[0].moment - simulated.moment, 0) / SECOND
    return (
        *(iso(real[0].moment // SECOND * SECOND), name, order.id, order.type.name.lower(), units),
        *(abs(units) * price * real[0].rate, price, modelled),
        round(side * (price / modelled - 1) * BASIS_POINTS, 6) + 0.0,
        delay if order.type == OrderType.MARKET else np.nan,
    )
