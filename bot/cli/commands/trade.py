"""`entropip trade`."""

import gc
import math
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, TradingOptions
from bot.cli.output import console, print_json, prints_aside
from bot.cli.paper_options import (
    DEFAULT_DATABASE,
    PANEL,
    AlertUrls,
    ApiUrl,
    Database,
    Poll,
    feed_option,
    polling_options,
    reporting_outages,
)

if TYPE_CHECKING:
    from bot.daemon.trading.check import Finding


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL)(trade)


def _positive(number: float | None) -> float | None:
    if number is not None and not 0 < number < math.inf:
        raise typer.BadParameter("It must be a number above 0.")
    return number


def _safety(flag: str, text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Safety", **more)


@with_groups
def trade(
    data: DataOptions,
    options: TradingOptions,
    database: Database = DEFAULT_DATABASE,
    exchange: Annotated[
        str, feed_option("--exchange", "ID", "oanda, binance or kraken.")
    ] = "oanda",
    api_url: ApiUrl = None,
    poll: Poll = 5.0,
    real_money: Annotated[
        bool,
        _safety(
            "--real-money", "A real account. Needs guards.max_position and guards.max_drawdown."
        ),
    ] = False,
    check: Annotated[
        bool, _safety("--check", "Try the key, instruments, clock and sizes, and send nothing.")
    ] = False,
    max_order: Annotated[
        float | None,
        _safety(
            "--max-order",
            "An order's largest value. Default: twice the largest position.",
            "MONEY",
            callback=_positive,
        ),
    ] = None,
    orders_a_minute: Annotated[
        int, _safety("--max-orders-a-minute", "In each instrument.", "COUNT", min=1, max=600)
    ] = 30,
    slippage_bp: Annotated[
        float | None,
        _safety(
            "--max-slippage",
            "A market order's price bound, in basis points. Default: 20, or 50 for coins.",
            "BP",
            callback=_positive,
            max=1000,
        ),
    ] = None,
    alerts: AlertUrls = None,
    as_json: Json = False,
) -> None:
    """Trade at a broker or an exchange, on its practice account unless told otherwise."""
    from bot.daemon.stopping import Stop, Stopped

    stop, findings = Stop(), None
    with stop.on_signals(), suppress(Stopped), ExitStack() as stack:
        with stop.waiting():
            from bot.brokers.opening import open_client
            from bot.daemon.alerts import Alerts
            from bot.daemon.event_log import logging_to_stderr
            from bot.daemon.loop import Daemon
            from bot.daemon.trading.check import check_account
            from bot.daemon.trading.feed import TradingFeed
            from bot.daemon.trading.profile import Mandate
            from bot.store.address import Address
            from bot.store.documents import Limits

            stack.enter_context(prints_aside(as_json))
            settings, address = options.load(data), Address.parse(database)
            limits = Limits(
                max_order=max_order, orders_a_minute=orders_a_minute, slippage_bp=slippage_bp
            )
            mandate = Mandate("real" if real_money else "practice", api_url, limits)
            mandate.require_guards(settings)
            connection = polling_options(api_url, poll) | {"real_money": real_money}
            client = open_client(exchange, api_url, settings.data.day_end, **connection)
            stack.enter_context(closing(client))
            stack.enter_context(reporting_outages())
            feed, heard = TradingFeed(settings, client, mandate, poll), Alerts(alerts or ())
            if check:
                findings = check_account(settings, client, feed, address)
        if not check:
            stack.enter_context(logging_to_stderr(every_bar=True))
            # A collection that looks through every library would hold an order up.
            gc.freeze()
            Daemon(settings, feed, address, heard, stop, client).run()
    if findings is not None:
        _show(findings, as_json)
    elif as_json:
        print_json({"daemon": "stopped"})


def _show(findings: "list[Finding]", as_json: bool) -> None:
    is_sound = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": is_sound, "checks": [asdict(finding) for finding in findings]})
    else:
        screen = console()
        for finding in findings:
            mark = "ok    " if finding.ok else "FAILED"
            screen.print(f"{mark} {finding.text}", style="" if finding.ok else "red")
        screen.print(f"{'Ready to trade' if is_sound else 'Not ready'}. No order was sent.")
    if not is_sound:
        raise typer.Exit(1)
