"""What the user is told of a position or an order that is not ours."""

from bot.store.documents import Beside, Profile, State
from forecasting.errors import InputError
from strategies.instruments.instrument import Instrument


def pause_notice(name: str, beside: Beside) -> str:
    found = [f"a position of {units:+,.8g}" for units in (beside.long, beside.short) if units]
    if count := len(beside.orders):
        found.append("an order" if count == 1 else f"{count:,} orders")
    return (
        f"Paused, since the venue has {' and '.join(found)} that entropip did not make and will "
        f"not touch. End that at the venue, or hand it over with: entropip adopt {name}"
    )


def obstacle_to_adopting(beside: Beside, position: float) -> str:
    if (beside.long or position > 0) and (beside.short or position < 0):
        return "It is long and short at once, and we hold one side only. Close one at the venue."
    return ""


def places_to_adopt(profile: Profile, state: State, named: str | None) -> list[int]:
    if state.books is None:
        raise InputError("This is a paper account, so it has nothing to adopt.")
    besides = state.books.besides
    places = [k for k, beside in enumerate(besides) if beside.is_foreign]
    if named is not None:
        wanted = Instrument.parse(named).currencies
        places = [k for k in places if Instrument.parse(profile.names[k]).currencies == wanted]
    if not places:
        where = f" in {named}" if named else ""
        raise InputError(f"The daemon has seen no foreign position or order{where}.")
    for k in places:
        if obstacle := obstacle_to_adopting(besides[k], state.account["positions"][k]["units"]):
            raise InputError(f"{profile.names[k]} cannot be adopted. {obstacle}")
    return places
