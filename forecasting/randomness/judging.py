"""Whether bytes are random, and whether a series' changes have memory."""

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from forecasting.errors import InputError, hint
from forecasting.forecaster import MAX_HOURS
from forecasting.randomness.calibration import Evidence, calibrate
from forecasting.randomness.saving import Bytes, Saving, byte_saving, shuffle_saving
from forecasting.randomness.weighted import weighted_statistic
from forecasting.series import Series
from forecasting.symbol_model import SymbolModel
from forecasting.symbols.universal import Universal

StatisticName = Literal["saving", "sum", "last"]
# Called with the simulations done and the most that may be needed.
Progress = Callable[[int, int], None]

MAX_BYTES = 2**25
MAX_WEIGHTED_BITS = 2**20
MIN_CHANGES = 20
DEFAULT_MODEL = Universal(depth=12)
_USUAL_SIMULATIONS = 999
# A saving has its bound to fall back on, so by default it simulates no more symbols than this.
_SIMULATED_SYMBOLS = 2**24
# Fewer simulations than this could not give a p-value of 1%.
_FEWEST_USEFUL = 99
_SAVING_SECONDS = 5e-7


@dataclass(frozen=True)
class Memory:
    """Whether the order of the ups and downs, and of the large and small changes, is chance.

    Args:
        direction: The test of whether each change is up.
        size: The test of whether it is larger than the median.
        changes: How many were tested.
    """

    direction: Evidence
    size: Evidence
    changes: int


def judge_bytes(
    data: bytes,
    statistic: StatisticName = "saving",
    model: SymbolModel = DEFAULT_MODEL,
    simulations: int | None = None,
    progress: Progress | None = None,
) -> Evidence:
    """Test that all bits are independent and fair.

    Args:
        data: The bytes.
        statistic: "saving", "sum" or "last".
        model: It forecasts the bits for "sum" and "last".
        simulations: The most to run; by default up to 999.
        progress: Called as the simulations go on.

    >>> judge_bytes(bytes(range(256)) * 4).p_value < 1e-100
    True
    """
    symbols = np.frombuffer(data, np.uint8)
    if not 0 < len(symbols) <= MAX_BYTES:
        raise InputError(f"The test takes 1 to {MAX_BYTES:,} bytes, not {len(symbols):,}.")
    trial, random = _Trial(statistic, model, simulations, progress), _generator(symbols)
    if statistic == "saving":
        return trial.saving(symbols, lambda: _fair_bytes(random, len(symbols)), byte_saving)
    bits = np.unpackbits(symbols[: MAX_WEIGHTED_BITS // 8 + 1])
    return trial.weighted(bits, lambda: np.unpackbits(_fair_bytes(random, len(symbols))), 0.5)


def judge_series(
    series: Series | ArrayLike,
    statistic: StatisticName = "saving",
    model: SymbolModel = DEFAULT_MODEL,
    simulations: int | None = None,
    progress: Progress | None = None,
) -> Memory:
    """Test the changes against shuffles of themselves, so drift and fat tails are no memory.

    Changes are relative if all values are positive. Those of zero are left out.

    Args:
        series: Values in time order.
        statistic: "saving", "sum" or "last".
        model: It forecasts the bits for "sum" and "last".
        simulations: The most to run; by default up to 999.
        progress: Called as the simulations go on.

    >>> judge_series([1.0, 2.0] * 50).direction.p_value < 1e-9
    True
    """
    values = Series.of(series).values
    changes = np.diff(np.log(values) if (values > 0).all() else values)
    changes = changes[changes != 0]
    if not MIN_CHANGES <= len(changes) <= MAX_BYTES:
        raise InputError(
            f"The test needs a series that changes {MIN_CHANGES} to {MAX_BYTES:,} times; "
            f"this one changes {len(changes):,} times."
        )
    trial, sizes = _Trial(statistic, model, simulations, progress), np.abs(changes)
    # Sizes that differ by rounding alone must stay on one side.
    large = sizes > np.median(sizes) * (1 + 1e-6)
    direction, size = (trial.shuffled(bits.astype(np.uint8)) for bits in (changes > 0, large))
    return Memory(direction, size, len(changes))


@dataclass(frozen=True)
class _Trial:
    statistic: StatisticName
    model: SymbolModel
    simulations: int | None
    progress: Progress | None

    def __post_init__(self) -> None:
        if self.statistic not in (known := get_args(StatisticName)):
            raise InputError(f"Unknown statistic '{self.statistic}'. {hint(self.statistic, known)}")
        least = int(self.statistic != "saving")
        if self.simulations is not None and not least <= self.simulations <= 1_000_000:
            raise InputError(f"This statistic takes {least} to 1,000,000 simulations.")

    def shuffled(self, bits: Bytes) -> Evidence:
        random = _generator(bits)
        if self.statistic == "saving":
            return self.saving(bits, lambda: random.permutation(bits), shuffle_saving)
        return self.weighted(bits, lambda: random.permutation(bits), float(bits.mean()))

    def saving(
        self, symbols: Bytes, draw: Callable[[], Bytes], measure: Callable[[Bytes], Saving]
    ) -> Evidence:
        usual = min(_USUAL_SIMULATIONS, _SIMULATED_SYMBOLS // len(symbols))
        most = self._most(usual if usual >= _FEWEST_USEFUL else 0, len(symbols) * _SAVING_SECONDS)
        found = measure(symbols)
        simulate = self._reporting(lambda: measure(draw()).bits, most)
        return replace(calibrate(found.bits, simulate, most, is_saving=True), finding=found.best)

    def weighted(self, bits: Bytes, draw: Callable[[], Bytes], even: float) -> Evidence:
        if len(bits) > MAX_WEIGHTED_BITS:
            raise InputError(
                f"The statistic '{self.statistic}' takes {MAX_WEIGHTED_BITS:,} bits "
                f"({MAX_WEIGHTED_BITS // 8:,} bytes) at most. Test fewer, or use 'saving'."
            )
        short = self.statistic == "last"
        rows = 1 if short else len(bits)
        most = self._most(_USUAL_SIMULATIONS, rows * self.model.seconds(len(bits), 2))

        def measure(sample: Bytes) -> float:
            return weighted_statistic(sample, self.model, short=short, even=even)

        simulate = self._reporting(lambda: measure(draw()), most)
        return calibrate(measure(bits), simulate, most, is_saving=False)

    def _most(self, usual: int, seconds: float) -> int:
        most = usual if self.simulations is None else self.simulations
        if (hours := most * seconds / 3600) > MAX_HOURS:
            raise InputError(
                f"{most:,} simulations could take {hours:,.0f} hours. "
                "Lower the simulations, the depth or the length of the data."
            )
        return most

    def _reporting(self, simulate: Callable[[], float], most: int) -> Callable[[], float]:
        done = itertools.count()

        def reported() -> float:
            if self.progress is not None:
                self.progress(next(done), most)
            return simulate()

        return reported


def _generator(symbols: Bytes) -> np.random.Generator:
    """Seeded by the data: a test repeats, yet different files never share their simulations."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(symbols.data).digest()))


def _fair_bytes(random: np.random.Generator, count: int) -> Bytes:
    return np.frombuffer(random.bytes(count), np.uint8)
