"""Each ticket goes out at most once.

It is stored before it is sent. From then on it is in doubt until the venue's history shows it, and
nothing more goes out in its instrument. It is sent again, with the same id, only if a look-up finds
nothing that began after every request for it must have arrived.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from bot.brokers.interface import ExecutionClient, NotSent, Refused
from bot.store.documents import Books, Ticket
from bot.venues import VenueError
from forecasting.errors import InputError

# How long a request may be on its way after we have given up waiting for its reply.
IN_FLIGHT_SECONDS = 30.0
# A ticket that has not left by then, as after the machine has slept, is worked out again.
_SEND_WITHIN = 30.0
# How long a history may lack an order that the venue has said it took.
_HISTORY_LAG = 600.0


class Dispatcher:
    """`tell` gets a topic and a text for the user."""

    def __init__(
        self, client: ExecutionClient, books: Books, tell: Callable[[str, str], None]
    ) -> None:
        self._client, self._books, self._tell = client, books, tell
        self._submissions: list[tuple[Ticket, Sequence[Ticket], float]] = []
        self._withdrawals: list[Ticket] = []
        self._absent: set[str] = set()
        for ticket in self._unconfirmed():
            # An earlier daemon may have sent it at any moment before it died.
            latest = min(time.time(), ticket.resend_at + _SEND_WITHIN)
            ticket.resend_at = max(ticket.resend_at, latest + IN_FLIGHT_SECONDS)

    def looked_up(self, began: float) -> None:
        """The events of a look-up that began at this machine's time have all been taken."""
        self._absent = {one.id for one in self._unconfirmed() if one.resend_at <= began}

    def is_absent(self, ticket: Ticket) -> bool:
        """Whether it surely is not at the venue, and never will be."""
        return ticket.id in self._absent

    def is_in_doubt(self, ticket: Ticket) -> bool:
        return ticket.is_unconfirmed and not self.is_absent(ticket)

    def forget(self, ticket: Ticket) -> None:
        """With the exits that were to come to life by it."""
        self._books.tickets[:] = [
            one
            for one in self._books.tickets
            if one is not ticket and (one.parent != ticket.id or one.venue_id)
        ]

    def submit(self, ticket: Ticket, exits: Sequence[Ticket]) -> None:
        self._absent.discard(ticket.id)
        ticket.resend_at = time.time() + IN_FLIGHT_SECONDS
        self._books.tickets += [ticket, *exits]
        self._books.requests += 1
        self._submissions.append((ticket, exits, time.time() + _SEND_WITHIN))

    def withdraw(self, ticket: Ticket) -> None:
        """Asking twice does no harm."""
        ticket.is_withdrawn = True
        self._books.requests += 1
        self._withdrawals.append(ticket)

    def send(self) -> None:
        """Call once the books are stored."""
        submissions, self._submissions = self._submissions, []
        withdrawals, self._withdrawals = self._withdrawals, []
        for ticket, exits, deadline in submissions:
            self._send(ticket, exits, deadline)
        failed = {ticket.k for ticket, *_ in submissions if not ticket.is_answered}
        for ticket in withdrawals:
            # It is asked for again until the venue shows that it has ended.
            with suppress(VenueError, InputError):
                if ticket.k not in failed:
                    self._client.cancel(ticket)

    def _send(self, ticket: Ticket, exits: Sequence[Ticket], deadline: float) -> None:
        wait = IN_FLIGHT_SECONDS
        try:
            if time.time() > deadline:
                raise NotSent("it is out of date.", 0.0)
            self._client.submit(ticket, exits)
            ticket.is_answered, wait = True, _HISTORY_LAG
        except Refused as error:
            ticket.refusal = str(error)
        except NotSent as error:
            wait = min(error.wait, wait)
            self._tell("unsent", f"The order {ticket.id} was not sent, and waits: {error}")
        except (VenueError, InputError) as error:
            self._tell(
                "doubt",
                f"It is not known whether the order {ticket.id} arrived: {error} Nothing more is "
                "sent in its instrument until the venue has told.",
            )
        ticket.resend_at = time.time() + wait

    def _unconfirmed(self) -> list[Ticket]:
        return [one for one in self._books.tickets if one.is_unconfirmed]
