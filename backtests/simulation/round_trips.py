"""From fills to round trips, a fill at a time."""

from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import inlined
from strategies.portfolio.accounting import units_after
from strategies.records import Record, layout

# `units` are all that were entered, and negative for a short. The prices are the average middles.
# `profit` is after `costs`, which include swaps. `first` and `last` are places among the fills.
TRADE = layout("units entry_price exit_price profit costs", "first last instrument")
# A trade so far, with the position and what that was bought for.
OPEN_TRADE = layout("units entry_value exit_value gross costs held basis", "first")
# For `keep_profit`: each instrument's open trade, and then its other arguments.
Trips = tuple[Records, Records, Floats, Ints]


@inlined
def follow(trade: Record, fill: Record, place: int, done: Record) -> bool:
    """Add a fill to its instrument's open trade. Returns whether that ended, as `done` then is."""
    cost, held = fill.spread_cost + fill.commission + fill.slippage, trade.held
    after, entering, is_over = units_after(held, fill.units), fill.units, False
    trade.held = after
    trade.costs += fill.swap + cost
    if held * fill.units < 0:
        is_over = held * after <= 0
        closing = held if is_over else -fill.units
        basis = trade.basis if is_over else trade.basis * (closing / held)
        trade.gross += (closing * fill.price - basis) * fill.rate
        trade.exit_value += closing * fill.price
        trade.basis -= basis
        if not is_over:
            return False
        # A reversal's cost is shared by units.
        entering, later_cost = after, cost * (after / fill.units)
        trade.costs -= later_cost
        _finish(done, trade, place, fill.instrument)
        trade.costs = later_cost
    trade.first = place if trade.units == 0 else trade.first
    trade.units += entering
    trade.basis += entering * fill.price
    trade.entry_value += entering * fill.price
    return is_over


@inlined
def _finish(done: Record, trade: Record, last: int, k: int) -> None:
    done.units, done.first, done.last, done.instrument = trade.units, trade.first, last, k
    done.entry_price = trade.entry_value / trade.units
    done.exit_price = trade.exit_value / trade.units
    done.profit, done.costs = trade.gross - trade.costs, trade.costs
    trade.units = trade.entry_value = trade.exit_value = trade.gross = trade.costs = 0.0


@inlined
def keep_profit(trade: Record, fill: Record, done: Record, profits: Floats, ended: Ints) -> None:
    """`follow`, for a run that keeps no fills: `profits[: ended[0]]` are its round trips'."""
    if follow(trade, fill, 0, done):
        profits[ended[0]] = done.profit
        ended[0] += 1
