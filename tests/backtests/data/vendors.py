"""The same bars, laid out as each vendor and program writes them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


def sample_frame(step="1h", price=1.1, decimals=5, count=60, start="2023-03-13", seed=0):
    """Random bars whose opens lie near the closes before them."""
    rng = np.random.default_rng(seed)
    close = price * np.exp(np.cumsum(rng.normal(0, 0.002, count)))
    opens = np.append(price, close[:-1]) * np.exp(rng.normal(0, 0.00005, count))
    high = np.maximum(opens, close) * (1 + rng.uniform(0.0002, 0.002, count))
    low = np.minimum(opens, close) * (1 - rng.uniform(0.0002, 0.002, count))
    frame = pd.DataFrame({"open": opens, "high": high, "low": low, "close": close}).round(decimals)
    frame.insert(0, "time", pd.date_range(start, periods=count, freq=step, unit="ns"))
    return frame.assign(volume=rng.integers(100, 90_000, count))


def fields_of(row, number):
    """What a layout's line can use: `t` is the time, `s` its seconds, and `e` the bar's end."""
    prices = {"o": row.open, "h": row.high, "l": row.low, "c": row.close}
    asks = {f"a{name}": round(price + 0.0002, 5) for name, price in prices.items()}
    bids = {f"b{name}": round(price - 0.0002, 5) for name, price in prices.items()}
    clock = row.time.hour * 10000 + row.time.minute * 100
    more = {"t": row.time, "s": row.time.value // 10**9, "v": row.volume, "n": number}
    more |= {"e": more["s"] + 3599, "hms": clock, "q": round(row.volume * row.close, 2)}
    more |= {"east": row.time + pd.Timedelta(hours=2), "west": row.time - pd.Timedelta(hours=5)}
    more |= {"serial": more["s"] / 86400 + 25569, "end": row.time + pd.Timedelta(hours=1)}
    return prices | asks | bids | more


@dataclass(frozen=True)
class Layout:
    """With `european`, points in `line` become commas, commas points, and ~ a comma."""

    head: str
    line: str
    step: str = "1h"
    price: float = 1.1
    foot: str = ""
    encoding: str = "utf-8"
    newest_first: bool = False
    european: bool = False

    @property
    def frame(self):
        return sample_frame(self.step, self.price, {1.1: 5, 133: 3}.get(self.price, 2))

    def content(self):
        lines = []
        for number, row in enumerate(self.frame.itertuples()):
            line = self.line.format(**fields_of(row, number))
            swaps = str.maketrans(".,~^", ",.,.") if self.european else {}
            lines.append(line.translate(swaps))
        lines = [self.head, *(lines[::-1] if self.newest_first else lines), self.foot]
        return "".join(f"{line}\r\n" for line in lines if line).encode(self.encoding)


OHLC = "{o},{h},{l},{c}"
TABS = OHLC.replace(",", "\t")
SEMI = OHLC.replace(",", ";")
ISO = "{t:%Y-%m-%d %H:%M:%S}"
DAILY = {"step": "B"}
COIN = {"price": 27000}
NEWEST = {"newest_first": True}
KLINE = OHLC + ",{v}.5,{e}999,{q},{n}7,{v}.1,{q},0"
MT5 = "<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>"

LAYOUTS = {
    "MetaTrader 4": Layout("", "{t:%Y.%m.%d,%H:%M}," + OHLC + ",{v}"),
    "MetaTrader 4 daily yen": Layout("", "{t:%Y.%m.%d,%H:%M}," + OHLC + ",{v}", "B", 133),
    "MetaTrader 5": Layout(
        "<DATE>\t<TIME>\t" + MT5,
        "{t:%Y.%m.%d\t%H:%M:%S}\t" + TABS + "\t{v}\t0\t12",
        encoding="utf-16",
    ),
    "MetaTrader 5 daily yen": Layout(
        "<DATE>\t" + MT5, "{t:%Y.%m.%d}\t" + TABS + "\t{v}\t0\t7", "B", 133
    ),
    "MetaTrader 5 chart": Layout("", "{t:%Y.%m.%d %H:%M}," + OHLC + ",{v},0", encoding="utf-16"),
    "MetaTrader 5 from Python": Layout(
        ",time,open,high,low,close,tick_volume,spread,real_volume", "{n},{s}," + OHLC + ",{v},3,0"
    ),
    "HistData": Layout("", "{t:%Y%m%d %H%M%S};" + SEMI + ";0", "1min"),
    "HistData MetaStock": Layout("", "EURUSD,{t:%Y%m%d%H%M}," + OHLC + ",0", "1min"),
    "HistData yen": Layout("", "{t:%Y%m%d %H%M%S};" + SEMI + ";0", "1min", 133),
    "Dukascopy": Layout(
        "Gmt time,Open,High,Low,Close,Volume", "{t:%d.%m.%Y %H:%M:%S}.000," + OHLC + ",{v}.25"
    ),
    "Dukascopy local": Layout(
        "Local time,Open,High,Low,Close,Volume",
        "{west:%d.%m.%Y %H:%M:%S}.000 GMT-0500," + OHLC + ",{v}",
    ),
    "JForex": Layout(
        "Time (EET);Open;High;Low;Close;Volume ",
        "{east:%Y^%m^%d %H:%M:%S};" + SEMI + ";{v}.5",
        european=True,
    ),
    "Yahoo": Layout(
        "Date,Open,High,Low,Close,Adj Close,Volume", "{t:%Y-%m-%d}," + OHLC + ",{bc},0", **DAILY
    ),
    "Yahoo page": Layout(
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume",
        "{t:%b %d, %Y}\t{o:,}\t{h:,}\t{l:,}\t{c:,}\t{c:,}\t{v:,}",
        "D",
        foot="*Close price adjusted for splits.",
        **COIN | NEWEST,
    ),
    "yfinance": Layout(
        "Price,Close,High,Low,Open,Volume\nTicker" + ",EURUSD=X" * 5 + "\nDatetime,,,,,",
        ISO + "+00:00,{c},{h},{l},{o},0",
    ),
    "yfinance by ticker": Layout(
        "Ticker" + ",BTC-USD" * 5 + "\nPrice,Open,High,Low,Close,Volume\nDate,,,,,",
        "{t:%Y-%m-%d}," + OHLC + ",{v}",
        "D",
        **COIN,
    ),
    "yfinance history": Layout(
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{west:%Y-%m-%d %H:%M:%S}-05:00," + OHLC + ",0,0.0,0.0",
    ),
    "Investing.com": Layout(
        '"Date","Price","Open","High","Low","Vol.","Change %"',
        '"{t:%m/%d/%Y}","{c:,}","{o:,}","{h:,}","{l:,}","{n}.5K","-0.3%"',
        "D",
        encoding="utf-8-sig",
        **COIN | NEWEST,
    ),
    "Investing.com with a summary": Layout(
        '"Date","Price","Open","High","Low","Change %"',
        '"{t:%b %d, %Y}","{c}","{o}","{h}","{l}","0.3%"',
        foot='\n"","Highest:1.2","Lowest:1.0","Difference:0.2","Average:1.1","Change %:2.1"',
        **DAILY | NEWEST,
    ),
    "Investing.com in German": Layout(
        '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"',
        '"{t:%d^%m^%Y}"~"{c:.3f}"~"{o:.3f}"~"{h:.3f}"~"{l:.3f}"~""~"-0.33%"',
        "B",
        133,
        european=True,
        **NEWEST,
    ),
    "Investing.com in Indonesian": Layout(
        '"Tanggal","Terakhir","Pembukaan","Tertinggi","Terendah","Vol.","Perubahan%"',
        '"{t:%d/%m/%Y}"~"{c:,}"~"{o:,}"~"{h:,}"~"{l:,}"~"{n}.5K"~"-0.33%"',
        "D",
        european=True,
        **COIN | NEWEST,
    ),
    "Investing.com in Chinese": Layout(
        "日期,收盘,开盘,高,低,交易量,涨跌幅",
        "{t.year}年{t.month}月{t.day}日,{c},{o},{h},{l},,0.1%",
        encoding="gb18030",
        **DAILY | NEWEST,
    ),
    "TradingView": Layout(
        "time,open,high,low,close,Basis,Upper,Lower,Plot,Volume,Volume MA,RSI",
        "{s}," + OHLC + ",{bo},{ah},{bl},NaN,{v},NaN,5{n}.1",
    ),
    "TradingView ISO": Layout("time,open,high,low,close", "{east:%Y-%m-%dT%H:%M:%S}+02:00," + OHLC),
    "Binance": Layout("", "{s}000," + KLINE, **COIN),
    "Binance microseconds": Layout("", "{s}000000," + KLINE.replace("999", "999999"), **COIN),
    "Binance futures": Layout(
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,taker_buy_volume,"
        "taker_buy_quote_volume,ignore",
        "{s}000," + KLINE,
        **COIN,
    ),
    "Binance through pandas": Layout(",0,1,2,3,4,5,6,7,8,9,10,11", "{n},{s}000," + KLINE, **COIN),
    "Kraken": Layout("", "{s}," + OHLC + ",{v}.123,{n}", **COIN),
    "Kraken API": Layout("", "{s}," + OHLC + ",{bc},{v}.123,{n}"),
    "Bitfinex": Layout("", "{s}000,{o},{c},{h},{l},{v}.1", **COIN),
    "Bitfinex API": Layout(
        "MTS,OPEN,CLOSE,HIGH,LOW,VOLUME", "{s}000,{o},{c},{h},{l},{v}", **COIN | NEWEST
    ),
    "Coinbase": Layout("", "{s},{l},{h},{o},{c},{v}", **COIN | NEWEST),
    "CryptoDataDownload": Layout(
        "https://www.CryptoDataDownload.com\n"
        "Unix,Date,Symbol,Open,High,Low,Close,Volume BTC,"
        "Volume USDT,tradecount",
        "{s}000," + ISO + ",BTCUSDT," + OHLC + ",{v},{q},{n}",
        **COIN | NEWEST,
    ),
    "CryptoDataDownload with AM and PM": Layout(
        "Timestamps are UTC timezone,https://www.CryptoDataDownload.com\n"
        "Date,Symbol,Open,High,Low,Close,Volume From,Volume To",
        "{t:%Y-%m-%d %I-%p},BTCUSD," + OHLC + ",{v},{q}",
        **COIN | NEWEST,
    ),
    "CryptoDataDownload through Excel": Layout(
        "https://www.CryptoDataDownload.com,,,,,,,\n"
        "unix,date,symbol,open,high,low,close,Volume BTC",
        "{s:.5E},{t.month}/{t.day}/{t.year} {t.hour}:00,BTC/USD," + OHLC + ",{v}",
        **COIN | NEWEST,
    ),
    "CoinMarketCap": Layout(
        "timeOpen;timeClose;timeHigh;timeLow;name;open;high;low;close;volume;marketCap;timestamp",
        '"{t:%Y-%m-%d}T00:00:00.000Z";"{t:%Y-%m-%d}T23:59:59.999Z";"{t:%Y-%m-%d}T05:{n:02}:00.000Z";'
        '"{t:%Y-%m-%d}T09:00:00.000Z";"2781";' + SEMI + ';{v};{q};"{t:%Y-%m-%d}T23:59:59.999Z"',
        "D",
        **COIN | NEWEST,
    ),
    "Finam": Layout(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "EURUSD,60,{t:%Y%m%d,%H%M%S}," + OHLC + ",{v}",
    ),
    "Finam with short dates": Layout(
        "<TICKER>;<PER>;<DATE>;<TIME>;<OPEN>;<HIGH>;<LOW>;<CLOSE>;<VOL>",
        "EURUSD;D;{t:%d/%m/%y};000000;" + SEMI + ";{v}",
        **DAILY,
    ),
    "Finam with yymmdd": Layout(
        "<DATE>;<TIME>;<OPEN>;<HIGH>;<LOW>;<CLOSE>;<VOL>", "{t:%y%m%d;%H%M};" + SEMI + ";{v}"
    ),
    "Finam without a header": Layout("", "EURUSD,60,{t:%Y%m%d,%H%M%S}," + OHLC + ",{v}"),
    "Finam through Excel": Layout(
        "<TICKER>;<PER>;<DATE>;<TIME>;<OPEN>;<HIGH>;<LOW>;<CLOSE>;<VOL>",
        "EURUSD;60;{t:%Y%m%d};{hms};" + SEMI + ";{v}",
        european=True,
    ),
    "Finam in Russian": Layout(
        "Дата;Время;Откр.;Макс.;Мин.;Закр.;Объём",
        "{t:%d^%m^%Y;%H:%M};" + SEMI + ";{v}",
        encoding="cp1251",
        european=True,
    ),
    "MetaStock": Layout("", "EURUSD,D,{t:%y%m%d}," + OHLC + ",{v},0", **DAILY),
    "Forexite": Layout(
        "<TICKER>,<DTYYYYMMDD>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>",
        "EURUSD,{t:%Y%m%d,%H%M%S}," + OHLC,
        "1min",
    ),
    "Stooq": Layout(
        "Data,Otwarcie,Najwyższy,Najniższy,Zamknięcie",
        "{t:%Y-%m-%d}," + OHLC,
        "B",
        encoding="cp1250",
    ),
    "Stooq in bulk": Layout(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "EURUSD,D,{t:%Y%m%d},000000," + OHLC + ",0,0",
        **DAILY,
    ),
    "FRED": Layout("observation_date,DEXUSEU", "{t:%Y-%m-%d},{c}", **DAILY),
    "FRED text": Layout(
        "Title:               U.S. / Euro Foreign Exchange Rate\nSeries ID:           DEXUSEU\n"
        "Date Range:          1999-01-04 to 2023-06-02\n"
        "Last Updated:        2023-06-05 3:17 PM CDT\n\n"
        "DATE        VALUE",
        "{t:%Y-%m-%d}  {c}",
        **DAILY,
    ),
    "ECB history": Layout(
        "Date,USD,JPY,BGN,CYP,GBP,", "{t:%Y-%m-%d},{c},14{n}.5,1.9558,N/A,0.88,", **DAILY | NEWEST
    ),
    "ECB portal": Layout(
        '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"',
        '"{t:%Y-%m-%d}","{t:%d %b %Y}","{c}"',
        **DAILY,
    ),
    "ECB API": Layout(
        "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,TIME_PERIOD,OBS_VALUE,OBS_STATUS,"
        "DECIMALS,TITLE,UNIT_MULT",
        "EXR.D.USD.EUR.SP00.A,D,USD,EUR,SP00,{t:%Y-%m-%d},{c},A,4,"
        '"US dollar/Euro, 2:15 pm (C.E.T.)",0',
        **DAILY,
    ),
    "ECB warehouse": Layout(
        "Data Source in SDW: null\n,EXR.D.USD.EUR.SP00.A\n"
        ',"ECB reference rate, US dollar/Euro, 2:15 pm"\n'
        "Collection:,Average of observations through period (A)\nPeriod\\Unit:,[US dollar ]",
        "{t:%Y-%m-%d},{c}",
        **DAILY | NEWEST,
    ),
    "Bundesbank": Layout(
        '"";BBEX3.D.USD.EUR.BB.AC.000;BBEX3.D.USD.EUR.BB.AC.000_FLAGS\nDezimalstellen;4;\nEinheit;USD;\n'
        "Stand vom;02.06.2023 15:57:31 Uhr;",
        "{t:%Y-%m-%d};{c};",
        european=True,
        **DAILY,
    ),
    "OANDA": Layout(
        "complete,volume,time,bid.o,bid.h,bid.l,bid.c,ask.o,ask.h,ask.l,ask.c",
        "True,{v},{t:%Y-%m-%dT%H:%M:%S}.000000000Z,{bo},{bh},{bl},{bc},{ao},{ah},{al},{ac}",
    ),
    "FXCM": Layout(
        "DateTime,BidOpen,BidHigh,BidLow,BidClose,AskOpen,AskHigh,AskLow,AskClose",
        "{t:%m/%d/%Y %H:%M:%S}.000,{bo},{bh},{bl},{bc},{ao},{ah},{al},{ac}",
    ),
    "Kaggle bid and ask": Layout(
        "Date,Time,BO,BH,BL,BC,BCh,AO,AH,AL,AC,ACh",
        "{t:%Y-%m-%d,%H:%M},{bo},{bh},{bl},{bc},0.0001,{ao},{ah},{al},{ac},-0.0001",
    ),
    "Lean": Layout("", "{t:%Y%m%d %H:%M},{bo},{bh},{bl},{bc},0,{ao},{ah},{al},{ac},0"),
    "Polygon": Layout("v,vw,o,c,h,l,t,n", "{v},{bo},{o},{c},{h},{l},{s}000,{n}"),
    "Alpha Vantage": Layout(
        "date,1. open,2. high,3. low,4. close", "{t:%Y-%m-%d}," + OHLC, **DAILY | NEWEST
    ),
    "Nasdaq": Layout(
        "Date,Close/Last,Volume,Open,High,Low",
        "{t:%m/%d/%Y},${c},N/A,${o},${h},${l}",
        **DAILY | NEWEST,
    ),
    "Barchart": Layout(
        'Time,Open,High,Low,Last,Change,%Chg,Volume,"Open Int"',
        '"{t:%m/%d/%Y %H:%M}",' + OHLC + ",0.001,+0.1%,{v},0",
        foot='"Downloaded from Barchart.com as of 06-02-2023 03:15pm CDT"',
        **NEWEST,
    ),
    "WSJ": Layout(
        "Date, Open, High, Low, Close", "{t:%m/%d/%y}, {o}, {h}, {l}, {c}", **DAILY | NEWEST
    ),
    "TradeStation": Layout(
        '"Date","Time","Open","High","Low","Close","Up","Down"',
        "{t:%m/%d/%Y,%H:%M}," + OHLC + ",{v},{n}",
    ),
    "Interactive Brokers": Layout(
        "date,open,high,low,close,volume,average,barCount",
        "{t:%Y%m%d  %H:%M:%S}," + OHLC + ",-1,-1,-1",
    ),
    "R": Layout(
        '"EURUSD.Open" "EURUSD.High" "EURUSD.Low" "EURUSD.Close"',
        '"{t:%Y-%m-%d}" {o} {h} {l} {c}',
        **DAILY,
    ),
    "Google Sheets": Layout("Date,Close", "{t.month}/{t.day}/{t.year} 0:00:00,{c}", "D"),
    "Excel with AM and PM": Layout(
        "Date,Time,Open,High,Low,Close", "{t.month}/{t.day}/{t:%y,%I:%M:%S %p}," + OHLC
    ),
    "Excel with month names": Layout("Date,Open,High,Low,Close", "{t:%d-%b-%y}," + OHLC, **DAILY),
    "Excel with day numbers": Layout("", "{serial:.5f}," + OHLC),
    "Excel in French": Layout(
        "Date;Ouverture;Plus haut;Plus bas;Clôture",
        "{t:%d/%m/%Y %H:%M};" + SEMI,
        encoding="cp1252",
        european=True,
    ),
    "Excel with whole lines quoted": Layout(
        '"Date,Open,High,Low,Close"', '"' + ISO + "," + OHLC + '"'
    ),
    "unquoted thousands": Layout(
        "Date,Open,High,Low,Close", ISO + ",{o:,.2f},{h:,.2f},{l:,.2f},{c:,.2f}", **COIN
    ),
    "unquoted decimal commas": Layout(
        "Date,Open,High,Low,Close", ISO + "~{o:.5f}~{h:.5f}~{l:.5f}~{c:.5f}", european=True
    ),
    "unquoted thousands without a header": Layout(
        "", ISO + ",{o:,.2f},{h:,.2f},{l:,.2f},{c:,.2f},{v:,}", **COIN
    ),
    "unquoted decimal commas without a header": Layout(
        "", "{t:%Y^%m^%d~%H:%M}~{o}~{h}~{l}~{c}~{v}", european=True
    ),
    "Yahoo with explanations": Layout(
        "Date,Open,High,Low,Close Close price adjusted for splits.,Adj Close Adjusted close price "
        "adjusted for splits and dividends.,Volume",
        "{t:%Y-%m-%d}," + OHLC + ",{bc},-",
        **DAILY,
    ),
    "TradingView with a second symbol": Layout(
        "time,open,high,low,close,GBPUSD: close", "{s}," + OHLC + ",1.3{n}"
    ),
    "MetaTrader through a European Excel": Layout("", "{t:%Y.%m.%d,%H:%M}," + OHLC + ",{v};;"),
    "every name a price": Layout(
        "Dzień;Cena otwarcia;Cena najwyższa;Cena najniższa;Cena zamknięcia", ISO + ";" + SEMI
    ),
    "turnover called value": Layout("Dato,Åpning,Høy,Lav,Siste,Value", ISO + "," + OHLC + ",{q}"),
    "a zone after each time": Layout("date,close", "{east:%Y%m%d %H:%M:%S} Europe/Athens,{c}"),
    "a column for the zone": Layout("date,tz,close", "{east:%Y-%m-%d %H:%M},+02:00,{c}"),
    "hours and minutes apart": Layout(
        "date,hour,minute,close", "{t:%Y-%m-%d},{t.hour},{t.minute},{c}", "15min"
    ),
    "the volume among the prices": Layout("", ISO + ",{o},{h},{l},{v},{c}"),
    "every column twice": Layout("", ",".join([ISO, OHLC] * 2)),
    "Finnish": Layout("Aika;Ylin;Alin;Päätös;Avaus", ISO + ";{h};{l};{c};{o}", encoding="cp1252"),
    "Greek": Layout(
        "Ημερομηνία,Άνοιγμα,Υψηλό,Χαμηλό,Κλείσιμο,Όγκος",
        ISO + "," + OHLC + ",{v}",
        encoding="cp1253",
    ),
    "a Markdown table": Layout(
        "| time | open | high | low | close |\n|---|---|---|---|---|",
        "| " + ISO + " | {o} | {h} | {l} | {c} |",
    ),
    "aligned with spaces": Layout(
        "Date       Time   Open  High  Low  Close", "{t:%Y-%m-%d %H:%M}  {o:9} {h:9} {l:9} {c:9}"
    ),
    "parts of a date": Layout(
        "Year,Month,Day,Hour,Open,High,Low,Close", "{t.year},{t.month},{t.day},{t.hour}," + OHLC
    ),
    "close times": Layout("Close time,Open,High,Low,Close", "{e}999," + OHLC),
    "both ends": Layout("End,Start,Open,High,Low,Close", "{end}," + ISO + "," + OHLC),
    "JavaScript dates": Layout(
        "when,price", "{east:%a %b %d %Y %H:%M:%S} GMT+0200 (Eastern European Time),{c}"
    ),
    "mail dates": Layout("when;price", "{t:%a, %d %b %Y %H:%M:%S} GMT;{c}"),
    "Unix dates": Layout("when,price", "{t:%a %b %d %H:%M:%S UTC %Y},{c}"),
    "time before date": Layout("when,price", "{t:%H:%M %d/%m/%Y},{c}"),
    "kdb dates": Layout("timestamp,price", "{t:%Y-%m-%dD%H:%M:%S}.000000000,{c}"),
    "colons in the date": Layout("DateTime,Close", "{t:%Y:%m:%d-%H:%M:%S},{c}"),
    "a short zone in the header": Layout("time_est,close", "{west:%Y-%m-%d %H:%M},{c}"),
    "a zone in a title": Layout("Time zone: UTC+2\nTime,Close", "{east:%Y-%m-%d %H:%M},{c}"),
    "a bid for the close": Layout(
        "Date,Bid,Ask,High,Low,Open,Refresh Rate", ISO + ",{c},{ac},{h},{l},{o},{v}"
    ),
    "turnover called a price": Layout(
        "time,opening_price,high_price,low_price,trade_price,acc_trade_price",
        ISO + "," + OHLC + ",{q}",
    ),
    "a lot size beside the rate": Layout("nominal;data;kurz", "1;{t:%d.%m.%Y};{c}", **DAILY),
    "times of day with thousands separators": Layout(
        "<DATE>;<TIME>;<CLOSE>", "{t:%Y%m%d};{hms:,};{c}", european=True
    ),
    "nanoseconds": Layout(
        "ts_event,rtype,instrument_id,open,high,low,close,volume",
        "{s}000000000,34,5482," + OHLC + ",{v}",
    ),
}
