"""`entropip status` and `entropip export`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bot.cli.options import Json
from bot.cli.output import console, print_json
from bot.cli.paper_options import DEFAULT_DATABASE, PANEL, Database, reader_of

if TYPE_CHECKING:
    from bot.daemon.status import Status

DEFAULT_FOLDER = Path("results", "paper")
_TITLES = {
    "simulated": "Paper account",
    "practice": "Practice account, with no real money,",
    "real": "REAL MONEY account",
}
_ORDERS_SHOWN, _REJECTIONS_SHOWN = 20, 3


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL)(status)
    app.command(rich_help_panel=PANEL)(export)


def status(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Show an account's equity, positions, orders and health."""
    from bot.daemon.status import read_status, read_summary

    with reader_of(database) as reader, reader.reading() as queries:
        current = read_status(reader, queries)
        if as_json:
            print_json(asdict(read_summary(queries, current)) | asdict(current))
        else:
            _print_status(current)


def export(
    database: Database = DEFAULT_DATABASE,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write the report and tables.")
    ] = DEFAULT_FOLDER,
    as_json: Json = False,
) -> None:
    """Write an account as a backtest's files, with its report."""
    from backtests.reports.backtest.files import summary_content, write_outputs
    from bot.daemon.export import paper_result
    from bot.daemon.trading.comparison import compare_fills

    with reader_of(database) as reader:
        result = paper_result(reader)
        comparison = compare_fills(reader)
    if comparison is not None:
        result = comparison.noted_in(result)
    write_outputs(result, out)
    execution = {} if comparison is None else {"execution": comparison.write(out)}
    if as_json:
        print_json(summary_content(result) | execution)
    else:
        summary = result.summary
        print(f"Bars: {summary.bars:,}. Orders: {summary.orders:,}. {result.verdict.headline}")
        if comparison is not None:
            print(comparison.conclusion)
        print(f"Report: {(out / 'report.html').resolve()}")


def _print_status(current: "Status") -> None:
    from rich.table import Table

    from backtests.reports.amounts import money

    screen, health, amount = console(), current.health, partial(money, currency=current.currency)
    broker, style = current.broker, "bold red" if current.money == "real" else "bold"
    screen.print(
        f"{_TITLES[current.money]} on {current.timeframe} bars ({current.feed})", style=style
    )
    screen.print(health.message, style="" if health.healthy else "red")
    for line in (current.halted, "Trading is paused. Run entropip resume." * current.paused):
        if line:
            screen.print(line, style="yellow")
    for name, notice in broker.foreign.items() if broker else ():
        screen.print(f"{name}: {notice}", style="yellow")
    figures = Table("", "", box=None, show_header=False, padding=(0, 2))
    figures.columns[1].justify = "right"
    figures.add_row(f"Equity, {current.currency}", amount(current.equity))
    if broker is not None:
        figures.add_row("Balance by our books", amount(broker.our_balance))
        stated = "not read yet" if broker.balance is None else amount(broker.balance)
        figures.add_row("Balance at the broker", stated)
        figures.add_row("Last compared", broker.compared_at or "never")
        figures.add_row("Deposits and other transfers", amount(broker.transfers, signed=True))
        figures.add_row("Rejections", f"{broker.rejections:,}")
    figures.add_row("Profit after costs", amount(current.net_profit, signed=True))
    figures.add_row("Costs", amount(current.costs))
    figures.add_row("Below the peak", f"{current.drawdown:.1%}")
    figures.add_row("Bars", f"{current.bars:,}")
    figures.add_row("Orders", f"{current.orders:,}")
    figures.add_row("Last bar", current.last_bar or "none yet")
    positions = Table(
        "Instrument", "Units", "Value", "Entry", "Close", "Open profit", box=None, padding=(0, 2)
    )
    for column in positions.columns[1:]:
        column.justify = "right"
    for held in current.positions:
        prices = (f"{price:.7g}" if price else "–" for price in (held.entry, held.close))
        amounts = (f"{held.units:z,.6g}", amount(held.value))
        positions.add_row(held.instrument, *amounts, *prices, amount(held.open_profit, signed=True))
    screen.print("", figures, "", positions, "", sep="\n")
    for held in current.positions:
        waiting = f" An order for {held.waiting_units:+,.6g} waits." * bool(held.waiting_units)
        exits = (
            f" Its {name.replace('_', ' ')} is at {price:.7g}."
            for name, price in held.exits.items()
        )
        screen.print(f"{held.instrument}: {held.why}{waiting}{''.join(exits)}")
    if broker is not None:
        _print_orders(current)
        for one in broker.rejected[:_REJECTIONS_SHOWN]:
            screen.print(f"Rejected {one.time}: {one.units:+,.6g} {one.instrument}. {one.reason}")
    if current.orders and health.daemon != "finished":
        screen.print("\nEquity and costs are those of the last close. Later fills are not in them.")


def _print_orders(current: "Status") -> None:
    from rich.table import Table

    orders = current.working_orders
    table = Table("Working orders", "Type", "Units", "Price", "State", box=None, padding=(0, 2))
    for one in orders[:_ORDERS_SHOWN]:
        price = f"{one.price:.7g}" if one.price else "–"
        kind = (one.type if one.cause == "rule" else one.cause).replace("_", " ")
        table.add_row(one.instrument, kind, f"{one.units:+,.6g}", price, one.state)
    more = f"And {len(orders) - _ORDERS_SHOWN:,} more." * (len(orders) > _ORDERS_SHOWN)
    console().print("", table if orders else "No order is working.", more, sep="\n")
