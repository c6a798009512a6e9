"""Fills, financing and valuation. Both engines and the daemon run exactly this code."""

from backtests.account.records import Record
from forecasting.arrays import Records
from forecasting.compiled import inlined


@inlined
def fill(
    ledger: Record, position: Record, amount: float, price: float, spread: float, rate: float
) -> float:
    """Trade `amount` units at the middle price `price`, and return what that cost."""
    before = position.units
    # Landing exactly on the target leaves no dust to trade on the next bar.
    after = position.target if amount == position.target - before else before + amount
    if before * amount < 0:
        closed = before if abs(amount) >= abs(before) else -amount
        ledger.cash += closed * (price - position.entry) * rate
        if before * after < 0:
            position.entry = price
    else:
        position.entry += (price - position.entry) * (amount / after)
    position.units = after
    size = abs(amount) * rate
    half_spread = size * spread / 2
    commission = size * price * position.commission
    slippage = size * price * position.slippage
    ledger.spread += half_spread
    ledger.commission += commission
    ledger.slippage += slippage
    cost: float = half_spread + commission + slippage
    ledger.cash -= cost
    return cost


@inlined
def finance(ledger: Record, position: Record, nights: int) -> None:
    """Charge the fee and the rate difference on the position's last known value."""
    if nights:
        value = position.units * position.mark * position.rate
        charge = nights * (abs(value) * position.nightly_fee - value * position.nightly_carry)
        ledger.financing += charge
        ledger.cash -= charge


@inlined
def revalue(ledger: Record, positions: Records) -> float:
    """Set and return the equity, with open profit converted at the last closes."""
    equity: float = ledger.cash
    for k in range(len(positions)):
        position: Record = positions[k]
        equity += position.units * (position.mark - position.entry) * position.rate
    ledger.equity = equity
    return equity


@inlined
def total_costs(ledger: Record) -> float:
    costs: float = ledger.spread + ledger.commission + ledger.slippage + ledger.financing
    return costs
