"""Many series of symbols at once, for windows that cannot slide because their bins move."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from forecasting.arrays import Floats, Ints
from forecasting.compiled import compiled
from forecasting.parallel import parallel_map
from forecasting.symbol_model import SymbolModel
from forecasting.symbols.count_kernel import Labels, Prior, Tally, _erase, slide
from forecasting.symbols.counting import CountingModel, _empty_tally, _fixed_point_scale, _prior

_MOST_COMPILED_ORDERS = 12
_CALL_SECONDS = 5e-5


@dataclass(frozen=True, eq=False)
class Batch:
    """Row `r` is `symbols[bounds[r] : bounds[r + 1]]`, and `keys[r]` seeds its random numbers.

    No row is longer than `length`, which must not depend on how rows are batched.
    """

    symbols: Ints
    bounds: Ints
    alphabet: int
    keys: Ints
    length: int

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, row: int) -> Ints:
        return self.symbols[self.bounds[row] : self.bounds[row + 1]]

    def extended(self, paths: Ints) -> "Batch":
        """The last row, followed in turn by each row of `paths`."""
        count = len(paths)
        rows = np.hstack([np.tile(self[len(self) - 1], (count, 1)), paths])
        bounds = rows.shape[1] * np.arange(count + 1)
        keys = np.full(count, self.keys[-1])
        return Batch(rows.ravel(), bounds, self.alphabet, keys, rows.shape[1])


def predict_batch(model: SymbolModel, batch: Batch) -> Floats:
    """`model.predict` of every row."""
    if isinstance(model, CountingModel) and _is_compiled(model):
        return _count_batch(model, batch)[0]
    return np.array(parallel_map(partial(_predict, model, batch.alphabet), _tasks(batch)))


def weigh_batch(model: SymbolModel, batch: Batch) -> tuple[Floats, Floats]:
    """Every row's forecast, and log Σₐ P(row, a).

    That sum is the row's own probability, except for a compressor, whose code lengths need not
    be consistent from one length to the next.
    """
    if isinstance(model, CountingModel) and _is_compiled(model):
        return _count_batch(model, batch)
    probabilities = predict_batch(model, batch)
    evidence = np.empty(len(batch))
    for row, (symbols, key) in enumerate(_tasks(batch)):
        best = probabilities[row].argmax()
        whole = model.log_probability(np.append(symbols, best), batch.alphabet, key)
        evidence[row] = whole - np.log(probabilities[row, best])
    return probabilities, evidence


def row_seconds(model: SymbolModel, length: int, alphabet: int, *, weighed: bool = False) -> float:
    """Roughly how long a row of a batch takes."""
    sliding = model.seconds(length, alphabet)
    if isinstance(model, CountingModel):
        counting = sliding + 1e-8 * length * min(model.orders or length, _MOST_COMPILED_ORDERS)
        return counting if _is_compiled(model) else 2 * (counting + _CALL_SECONDS)
    once = sliding + 3e-8 * length + _CALL_SECONDS
    stepwise = type(model).log_probability is SymbolModel.log_probability
    return once * (1 if not weighed else length if stepwise else 2)


def _tasks(batch: Batch) -> list[tuple[Ints, int]]:
    return [(batch[row], int(key)) for row, key in enumerate(batch.keys)]


def _predict(model: SymbolModel, alphabet: int, task: tuple[Ints, int]) -> Floats:
    return model.predict(task[0], alphabet, task[1])


def _is_compiled(model: CountingModel) -> bool:
    plain = type(model).predict is CountingModel.predict
    return plain and model.orders is not None and model.orders <= _MOST_COMPILED_ORDERS


def _count_batch(model: CountingModel, batch: Batch) -> tuple[Floats, Floats]:
    assert model.orders is not None
    longest = int(np.diff(batch.bounds).max())
    bits, scale = max(longest, 1024).bit_length(), _fixed_point_scale(batch.length)
    prior = _prior(model, model.orders, batch.alphabet, bits, scale)
    tally, labels = _empty_tally(batch.alphabet, model.orders, longest, len(batch.symbols))
    probabilities, evidence = np.empty((len(batch), batch.alphabet)), np.empty(len(batch))
    values = batch.symbols.astype(np.float64)
    _count_rows(values, batch.bounds, prior, tally, labels, probabilities, evidence)
    return probabilities, evidence


@compiled
def _count_rows(
    values: Floats,
    bounds: Ints,
    prior: Prior,
    tally: Tally,
    labels: Labels,
    out: Floats,
    evidence: Floats,
) -> None:
    rows, alphabet = out.shape
    low, span = np.zeros(1), np.full(1, float(alphabet))
    for row in range(rows):
        symbols = values[bounds[row] : bounds[row + 1]]
        count = len(symbols)
        _, orders, scale = slide(
            symbols, count, count, low, span, prior, tally, labels, out[row : row + 1]
        )
        weights = tally.posterior[: orders + 1].sum()
        evidence[row] = scale + np.log(weights) - count * np.log(alphabet)
        if labels is None:
            _erase(tally, alphabet, 0, count)
