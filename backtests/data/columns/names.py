"""What a column's name says that it holds."""

from dataclasses import dataclass
from functools import lru_cache

from backtests.data.cells.words import words_of

PRICES = ("open", "high", "low", "close")
_FIELDS = {
    "other": "change chg pct percent return returns interest openint oi prev previous vwap "
    "average avg sma ema ma count trades id flags per index unnamed ignore dividends splits "
    "cap var variacao variation variazione zmiana изм",
    "volume": "volume vol tickvol volumen wolumen hacim объем обьем volumefrom size qty quantity "
    "amount 成交量 交易量 出来高 거래량",
    "spread": "spread спред",
    "time": "time date datetime timestamp ts unix epoch dt day period opentime closetime "
    "dtyyyymmdd yyyymmdd dtyymmdd mts utc gmt data datum fecha tarih дата время zeit uhrzeit "
    "hora heure ora czas godzina saat tijd hour minute second month year week quarter "
    "日期 时间 時間 日付 日時 날짜",
    "open": "open opening otwarcie eroffn eroffnung eroffnungskurs erster apertura abertura "
    "ouverture ouv acilis откр открытие 开盘 开盘价 開盤 始値 시가",
    "high": "high highest max maximum najwyzszy hoch maximo maxima massimo haut hoog yuksek "
    "макс максимум 最高 最高价 高 高値 고가",
    "low": "low lowest min minimum najnizszy tief minimo minima bas laag dusuk мин минимум "
    "最低 最低价 低 安値 저가",
    "close": "close closing zamkniecie schluss schlusskurs cierre fechamento chiusura cloture "
    "slot kapanis закр закрытие 收盘 收盘价 收盤 終値 종가",
    "symbol": "symbol ticker pair instrument currency market тикер",
}
# These mean the close only where no column is called that.
_ANY_PRICE = (
    "price last settle settlement rate value mid zuletzt ultimo dernier cours curs kurs preis "
    "prix precio preco prezzo cena цена курс simdi 价格"
)
_SIDES = {"bid": "bid", "geld": "bid", "ask": "ask", "offer": "ask", "brief": "ask"}
_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_ADJUSTED = {"adj", "adjusted"}
# A column made from the prices gives way to any plain one. "Next close" would look ahead.
_DERIVED = _ADJUSTED | {"lag", "lagged", "lead", "shift", "shifted", "next", "future", "tomorrow"}
_DERIVED |= {"target", "pred", "predicted", "forecast", "log", "scaled", "normalized", "diff"}
VAGUE = 2


@dataclass(frozen=True)
class Meaning:
    """Of several columns with the same `field` and `side`, the lowest `rank` is meant."""

    field: str | None = None
    side: str | None = None
    rank: int = 0
    is_letter: bool = False


_KNOWN = {word: field for field, words in _FIELDS.items() for word in words_of(words)}
_PRICE_WORDS = set(words_of(_ANY_PRICE))


@lru_cache(maxsize=4096)
def meaning_of(name: str, group: str = "") -> Meaning:
    """
    >>> meaning_of("Ask close").side, meaning_of("Close time").field, meaning_of("Adj Close").rank
    ('ask', 'time', 5)
    """
    words = words_of(name)
    if len(words) > 4 and words[0] in (*PRICES, *_ADJUSTED):
        # The rest explains the name, as in "Close Close price adjusted for splits".
        words = words[:2]
    side = next((_SIDES[word] for word in words + words_of(group) if word in _SIDES), None)
    words = [word for word in words if word not in _SIDES]
    fields = {_KNOWN[word] for word in words if word in _KNOWN}
    priced = any(word in _PRICE_WORDS for word in words)
    rank = int(any(word not in _KNOWN and word not in _PRICE_WORDS for word in words))
    rank += 4 * bool(_DERIVED.intersection(words))
    if priced or fields.intersection(PRICES):
        # "Day high" and "market price per unit" are prices, but "close time" is not.
        fields -= {"symbol"} | ({"time"} if {"day", "hour", "utc"}.intersection(words) else set())
        fields -= {"other"} if {"per", "index", "average"}.intersection(words) and priced else set()
    if "%" in name and not priced and fields:
        return Meaning("other")
    for field in _FIELDS:
        if field in fields:
            mixed = field in PRICES and len(fields.intersection(PRICES)) > 1
            return Meaning("other" if mixed else field, side, rank)
    if letters := [word for word in words if word in _LETTERS and set(words) <= {word, "mid"}]:
        return Meaning(_LETTERS[letters[0]], side, is_letter=True)
    if priced or side:
        return Meaning("close", side, VAGUE + rank)
    return Meaning()
