"""Money as text."""

from strategies.instruments.catalog import decimals


def money(amount: float, currency: str, *, signed: bool = False) -> str:
    """To the currency's smallest coin.

    >>> money(-1234.5, "USD"), money(3, "JPY", signed=True), money(0.0012, "BTC")
    ('-1,234.50', '+3', '0.00120000')
    """
    return f"{amount:{'+' if signed else ''}z,.{decimals(currency)}f}"


def money_format(currency: str) -> str:
    """The same for plotly."""
    return f",.{decimals(currency)}f"
