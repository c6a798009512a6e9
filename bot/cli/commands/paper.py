"""`entropip paper`."""

from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from bot.cli.commands.status import export, status
from bot.cli.data_options import DataOptions
from bot.cli.groups import with_groups
from bot.cli.options import Json, Out, TradingOptions
from bot.cli.output import print_json, prints_aside, progress_bar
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
    from backtests.settings import Settings
    from bot.daemon.feed import Feed


class _BareReplay(TyperCommand):
    """Typer has no option whose value may be left out, so a bare `--replay` gets an empty one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        filled = []
        for word, following in zip(args, [*args[1:], "--"], strict=False):
            bare = word == "--replay" and following.startswith("-") and following != "-"
            filled += [word, ""] if bare else [word]
        return super().parse_args(ctx, filled)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL, cls=_BareReplay)(paper)


@with_groups
def paper(
    data: DataOptions,
    options: TradingOptions,
    database: Database = DEFAULT_DATABASE,
    exchange: Annotated[
        str | None, feed_option("--exchange", "ID", "oanda, or a ccxt exchange. Default: kraken.")
    ] = None,
    api_url: ApiUrl = None,
    poll: Poll = 5.0,
    replay: Annotated[
        list[str] | None,
        feed_option(
            "--replay", "[FILE]", "Run on history, not live; with no file, on the ECB's rates."
        ),
    ] = None,
    speed: Annotated[
        float | None,
        feed_option("--speed", "BARS", "Bars a second in a replay. Default: full speed."),
    ] = None,
    alerts: AlertUrls = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Trade live prices with simulated money. No real order is sent."""
    from bot.daemon.stopping import Stop, Stopped

    stop, ending = Stop(), "stopped"
    # Loading and reading take seconds, and a stop during them is as clean as any other.
    with stop.on_signals(), suppress(Stopped), ExitStack() as stack:
        with stop.waiting():
            from backtests.atomic import make_folder
            from bot.daemon.alerts import Alerts
            from bot.daemon.event_log import logging_to_stderr
            from bot.daemon.loop import Daemon
            from bot.daemon.replay_feed import ReplayFeed
            from bot.store.address import Address
            from bot.store.reader import Reader

            stack.enter_context(prints_aside(as_json))
            _require_fitting(bool(replay), bool(exchange or api_url), speed, out is not None)
            if files := [file for file in replay or () if file]:
                data = replace(data, files=[*files, *(data.files or ())])
            settings, address = options.load(data), Address.parse(database)
            if out is not None:
                make_folder(out)
            stack.enter_context(reporting_outages())
            stack.enter_context(logging_to_stderr(every_bar=not replay or speed is not None))
            feed: Feed
            if replay:
                progress, stored = stack.enter_context(progress_bar()), Reader(address).profile()
                feed = ReplayFeed(settings, None, speed, progress, stored)
            else:
                feed = _live_feed(settings, exchange or "kraken", api_url, poll, stack)
        ending = Daemon(settings, feed, address, Alerts(alerts or ()), stop).run()
    # A daemon that is told to stop does just that, even with no account or database to show.
    if ending == "finished" and out is not None:
        export(database, out, as_json)
    elif ending == "finished":
        status(database, as_json)
    elif as_json:
        print_json({"daemon": ending})


def _require_fitting(replay: bool, venue: bool, speed: float | None, out: bool) -> None:
    from forecasting.errors import InputError

    if replay and venue:
        raise InputError("--replay runs on history, so it takes no --exchange or --api-url.")
    if speed is not None and not (replay and speed > 0):
        raise InputError("--speed needs --replay, and a number of bars a second above zero.")
    if out and not replay:
        raise InputError("--out needs --replay. For a live account, run entropip export.")


def _live_feed(
    settings: "Settings", exchange: str, api_url: str | None, poll: float, stack: ExitStack
) -> "Feed":
    from bot.daemon.live.feed import LiveFeed
    from bot.venues.opening import open_live

    venue = open_live(exchange, api_url, settings.data.day_end, **polling_options(api_url, poll))
    return LiveFeed(settings, stack.enter_context(closing(venue)), poll)
