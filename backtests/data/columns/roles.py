"""Which columns hold the prices, the volume and the spread: by name, or else by their values."""

from dataclasses import dataclass, field, replace

import numpy as np

from backtests.data.cells.words import words_of
from backtests.data.central_banks import stated_pair
from backtests.data.columns.names import PRICES, VAGUE, Meaning, meaning_of
from backtests.data.columns.shapes import (
    Prices,
    Samples,
    as_quotes,
    find_bars,
    is_near,
    is_serial,
    moves_like_a_price,
)
from backtests.data.columns.wide import currency_columns, named_column, of_one_symbol
from backtests.data.job import Job, listed
from backtests.data.table import Column
from forecasting.arrays import Floats
from forecasting.errors import InputError

_IN_MONEY = {"quote", "usd", "usdt", "to", "taker", "ma", "amount"}


@dataclass(frozen=True)
class Roles:
    """With `asks`, the `prices` are bids. A `divisor` makes a cross of two rates."""

    prices: Prices
    asks: Prices = field(default_factory=dict)
    extras: dict[str, Column] = field(default_factory=dict)
    divisor: Column | None = None
    by_values: bool = False

    def columns(self) -> dict[str, Column]:
        side = "bid " if self.asks else ""
        named = {side + name: column for name, column in self.prices.items()}
        named |= {f"ask {name}": column for name, column in self.asks.items()}
        return named | self.extras | ({"divisor": self.divisor} if self.divisor else {})


def find_roles(samples: Samples, job: Job) -> Roles:
    if job.options.column is not None:
        return Roles({"close": named_column(list(samples), job)})
    if rates := currency_columns(list(samples), job):
        return Roles({"close": rates[0]} if rates[0] else {}, divisor=rates[1])
    samples = _without_copies({c: samples[c] for c in of_one_symbol(list(samples), job)})
    meanings = {column: meaning_of(column.name, column.group) for column in samples}
    if sum(meaning.is_letter for meaning in meanings.values()) < 3:
        meanings = {c: Meaning() if one.is_letter else one for c, one in meanings.items()}
    meanings |= dict.fromkeys(_false_closes(meanings, samples), Meaning("other"))
    roles = _by_names(meanings, samples) or _by_values(meanings, samples, job)
    extras = dict(roles.extras)
    for name in ("volume", "spread"):
        named = [c for c, meaning in meanings.items() if meaning.field == name]
        named = [column for column in named if column not in roles.columns().values()]
        if name == "volume":
            named = [column for column in named if np.nansum(samples[column])] or named
        if named:
            extras[name] = min(named, key=lambda c: bool(_IN_MONEY.intersection(words_of(c.name))))
    return replace(roles, extras=extras)


def _without_copies(samples: Samples) -> Samples:
    """A named column that is there twice with the same values counts once."""
    seen = {(meaning_of(c.name, c.group), samples[c].tobytes()): c for c in reversed(samples)}
    kept = set(seen.values())
    return {c: v for c, v in samples.items() if c in kept or meaning_of(c.name).field is None}


def _false_closes(meanings: dict[Column, Meaning], samples: Samples) -> list[Column]:
    """A "rate" or a "value" far from the named high and low is something else."""
    bounds = [c for c, one in meanings.items() if one.field in ("high", "low")]
    vague = [c for c, one in meanings.items() if one.field == "close" and one.rank >= VAGUE]
    far = [c for c in vague if not any(is_near(samples[c], samples[b]) for b in bounds)]
    return far if bounds and len(far) < len(vague) else []


def _by_names(meanings: dict[Column, Meaning], samples: Samples) -> Roles | None:
    plain, bids, asks = (_named(meanings, side) for side in (None, "bid", "ask"))
    both = [name for name in PRICES if name in bids and name in asks]
    quotes = {"bid": bids["close"][0], "ask": asks["close"][0]} if "close" in both else {}
    if len(both) == len(PRICES) and len(plain) < len(PRICES):
        return Roles(_single(bids), _single(asks))
    if plain.keys() == {"open", "high", "low"} and "close" in bids:
        plain["close"] = bids["close"]
    fullest = max(plain, bids, asks, key=len)
    if len(fullest) == len(PRICES):
        if all(len(columns) == 2 for columns in fullest.values()):
            return None
        if "open" in both:
            quotes = {"bid": bids["open"][0], "ask": asks["open"][0]}
        return Roles(_single(fullest), extras=quotes)
    sure = "close" in plain and meanings[plain["close"][0]].rank < VAGUE
    if quotes and not sure:
        return Roles(_single({k: bids[k] for k in both}), _single({k: asks[k] for k in both}))
    if "close" not in fullest:
        return None
    # The other three may be there under names that are not known.
    unnamed = {c: v for c, v in samples.items() if meanings[c].field in (None, *PRICES)}
    for bars in find_bars(unnamed):
        turnover = not sure and not is_near(samples[fullest["close"][0]], samples[bars["close"]])
        if bars["close"] in fullest["close"] or turnover:
            return Roles(bars, by_values=True)
    return Roles(_single(fullest), extras=quotes)


def _named(meanings: dict[Column, Meaning], side: str | None) -> dict[str, list[Column]]:
    """For each price, the columns with the best claim to it."""
    claims = {}
    for name in PRICES:
        ranks = {c: m.rank for c, m in meanings.items() if (m.field, m.side) == (name, side)}
        if ranks:
            claims[name] = [c for c, rank in ranks.items() if rank == min(ranks.values())]
    return claims


def _single(claims: dict[str, list[Column]]) -> Prices:
    for name, columns in claims.items():
        if len(columns) > 1:
            raise InputError(
                f"Both {columns[0]} (number {columns[0].number}) and {columns[1]} (number "
                f"{columns[1].number}) could be the {name}, and they differ. Choose one with "
                "--column, or name all the columns with --layout."
            )
    return {name: columns[0] for name, columns in claims.items()}


def _by_values(meanings: dict[Column, Meaning], samples: Samples, job: Job) -> Roles:
    free = {c: v for c, v in samples.items() if meanings[c].field in (None, *PRICES)}
    # A word of an unknown language may happen to be a known one.
    if found := find_bars(free) or (find_bars(samples) if len(free) == 3 else []):
        side = as_quotes(*(free[bars["close"]] for bars in found)) if len(found) == 2 else 0
        if side:
            return Roles(found[::side][0], found[::side][1], by_values=True)
        if found[1:]:
            raise InputError(
                f"There are {len(found)} sets of open, high, low and close. Name the columns of "
                "one with --layout, or choose a single column with --column."
            )
        return Roles(found[0], extras=_volume_after(found[0], free), by_values=True)
    if any(meanings[column].field for column in free):
        raise InputError(
            f"None of the columns {listed([c.title for c in samples])} is the close. "
            "Choose one with --column, or name them all with --layout."
        )
    free = {c: v for c, v in free.items() if not c.is_counter} or free
    if not free or all(column.is_counter for column in free):
        free = {c: v for c, v in samples.items() if not c.is_counter} or free or samples
    if any(moves_like_a_price(values) and not is_serial(values) for values in free.values()):
        free = {c: v for c, v in free.items() if c.title or not is_serial(v)}
    # A lot size or a series' code is the same in every row.
    moving = {c: v for c, v in free.items() if np.ptp(v) or (v % 1).any()}
    columns = list(moving if len(moving) == 1 and all(c.title for c in free) else free)
    about = [column for column in columns if job.is_about(column.title)]
    if job.instrument is not None:
        about = [c for c in columns if stated_pair([c.title]) == job.instrument] or about
    if len(columns) == 1 or len(about) == 1:
        return Roles({"close": (about or columns)[0]})
    priced = [column for column in columns if moves_like_a_price(free[column])]
    unnamed = not any(column.title for column in columns)
    if unnamed and len(priced) == 3 and _is_last_trade(*(free[column] for column in priced)):
        priced = priced[1:]
    pair = priced if len(priced) == 2 else columns[:2] if unnamed and len(priced) < 2 else []
    if pair and (side := as_quotes(free[pair[0]], free[pair[1]])):
        bid, ask = pair[::side]
        return Roles({"close": bid}, {"close": ask}, by_values=True)
    if unnamed and priced == columns[:1]:
        prices = {"close": priced[0]}
        return Roles(prices, extras=_volume_after(prices, free), by_values=True)
    raise InputError(
        f"It has several columns of values: {listed([c.title or str(c.number) for c in columns])}. "
        "Choose one with --column, or name them all with --layout."
    )


def _is_last_trade(price: Floats, bid: Floats, ask: Floats) -> bool:
    return bool(((price == bid) | (price == ask)).mean() > 0.9)


def _volume_after(prices: Prices, free: Samples) -> dict[str, Column]:
    last, close = max(column.number for column in prices.values()), free[prices["close"]]
    later = [c for c in free if c.number > last and not is_near(free[c], close)]
    return {"volume": later[0]} if later and not (free[later[0]] < 0).any() else {}
