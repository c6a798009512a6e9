"""The fast engine against NautilusTrader, on the same bars and orders, with stop-losses.

NautilusTrader is handed the market orders. It sets each stop from its own fill, and works it.
"""

import time
from importlib.util import find_spec

import numpy as np

from backtests.result import Result
from backtests.run import backtest
from backtests.settings import Settings
from backtests.simulation.engine import run_fast
from backtests.simulation.preparation import History, prepare
from benchmarks.measure import best_seconds, market_file, show
from strategies.orders.order import Cause

CAPITAL, STOP_PIPS = 1e6, 10
TABLES = {
    "costs": {"profile": "none"},
    "account": {"capital": CAPITAL, "lot_step": 1},
    "rule": {"hold": 3, "stop_loss_pips": STOP_PIPS},
}


def run_nautilus(result: Result) -> tuple[float, np.ndarray]:
    """The CPU time of its engine's run alone, and each fill's step, units and price."""
    from nautilus_trader.backtest.engine import BacktestEngine
    from nautilus_trader.config import BacktestEngineConfig, LoggingConfig, RiskEngineConfig
    from nautilus_trader.model.currencies import USD
    from nautilus_trader.model.data import Bar, BarType, TradeTick
    from nautilus_trader.model.enums import AccountType, AggressorSide, OmsType, OrderSide
    from nautilus_trader.model.identifiers import TradeId
    from nautilus_trader.model.objects import Money
    from nautilus_trader.test_kit.providers import TestInstrumentProvider
    from nautilus_trader.trading.strategy import Strategy

    bars, own = result.replay.instruments[0].bars, result.trading.fills
    terms = result.replay.instruments[0].instrument
    distance, own = STOP_PIPS * terms.pip, own[own["cause"] == Cause.RULE]
    orders = dict(zip(own["time"].tolist(), own["units"].tolist(), strict=True))
    pair = TestInstrumentProvider.default_fx_ccy("EUR/USD")
    free = {"maker_fee": "0", "taker_fee": "0", "min_quantity": None}
    # The middles of five-digit quotes have six digits.
    fine = {"price_precision": 6, "price_increment": "0.000001"}
    pair = pair.from_dict(pair.to_dict(pair) | free | fine)
    fills = []

    class GivenOrders(Strategy):
        held, stop_order = 0.0, None

        def on_start(self) -> None:
            self.subscribe_trade_ticks(pair.id)

        def on_trade_tick(self, tick: TradeTick) -> None:
            units = orders[tick.ts_event - 1]
            if self.stop_order is not None and self.held * (self.held + units) <= 0:
                self.cancel_order(self.stop_order)
                self.stop_order = None
            self.submit_order(self.order_factory.market(pair.id, *side_and_size(units)))

        def on_order_filled(self, fill) -> None:
            units, price = float(fill.last_qty) * (1 if fill.is_buy else -1), float(fill.last_px)
            fills.append((fill.ts_event, units, price))
            before, self.held = self.held, self.held + units
            if self.held == 0:
                self.stop_order = None
            elif before * self.held <= 0:
                ticks = np.rint((price - np.sign(self.held) * distance) / terms.tick)
                level = pair.make_price(ticks * terms.tick)
                self.stop_order = self.order_factory.stop_market(
                    pair.id, *side_and_size(-self.held), level, reduce_only=True
                )
                self.submit_order(self.stop_order)
            elif abs(self.held) > abs(before):
                self.modify_order(self.stop_order, pair.make_qty(abs(self.held)))

    def side_and_size(units: float) -> tuple:
        return OrderSide.BUY if units > 0 else OrderSide.SELL, pair.make_qty(abs(units))

    # Its market orders fill at the last price, so a bar with an order gets a tick at its open.
    kind, ample = BarType.from_str(f"{pair.id}-1-HOUR-LAST-EXTERNAL"), pair.make_qty(1e9)
    candles, opens = [], []
    columns = (bars.times, bars.ends, bars.open, bars.high, bars.low, bars.close)
    for start, end, *prices in zip(*(column.tolist() for column in columns), strict=True):
        prices = list(map(pair.make_price, prices))
        candles.append(Bar(kind, *prices, ample, end, end))
        if start in orders:
            trade = (prices[0], ample, AggressorSide.NO_AGGRESSOR, TradeId(str(start)))
            opens.append(TradeTick(pair.id, *trade, start + 1, start + 1))
    quick = {"logging": LoggingConfig(bypass_logging=True), "run_analysis": False}
    engine = BacktestEngine(
        BacktestEngineConfig(risk_engine=RiskEngineConfig(bypass=True), **quick)
    )
    account = (OmsType.NETTING, AccountType.MARGIN, [Money(CAPITAL, USD)], USD)
    engine.add_venue(pair.id.venue, *account, trade_execution=True)
    engine.add_instrument(pair)
    engine.add_data(candles)
    engine.add_data(opens)
    engine.add_strategy(GivenOrders())
    began = time.process_time()
    engine.run()
    seconds = time.process_time() - began
    times, units, prices = map(np.array, zip(*fills, strict=True))
    return seconds, np.array([np.searchsorted(bars.ends, times), units, prices])


def main() -> None:
    data = {"files": [str(market_file("EURUSD_H1"))], "from": "2016"}
    settings = Settings.from_tables(TABLES | {"data": data})
    markets = settings.data.markets()
    result = backtest(settings, markets, engine="fast", diagnose=False)

    def ours() -> object:
        replay = prepare(settings, History(tuple(markets)))
        trading = run_fast(replay, replay.new_trader(settings), replay.stakes(result.signals))
        return Result(settings, "fast", replay, result.signals, trading).summary

    peer, theirs = run_nautilus(result)
    given, whole = best_seconds(
        ours,
        lambda: backtest(settings, markets, engine="fast", diagnose=False).summary,
        repeats=20,
        clock=time.process_time,
    )
    fills = result.trading.fills
    np.testing.assert_allclose([fills["step"], fills["units"], fills["price"]], theirs, 0, 1e-9)
    counts = (result.summary.bars, len(fills), np.count_nonzero(fills["cause"] == Cause.STOP_LOSS))
    show(
        "Bars; fills, which agree in bar, size and price; stops hit",
        "{:,}; {:,}; {:,}".format(*counts),
    )
    show("Bars and signals to summary; NautilusTrader, ms", f"{given * 1e3:.1f}; {peer * 1e3:,.0f}")
    show("Ratio to NautilusTrader on the same orders", f"{peer / given:,.0f}", "100")
    show("The same, with our forecasts included", f"{peer / whole:,.0f}")


if __name__ == "__main__":
    if find_spec("nautilus_trader") is None:
        print("Skipped: NautilusTrader is not installed. See docs/benchmarks.md.")
    else:
        main()
