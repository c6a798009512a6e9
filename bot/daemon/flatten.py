"""Getting out at a venue, through the daemon or without one, and seeing that it is done."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from bot.brokers.interface import ExecutionClient
from bot.daemon.account import Account
from bot.daemon.identity import stored_settings
from bot.daemon.live.profile import stored_costs
from bot.daemon.trading.link import Link
from bot.daemon.trading.profile import require_same_account
from bot.store.documents import Profile
from bot.store.lock import AccountInUse
from bot.store.reader import Reader
from bot.store.rows import Entry
from bot.store.writer import Writer
from bot.venues import VenueError

_POLL = 0.25
_HUNG = "A daemon holds the account and has not taken the command. Stop it, and run this again."


def flatten_at_venue(
    reader: Reader, open_client: Callable[[], ExecutionClient], seconds: float
) -> tuple[bool, str]:
    """Whether the venue has confirmed in time that nothing of ours is left, and any reason why not.

    The request is stored, so a daemon goes on with it for as long as it takes.
    """
    deadline, error = time.monotonic() + seconds, ""
    reader.send("flatten", seconds=0)
    while True:
        with reader.reading() as queries:
            state, is_held = queries.state(), reader.is_running(queries)
            is_taken = not queries.commands()
            if state.books and not state.books.is_flattening and is_taken:
                holds = any(one["units"] for one in state.account["positions"])
                return not (holds or state.books.tickets), "The account was resumed meanwhile."
        if time.monotonic() > deadline:
            return False, error if is_taken or not is_held else _HUNG
        if not is_held:
            try:
                with suppress(AccountInUse), closing(open_client()) as client:
                    with Writer(reader.address) as store:
                        error = _flatten_alone(store, client, deadline)
                    continue
            except VenueError as failure:
                error = str(failure)
        time.sleep(_POLL)


def what_remains(reader: Reader) -> tuple[list[str], list[str]]:
    """Sentences on what is ours, and on what is foreign."""
    with reader.reading() as queries:
        profile, state = queries.profile(), queries.state()
    assert profile is not None
    assert state.books is not None
    ours, foreign = [], []
    for k, name in enumerate(profile.names):
        if state.account and (units := state.account["positions"][k]["units"]):
            ours.append(f"{name}: {units:+,.8g} units are open.")
        if any(ticket.k == k for ticket in state.books.tickets):
            ours.append(f"{name}: an order may still be working.")
        if state.books.besides[k].is_foreign:
            foreign.append(f"{name} has a position or an order that is not ours, and is untouched.")
    return ours, foreign


def _flatten_alone(store: Writer, client: ExecutionClient, deadline: float) -> str:
    with store.reading() as queries:
        stored, state, commands = queries.profile(), queries.state(), queries.commands()
        assert stored is not None
        assert state.books is not None
        profile = _without_code(stored, len(state.account["held"][0]) if state.account else 1)
        settings, costs = stored_settings(profile), stored_costs(profile, None)
        account = Account(settings, profile, costs, (), state, queries, client)
    require_same_account(profile, client.account([model.instrument for model in costs]))

    refusals = [""]

    def commit(step: Callable[[Entry], None], entry: Entry) -> None:
        step(entry)
        store.commit(entry, account.state())
        account.send()
        refusals.extend(text for topic, text in entry.alerts if topic in ("rejection", "unsent"))

    for command in commands:
        commit(partial(account.obey, command.name), Entry(commands=[command.id]))
    link, standing = Link(client), account.standing
    while state.books.is_flattening and time.monotonic() < deadline:
        now = client.venue.now()
        for events in (link.report(standing, now), link.deal(standing, partial(int, now), dict)):
            for event in events:
                commit(partial(account.take, event), Entry())
        time.sleep(_POLL * state.books.is_flattening)
    return link.error or refusals[-1]


def _without_code(profile: Profile, hold: int) -> Profile:
    """The user's model, rule or strategy may be broken or gone, and none is needed."""
    tables = {"model": {}, "rule": {"hold": hold}, "strategy": {}}
    return profile.model_copy(update={"settings": profile.settings | tables})
