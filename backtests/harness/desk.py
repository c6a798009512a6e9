"""The desk of a backtest: a simulation's trader, with its fills as news."""

from backtests.simulation.engine import Simulation
from strategies.orders.order import OrderStatus
from strategies.orders.requests import News, Placement, Request, execution_of

_FILLED = OrderStatus.FILLED.value


class SimulatedDesk:
    """`step` is the current row of the panel."""

    def __init__(self, simulation: Simulation) -> None:
        self.step = 0
        self._simulation, self._trader = simulation, simulation.trader
        self._equity = self._trader.portfolio.account["equity"]
        self._rates = self._trader.portfolio.positions["rate"]
        self._times, self._reported = simulation.replay.times, 0

    @property
    def equity(self) -> float:
        return float(self._equity[0])

    def rate(self, k: int) -> float:
        return float(self._rates[k])

    def place(self, request: Request) -> Placement:
        return self._trader.place(request, self.step, self._times.item(self.step))

    def cancel(self, k: int, order_id: int) -> None:
        self._trader.cancel(k, order_id)

    def take(self, turns: int) -> News | None:
        """Take those turns of the step, and say what has happened."""
        simulation, trader = self._simulation, self._trader
        if not simulation.take(self.step, turns) and simulation.filled == self._reported:
            return None
        fills = [
            execution_of(number, units, price, spread, commission + slippage, rate)
            for units, price, spread, rate, _, commission, slippage, _, number, *_ in (
                simulation.fills[self._reported : simulation.filled].tolist()
            )
        ]
        self._reported = simulation.filled
        ended = [
            (number, status)
            for number, _, status, *_ in trader.blotter.states()
            if status > _FILLED
        ]
        trader.blotter.prune()
        return News(
            trader.close_out_if_stopped(self.step, self._times.item(self.step)), fills, ended
        )
