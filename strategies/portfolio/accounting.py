"""The only three ways in which a portfolio changes: by a fill, by financing and by prices."""

from forecasting.arrays import Records
from forecasting.compiled import inlined
from strategies.records import Record, layout

# Money in the account's currency, with the costs so far by kind.
ACCOUNT = layout("cash equity spread commission slippage financing")
# `mark` is the last close and `rate` its conversion. `margin` is one over the leverage.
POSITION = layout("units entry mark rate margin")

# Sums of sizes are exact to about 16 digits, so a smaller share than this is rounding.
ROUNDING = 1e-9


@inlined
def units_after(units: float, traded: float) -> float:
    """A position that is closed is exactly zero."""
    after = units + traded
    return 0.0 if abs(after) <= ROUNDING * abs(traded) else after


@inlined
def apply_fill(account: Record, position: Record, fill: Record) -> None:
    before, traded = position.units, fill.units
    after = units_after(before, traded)
    is_over, shrinks = before * after <= 0, before * traded < 0
    # Which case it is cannot be foreseen, so arithmetic takes the place of branches.
    added = 0.0 if shrinks else traded
    closed, gain = before if is_over else added - traded, fill.price - position.entry
    account.cash += closed * gain * fill.rate
    averaged = position.entry + gain * (added / after)
    position.entry = fill.price if is_over else averaged
    position.units = after
    account.spread += fill.spread_cost
    account.commission += fill.commission
    account.slippage += fill.slippage
    account.cash -= fill.spread_cost + fill.commission + fill.slippage


@inlined
def apply_financing(account: Record, charge: float) -> None:
    account.financing += charge
    account.cash -= charge


@inlined
def revalue(account: Record, positions: Records, count: int) -> None:
    """Set the equity, with open profit converted at the last closes."""
    equity = account.cash
    for k in range(count):
        position: Record = positions[k]
        equity += position.units * (position.mark - position.entry) * position.rate
    account.equity = equity


@inlined
def total_costs(account: Record) -> float:
    costs: float = account.spread + account.commission + account.slippage + account.financing
    return costs
