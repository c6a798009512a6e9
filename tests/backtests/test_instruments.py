import pytest

from backtests.instruments import Instrument


@pytest.mark.parametrize(
    ("name", "pair"),
    [
        ("EURUSD60.csv", "EUR/USD"),
        ("DAT_ASCII_GBPUSD_M1_2019.csv", "GBP/USD"),
        ("USD_CHF Historical Data.csv", "USD/CHF"),
        ("FX_IDC_USDJPY, 60.csv", "USD/JPY"),
        ("BTCUSDT-1h-2024-01.zip", "BTC/USD"),
        ("XBTUSD_60.csv", "BTC/USD"),
        ("ZEURZUSD.csv", "EUR/USD"),
        ("CHF=X.csv", "USD/CHF"),
        ("GBPUSD=X.csv", "GBP/USD"),
        ("DEXSZUS.csv", "USD/CHF"),
        ("entry_eurusd.csv", "EUR/USD"),
        ("myeurgbp.csv", "EUR/GBP"),
        ("USDCAD.csv", "USD/CAD"),
        ("USDTRY.csv", "USD/TRY"),
        ("USDCHF.csv", "USD/CHF"),
        ("USDCUSDT.csv", "None"),
        ("prices.csv", "None"),
    ],
)
def test_the_pair_in_a_files_name(name, pair):
    assert str(Instrument.guess(name)) == pair
