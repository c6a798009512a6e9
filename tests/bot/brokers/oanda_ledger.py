"""The money of a stand-in OANDA account: trades, margin, financing and the list of transactions."""

from dataclasses import dataclass, field
from decimal import Decimal

from tests.bot.venues.oanda_stand_in import ACCOUNT_ID, LEVELS, stamp

USER_ID = 1234567
ZERO, ONE = Decimal(0), Decimal(1)


def sign(number):
    return (number > 0) - (number < 0)


def money(amount):
    """Adding zero turns -0.0000 into 0.0000."""
    return Decimal(amount).quantize(Decimal("0.0001")) + 0


def texts(content):
    """With every number as OANDA writes it, and without the fields that are None."""
    if isinstance(content, dict):
        return {key: texts(value) for key, value in content.items() if value is not None}
    if isinstance(content, list):
        return [texts(value) for value in content]
    return f"{content:f}" if isinstance(content, Decimal) else content


@dataclass(eq=False)
class Trade:
    id: str
    name: str
    price: Decimal
    time: int
    initial_units: Decimal
    units: Decimal
    extensions: dict | None
    realized: Decimal = ZERO
    financing: Decimal = ZERO
    dependents: list = field(default_factory=list)


class Ledger:
    """`market` is the stand-in for prices. `trades` holds the open ones by id, oldest first."""

    def __init__(self, market, currency, hedging):
        self.market, self.currency, self.hedging = market, currency, hedging
        self.balance = self.realized = self.financing = self.commission = money(0)
        self.trades, self.transactions = {}, []
        self.move_to(int(market.now))
        self.begin()
        owner = {"divisionID": 4, "siteID": 101, "accountUserID": USER_ID, "accountNumber": 1}
        self.record("CREATE", homeCurrency=currency, **owner)

    def move_to(self, moment):
        self.time, self.is_open = moment, bool(self.market.is_open(moment))
        self._quotes, self._quoted = {}, moment if self.is_open else None

    @property
    def last_id(self):
        return str(len(self.transactions))

    @property
    def next_id(self):
        return str(len(self.transactions) + 1)

    def begin(self):
        """What is recorded from now on is one batch."""
        self._batch = self.next_id

    def record(self, kind, /, **fields):
        head = {"id": self.next_id, "time": stamp(self.time), "batchID": self._batch}
        head |= {"userID": USER_ID, "accountID": ACCOUNT_ID, "type": kind}
        self.transactions.append(head | texts(fields))
        return self.transactions[-1]

    def quote(self, name):
        if name not in self._quotes:
            self._quoted = self._quoted or self.market.last_open(self.time)
            self._quotes[name] = tuple(map(Decimal, self.market.bid_and_ask(name, self._quoted)))
        return self._quotes[name]

    def mid(self, name):
        return sum(self.quote(name)) / 2

    def price_for(self, name, units):
        return self.quote(name)[units > 0]

    def rounded(self, name, price):
        return round(price, self.market.entry(name)["displayPrecision"])

    def factors(self, currency, home=None):
        """What one unit of a gain, and of a loss, is worth at home. The spread is against us."""
        home = home or self.currency
        if currency == home:
            return ONE, ONE
        if f"{currency}_{home}" in LEVELS:
            return self.quote(f"{currency}_{home}")
        if f"{home}_{currency}" in LEVELS:
            bid, ask = self.quote(f"{home}_{currency}")
            return round(1 / ask, 12), round(1 / bid, 12)
        if "USD" in (currency, home):
            raise LookupError(f"No price converts {currency} to {home}")
        legs = zip(self.factors(currency, "USD"), self.factors("USD", home), strict=True)
        return tuple(round(first * second, 12) for first, second in legs)

    def at_home(self, name, amount):
        """Of a gain or loss in an instrument's quote currency."""
        return money(amount * self.factors(name[-3:])[amount < 0])

    def value(self, name, units):
        return abs(units) * self.mid(name) * sum(self.factors(name[-3:])) / 2

    def held(self, name, side):
        """The trades of the long side (1) or the short (-1), oldest first."""
        return [t for t in self.trades.values() if t.name == name and sign(t.units) == side]

    def sides(self, name):
        return tuple(sum((t.units for t in self.held(name, side)), ZERO) for side in (1, -1))

    @property
    def names(self):
        return list(dict.fromkeys(trade.name for trade in self.trades.values()))

    def unrealized(self, trades, at_mid=False):
        total = money(0)
        for trade in trades:
            price = self.mid(trade.name) if at_mid else self.price_for(trade.name, -trade.units)
            total += self.at_home(trade.name, trade.units * (price - trade.price))
        return total

    def nav(self, at_mid=False):
        return self.balance + self.unrealized(self.trades.values(), at_mid)

    def margin(self, name, *sides):
        """A hedged position needs margin for its larger side only."""
        rate = Decimal(self.market.entry(name)["marginRate"])
        return money(self.value(name, max(map(abs, sides))) * rate)

    def margin_used(self):
        return sum((self.margin(name, *self.sides(name)) for name in self.names), money(0))

    def can_afford(self, name, closed, opened):
        """Both are signed as the order is. What lowers the margin is always allowed."""
        long, short = self.sides(name)
        after = (long + opened, short + closed) if opened > 0 else (long + closed, short + opened)
        more = self.margin(name, *after) - self.margin(name, long, short)
        return more <= 0 or self.margin_used() + more <= self.nav()

    def must_close_out(self):
        return bool(self.trades) and self.nav(at_mid=True) <= self.margin_used() / 2

    def deposit(self, amount):
        self.begin()
        self.balance += money(amount)
        funds = {"amount": money(amount), "accountBalance": self.balance}
        self.record("TRANSFER_FUNDS", fundingReason="CLIENT_FUNDING", **funds)

    def fill(self, name, units, price, against, extensions, **fields):
        """Reduce the trades `against` in turn, and open one with what is left of the units."""
        left, pl, closed, reduced, opened = units, money(0), [], None, None
        for trade in against:
            if not left:
                break
            part = sign(units) * min(abs(left), abs(trade.units))
            gain = self.at_home(name, part * (trade.price - price))
            trade.units, trade.realized = trade.units + part, trade.realized + gain
            left, pl = left - part, pl + gain
            entry = {"tradeID": trade.id, "units": part, "price": price, "realizedPL": gain}
            entry["financing"] = money(0)
            if trade.units:
                reduced = entry
            else:
                closed.append(entry)
                del self.trades[trade.id]
        if left:
            trade = Trade(self.next_id, name, price, self.time, left, left, extensions)
            self.trades[trade.id] = trade
            opened = {"tradeID": trade.id, "units": left, "price": price}
            opened["clientExtensions"] = extensions
            opened["initialMarginRequired"] = self.margin(name, left)
        commission, (bid, ask) = self._commission(name, units), self.quote(name)
        self.balance += pl - commission
        self.realized, self.commission = self.realized + pl, self.commission + commission
        gain_factor, loss_factor = self.factors(name[-3:])
        # A resting order is filled between two ticks, at a quote that stood then.
        shift = price - self.price_for(name, units) if fields.pop("between_ticks") else 0
        return self.record(
            "ORDER_FILL",
            instrument=name,
            units=units,
            price=price,
            fullVWAP=price,
            fullPrice={
                "bids": [{"price": bid + shift, "liquidity": 10_000_000}],
                "asks": [{"price": ask + shift, "liquidity": 10_000_000}],
                "closeoutBid": bid + shift,
                "closeoutAsk": ask + shift,
            },
            gainQuoteHomeConversionFactor=gain_factor,
            lossQuoteHomeConversionFactor=loss_factor,
            pl=pl,
            financing=money(0),
            commission=commission,
            guaranteedExecutionFee=money(0),
            halfSpreadCost=self.at_home(name, abs(units) * (ask - bid) / 2),
            accountBalance=self.balance,
            tradeOpened=opened,
            tradesClosed=closed or None,
            tradeReduced=reduced,
            **fields,
        )

    def _commission(self, name, units):
        if not (terms := self.market.entry(name).get("commission")):
            return money(0)
        due = Decimal(terms["commission"]) * abs(units) / Decimal(terms["unitsTraded"])
        return money(max(due, Decimal(terms["minimumCommission"])))

    def finance(self, weekday):
        """Book the night that begins at 17:00 in New York on that day."""
        positions = {}
        for trade in self.trades.values():
            terms = self.market.entry(trade.name)["financing"]
            week = {day["dayOfWeek"]: day["daysCharged"] for day in terms["financingDaysOfWeek"]}
            if days := week.get(weekday):
                rate = Decimal(terms["longRate" if trade.units > 0 else "shortRate"])
                yearly = abs(trade.units) * self.mid(trade.name) * rate
                amount = self.at_home(trade.name, yearly * days / 365)
                trade.financing += amount
                entry = {"tradeID": trade.id, "financing": amount}
                positions.setdefault(trade.name, []).append(entry)
        if not positions:
            return
        sums = {name: sum(one["financing"] for one in each) for name, each in positions.items()}
        total = sum(sums.values())
        self.balance, self.financing = self.balance + total, self.financing + total
        self.begin()
        self.record(
            "DAILY_FINANCING",
            financing=total,
            accountBalance=self.balance,
            accountFinancingMode="DAILY",
            positionFinancings=[
                {"instrument": name, "financing": sums[name], "openTradeFinancings": each}
                for name, each in positions.items()
            ],
        )
