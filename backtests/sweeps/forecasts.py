"""What a sweep keeps of one model's forecasts: the densities, or only the signals from them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from pydantic import BaseModel

from backtests.densities import DensitySource
from backtests.progress import Progress
from backtests.settings import Settings
from backtests.signals import signals_of
from backtests.simulation.replay import InstrumentData
from backtests.workers import WorkerError
from forecasting.density import Densities
from forecasting.errors import InputError
from forecasting.forecaster import Forecaster
from strategies.rules.rule import Signals

MAX_BYTES = 2_000_000_000
# Up to here densities are kept even if signals are smaller, as all workers can then make those.
_AMPLE_BYTES = 200_000_000
_SIGNAL_BYTES = 40
_last_texts: dict[type, tuple[BaseModel, str]] = {}

# Settings, and the instruments of their replay. Only their terms differ from one to another.
Reader = tuple[Settings, Sequence[InstrumentData]]


def describe(error: Exception) -> str:
    """Why a setting failed. What is no fault of the setting ends the sweep instead."""
    if isinstance(error, WorkerError | MemoryError | OSError):
        raise error
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def text_of(table: BaseModel) -> str:
    """As JSON. Most rows of a sweep share most of their tables, so each kind's last is kept."""
    last = _last_texts.get(type(table))
    if last is None or last[0] is not table:
        last = _last_texts[type(table)] = table, table.model_dump_json()
    return last[1]


def terms_of(settings: Settings) -> Hashable:
    """Beside the model and the data, all that the replay and a rule's situation depend on."""
    return text_of(settings.costs), text_of(settings.account)


def kind_of(settings: Settings) -> Hashable:
    """Settings of one kind can restake each other's signals."""
    return terms_of(settings), settings.rule.basis


@dataclass(frozen=True, eq=False)
class _Piece:
    k: int
    begin: int
    densities: Densities

    def signals(self, settings: Settings, traded: Sequence[InstrumentData]) -> Signals:
        return signals_of(settings, traded[self.k], len(traded), self.densities, self.begin)


class Forecasts:
    """Runs the model once, for the `kinds` of settings that `readers` give, one of each."""

    def __init__(
        self, readers: Iterator[Reader], kinds: int, source: DensitySource, progress: Progress
    ) -> None:
        self._kept: list[_Piece] = []
        self._made: dict[Hashable, list[Signals] | str] = {}
        if (first := next(readers, None)) is None:
            return
        model, traded = first[0].model, first[1]
        keeps_signals = _keeps_signals(model, sum(len(one.bars) for one in traded), kinds)
        pieces = _pieces(model, traded, source, progress)
        if keeps_signals:
            self._made = _signals_of_all(pieces, [first, *readers])
        else:
            self._kept = list(pieces)

    def signals(self, settings: Settings, traded: Sequence[InstrumentData]) -> list[Signals]:
        """Each instrument's signals."""
        made = self._made or _signals_of_all(iter(self._kept), [(settings, traded)])
        found = made[kind_of(settings)]
        if isinstance(found, str):
            raise InputError(found)
        return [settings.rule.restake(one) for one in found] if self._made else found


def _keeps_signals(model: Forecaster, rows: int, kinds: int) -> bool:
    densities, signals = 16 * rows * (model.max_bins + 1), _SIGNAL_BYTES * rows * kinds
    if min(densities, signals) > MAX_BYTES:
        raise InputError(
            f"A sweep keeps a model's forecasts in memory, and those of {rows:,} bars would pass "
            f"the limit of {MAX_BYTES / 1e9:g} GB. Shorten the period, or try fewer settings."
        )
    return kinds == 1 or densities > max(signals, _AMPLE_BYTES)


def _pieces(
    model: Forecaster, traded: Sequence[InstrumentData], source: DensitySource, progress: Progress
) -> Iterator[_Piece]:
    done, rows = 0, sum(len(one.bars) for one in traded)
    for k, one in enumerate(traded):
        earlier = done
        for densities in source(model, one.series, one.start):
            yield _Piece(k, done - earlier, densities)
            done += len(densities)
            progress("Forecasting", done, rows)


def _signals_of_all(
    pieces: Iterator[_Piece], readers: Sequence[Reader]
) -> dict[Hashable, list[Signals] | str]:
    """By kind, each instrument's signals or why there are none."""
    parts: list[list[list[Signals]]] = [[[] for _ in traded] for _, traded in readers]
    failures: dict[int, str] = {}
    for piece in pieces:
        for place, reader in enumerate(readers):
            if place not in failures:
                try:
                    parts[place][piece.k].append(piece.signals(*reader))
                except Exception as error:
                    failures[place] = describe(error)
    made: dict[Hashable, list[Signals] | str] = {}
    for place, (settings, _) in enumerate(readers):
        own = parts.pop(0)
        made[kind_of(settings)] = failures.get(place) or list(map(Signals.concatenate, own))
    return made
