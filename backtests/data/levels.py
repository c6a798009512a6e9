"""Whether prices are of a size that the instrument has ever had."""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from strategies.instruments.instrument import Instrument

# Units for one dollar, with a wide margin around what has been seen since rates were floated.
_PER_DOLLAR = {
    **{"USD": (1, 1), "EUR": (0.55, 1.7), "GBP": (0.35, 1.1), "CHF": (0.55, 4.5)},
    **{"JPY": (60, 400), "AUD": (0.6, 2.4), "NZD": (0.6, 2.9), "CAD": (0.8, 1.9)},
    **{"SEK": (3.5, 15), "NOK": (4, 15), "DKK": (4, 13), "PLN": (1.8, 6), "CZK": (13, 45)},
    **{"HUF": (100, 600), "HKD": (4.5, 9), "SGD": (1, 3.2), "CNH": (5.5, 9), "CNY": (1.4, 9)},
    **{"KRW": (350, 2500), "INR": (7, 150), "ZAR": (0.6, 30), "THB": (19, 60)},
    **{"XAU": (1 / 15000, 1 / 30), "XAG": (1 / 300, 1), "BTC": (1 / 3e6, 25)},
}
_POINTS = 100


@dataclass(frozen=True)
class Misfit:
    """Prices in points, or without their decimal marks, are `unusable` as they are."""

    message: str
    unusable: bool


def fits(prices: Floats, instrument: Instrument) -> bool:
    """True also where nothing is known of the instrument."""
    low, high = _range(instrument)
    return bool(low <= _typical(prices) <= high)


def misfit(prices: Floats, instrument: Instrument) -> Misfit | None:
    if _leap_by_tens(prices[:10_000]):
        return Misfit(
            "The prices keep leaping by factors of ten, as when a spreadsheet takes their decimal "
            "marks for thousands separators. Use the file as it was first saved.",
            unusable=True,
        )
    price, (low, high) = _typical(prices), _range(instrument)
    if not price > 0 or low <= price <= high:
        return None
    power = round(np.log10(price / np.sqrt(low * high)))
    scale = np.format_float_positional(10.0**-power, trim="-", precision=18)
    begin = f"Prices near {price:g} do not fit {instrument}"
    if price > _POINTS * high and np.allclose(prices, np.round(prices), rtol=1e-9, atol=0):
        advice = f"they look like points, the price times {10**power:,}. Add --scale {scale}."
        return Misfit(f"{begin}: {advice}", unusable=True)
    advice = "Check --instrument."
    if low <= 1 / price <= high:
        advice = f"They would fit {instrument.quote}/{instrument.base}. {advice}"
    elif power and low <= price / 10.0**power <= high:
        advice = f"Check --instrument, or add --scale {scale}."
    return Misfit(f"{begin}, which lies between {low:.3g} and {high:.3g}. {advice}", False)


def _leap_by_tens(prices: Floats) -> bool:
    """Without its mark, 1.0912 is a tenth of 1.09125. A few such leaps are only spikes."""
    leaps = np.abs(np.diff(np.log10(prices[prices > 0])))
    tens = np.count_nonzero((leaps > 0.9) & (np.abs(leaps - np.round(leaps)) < 0.03))
    return bool(tens > max(6, 0.08 * len(leaps)))


def _typical(prices: Floats) -> float:
    some = prices[:: 1 + len(prices) // 1000]
    some = some[np.isfinite(some)]
    return float(np.median(some)) if len(some) else np.nan


def _range(instrument: Instrument) -> tuple[float, float]:
    base, quote = map(_PER_DOLLAR.get, instrument.currencies)
    return (quote[0] / base[1], quote[1] / base[0]) if base and quote else (0, np.inf)
