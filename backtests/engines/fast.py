"""The account run over a whole replay in compiled code."""

import numpy as np

from backtests.account.account import Account, Stakes
from backtests.account.bookkeeping import fill, finance, total_costs
from backtests.account.decisions import close_bar, decide
from backtests.account.records import Record
from backtests.clock import DAY
from backtests.engines.trading import Trading
from backtests.progress import Progress, silent
from backtests.replay import Replay
from forecasting.arrays import Floats, Ints, Records
from forecasting.compiled import borrowing
from strategies.guards import Limits


def run_fast(
    replay: Replay, account: Account, stakes: Stakes, progress: Progress = silent
) -> Trading:
    state = (account.ledger, account.positions, account.held, account.limits)
    signals = (stakes.stake, stakes.slack, stakes.risk)
    steps, shape = len(replay.times), replay.tape.shape
    arrays = (np.empty(steps), np.empty(steps), np.zeros(shape), np.zeros(shape))
    _run(*state, replay.times, replay.tape, *signals, *arrays)
    return Trading(*arrays, account.costs, account.stop)


@borrowing
def _run(
    ledgers: Records,
    positions: Records,
    held: Floats,
    limits: Limits,
    times: Ints,
    tape: Records,
    stakes: Floats,
    slacks: Floats,
    risks: Floats,
    equity: Floats,
    paid: Floats,
    units: Floats,
    order_costs: Floats,
) -> None:
    ledger: Record = ledgers[0]
    for step in range(len(times)):
        for k in range(len(positions)):
            quote: Record = tape[step, k]
            finance(ledger, positions[k], quote.nights_before)
        for k in range(len(positions)):
            position: Record = positions[k]
            quote = tape[step, k]
            amount = position.target - position.units
            if quote.present and amount != 0:
                units[step, k] = amount
                order_costs[step, k] = fill(
                    ledger, position, amount, quote.open, quote.spread, quote.open_rate
                )
        close_bar(ledger, positions, limits, times[step] // DAY, tape, step)
        decide(ledger, positions, held, limits, tape, stakes, slacks, risks, step)
        equity[step], paid[step] = ledger.equity, total_costs(ledger)
