"""Strategies as people write them for backtrader, which know nothing of entropip."""

import datetime

import backtrader as bt
from backtrader.strategies import MA_CrossOver

PIP = 0.0001


class Waiting(bt.Strategy):
    """The pattern of backtrader's own guide: one order at a time, known by its notifications."""

    order = None

    def notify_order(self, order):
        if not order.alive():
            self.order = None


class Dips(Waiting):
    def notify_order(self, order):
        if order.status == order.Completed:
            self.executed_at = len(self)
        super().notify_order(order)

    def next(self):
        close = self.data.close
        if self.order or len(self) < 3:
            return
        if not self.position and close[0] < close[-1] < close[-2]:
            self.order = self.buy(size=1000)
        elif self.position and len(self) >= self.executed_at + 5:
            self.order = self.sell(size=self.position.size)


class Reversing(bt.Strategy):
    params = (("fast", 5), ("slow", 20))

    def __init__(self):
        self.sizer = bt.sizers.FixedReverser(stake=2000)
        self.cross = bt.ind.CrossOver(
            bt.ind.EMA(period=self.p.fast), bt.ind.WMA(period=self.p.slow)
        )

    def next(self):
        if self.cross > 0:
            self.buy()
        elif self.cross < 0:
            self.sell()


class CashSized(bt.Strategy):
    def __init__(self):
        self.setsizer(bt.sizers.PercentSizer(percents=30))
        self.rsi = bt.ind.RSI(period=7, safediv=True)

    def next(self):
        if not self.position and self.rsi < 35:
            self.buy()
        elif self.position and self.rsi > 60:
            self.close()


class Rebalancing(bt.Strategy):
    def __init__(self):
        self.trends = [data.close / bt.ind.SMA(data, period=12) - 1 for data in self.datas]

    def next(self):
        if len(self) % 6 == 0:
            for data, trend in zip(self.datas, self.trends, strict=True):
                self.order_target_percent(data, max(-0.2, min(0.2, 100 * trend[0])))


class ExpiringLimits(Waiting):
    def __init__(self):
        self.bands = bt.ind.BollingerBands(period=10, devfactor=1)

    def next(self):
        if not self.order:
            place, price = (
                (self.sell, self.bands.top[0]) if self.position else (self.buy, self.bands.bot[0])
            )
            valid = datetime.timedelta(hours=3, minutes=30) if len(self) % 2 else bt.Order.DAY
            self.order = place(size=3000, exectype=bt.Order.Limit, price=price, valid=valid)


class Straddle(bt.Strategy):
    def __init__(self):
        self.orders = []

    def next(self):
        if self.position:
            self.close()
        elif not any(order.alive() for order in self.orders):
            close, terms = self.data.close[0], {"size": 1000, "exectype": bt.Order.Stop}
            up = self.buy(price=close + 12 * PIP, **terms)
            self.orders = [up, self.sell(price=close - 9 * PIP, oco=up, **terms)]


class Brackets(bt.Strategy):
    def __init__(self):
        self.macd, self.range, self.orders = bt.ind.MACDHisto(), bt.ind.ATR(), []

    def next(self):
        if any(order.alive() for order in self.orders):
            return
        side, close = (1 if self.macd.histo[0] > 0 else -1), self.data.close[0]
        self.orders = (self.buy_bracket if side > 0 else self.sell_bracket)(
            size=2000,
            price=close - side * 2 * PIP,
            oargs={"valid": datetime.timedelta(hours=2)},
            stopprice=close - side * 2 * self.range[0],
            limitprice=close + side * 3 * self.range[0],
        )


class Trailing(Waiting):
    def next(self):
        if self.order:
            return
        if not self.position:
            self.order = self.buy(size=1000) if len(self) % 2 else self.sell(size=1000)
        else:
            terms = {"trailamount": 20 * PIP} if len(self) % 3 else {"trailpercent": 0.002}
            self.order = self.close(exectype=bt.Order.StopTrail, **terms)


class StopLimits(Waiting):
    def next(self):
        if self.order:
            return
        close, valid = self.data.close[0], datetime.timedelta(hours=8)
        if self.position:
            terms = {"price": close, "plimit": close - 8 * PIP, "trailamount": 15 * PIP}
            self.order = self.close(exectype=bt.Order.StopTrailLimit, valid=valid, **terms)
        else:
            terms = {"price": close + 5 * PIP, "plimit": close + 7 * PIP, "valid": valid}
            self.order = self.buy(size=1000, exectype=bt.Order.StopLimit, **terms)


class MovedStop(bt.Strategy):
    """Cancels and replaces its stop, and doubles its size after a loss."""

    def __init__(self):
        self.low, self.stop_order, self.size = bt.ind.Lowest(self.data.low, period=5), None, 500

    def notify_trade(self, trade):
        if trade.isclosed:
            self.size = 500 if trade.pnl > 0 else min(2 * self.size, 8000)

    def next(self):
        if self.stop_order:
            self.cancel(self.stop_order)
        if self.position:
            self.stop_order = self.close(exectype=bt.Order.Stop, price=self.low[0] - PIP)
        elif self.data.close[0] > self.data.open[0]:
            self.buy(size=self.size)


class Streak(bt.Indicator):
    lines = ("streak", "smooth")

    def __init__(self):
        self.change = self.data - self.data(-1)
        self.l.smooth = bt.ind.SMA(self.change, period=3)

    def nextstart(self):
        self.l.streak[0] = 0

    def next(self):
        side, before = (1 if self.change[0] > 0 else -1), self.l.streak[-1]
        self.l.streak[0] = before + side if before * side > 0 else side


class OwnIndicator(bt.Strategy):
    def __init__(self):
        self.streak = Streak()
        self.average = bt.ind.SMA(self.streak.streak, period=3)
        self.cloud = bt.ind.Ichimoku()

    def next(self):
        is_above = self.data.close[0] > self.cloud.senkou_span_a[0]
        target = 1000 if self.average[0] > 0 and self.streak.smooth[0] > 0 else -700 * is_above
        self.order_target_size(target=target)


class Signalled(bt.SignalStrategy):
    def __init__(self):
        self.sizer = bt.sizers.FixedSize(stake=1500)
        self.signal_add(bt.SIGNAL_LONGSHORT, self.data.close - bt.ind.ParabolicSAR())


class Sessions(bt.Strategy):
    """In by a timer and by the clock, and out at the day's close."""

    def __init__(self):
        self.add_timer(when=datetime.time(8), weekdays=[1, 2, 3, 4])

    def notify_timer(self, timer, when, *args, **kwargs):
        self.order_target_value(target=2500)

    def next(self):
        if self.position and self.data.datetime.time().hour == 15:
            self.close(exectype=bt.Order.Close)


STRATEGIES = (
    MA_CrossOver,
    Dips,
    Reversing,
    CashSized,
    Rebalancing,
    ExpiringLimits,
    Straddle,
    Brackets,
    Trailing,
    StopLimits,
    MovedStop,
    OwnIndicator,
    Signalled,
    Sessions,
)


class DailyFilter(bt.Strategy):
    """Needs a second feed of daily bars."""

    def __init__(self):
        days = self.getdatabyname("EUR/USD 1d")
        self.is_up = self.data0.close > bt.ind.SMA(days, period=2).sma()

    def next(self):
        self.order_target_size(target=1000 if self.is_up[0] else -1000)
