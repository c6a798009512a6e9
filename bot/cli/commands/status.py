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


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL)(status)
    app.command(rich_help_panel=PANEL)(export)


def status(database: Database = DEFAULT_DATABASE, as_json: Json = False) -> None:
    """Show a paper account's equity, positions and health."""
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
    """Write a paper account as a backtest's files, with its report."""
    from backtests.reports.backtest.files import summary_content, write_outputs
    from bot.daemon.export import paper_result

    with reader_of(database) as reader:
        result = paper_result(reader)
    write_outputs(result, out)
    if as_json:
        print_json(summary_content(result))
    else:
        summary = result.summary
        print(f"Bars: {summary.bars:,}. Orders: {summary.orders:,}. {result.verdict.headline}")
        print(f"Report: {(out / 'report.html').resolve()}")


def _print_status(current: "Status") -> None:
    from rich.table import Table

    from backtests.reports.amounts import money

    screen, health, amount = console(), current.health, partial(money, currency=current.currency)
    screen.print(f"Paper account on {current.timeframe} bars ({current.feed})", style="bold")
    screen.print(health.message, style="" if health.healthy else "red")
    for line in (current.halted, "Trading is paused. Run entropip resume." * current.paused):
        if line:
            screen.print(line, style="yellow")
    figures = Table("", "", box=None, show_header=False, padding=(0, 2))
    figures.columns[1].justify = "right"
    figures.add_row(f"Equity, {current.currency}", amount(current.equity))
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
    if current.orders and health.daemon != "finished":
        screen.print("\nEquity and costs are those of the last close. Later fills are not in them.")
