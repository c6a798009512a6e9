"""Multivariate forecasting: related series joined with the main one into a single alphabet."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from forecasting.arrays import Bools, Ints
from forecasting.density import Densities, Density
from forecasting.errors import InputError
from forecasting.fields import Bins
from forecasting.partitions.batch import Batch, predict_batch, row_seconds
from forecasting.partitions.binned import Binned
from forecasting.partitions.cutting import Cut, cut_windows, normalised
from forecasting.registry import register
from forecasting.series import Series

MAX_ALPHABET = 200_000


@dataclass(frozen=True, eq=False)
class _Joined:
    """`known[r, i, k]` is the symbol of other series `k` that goes with row `r`'s step `i`."""

    cut: Cut
    known: Ints


@register("multivariate")
class Multivariate(Binned):
    """Pairs each symbol with those that the series in `Series.others` had `lag` values before.

    Args:
        lag: With 1 or more the others' symbols are known, and the forecast is conditional on them.
            With 0 it sums over them.
        other_bins: The bins of each related series, by default `bins`. Keep it small: the alphabet
            is the product of all.
        interleave: The series take turns in one sequence, and the alphabet is only the sum.
        inner: The symbol model, R by default.
        window: How many past changes are read, or "all".
        bins: How many bins their range is cut into.
        binning: Bins of "equal" width, or of equal "frequency".
        margin: Widens the range on each side by this share of it.
        levels: Cut the values themselves, not their changes.
        later_steps: They follow the symbol model's "continuations", or are "independent" draws from
            the first step's density.
        paths: The most continuations that are followed.
        point: The point forecast that rules and scores take, "mode" or "mean".

    >>> leader = np.cumsum(np.random.default_rng(0).choice([-1.0, 1.0], 200))
    >>> series = Series(leader[:-1], others=leader[1:, None])
    >>> (density,) = Multivariate(bins=2).forecast(series)
    >>> bool(density.probabilities.max() > 0.95)
    True
    """

    lag: int = Field(default=1, ge=0, le=10_000)
    interleave: bool = False
    other_bins: Bins | None = None

    @property
    def min_history(self) -> int:
        return 2 + self.lag

    @property
    def lookback(self) -> int | None:
        return None if self.window == "all" else self.window + 1 + self.lag

    @property
    def uses_others(self) -> bool:
        return True

    def seconds(self, history: int) -> float:
        # How many series there will be is not known here; three is typical.
        length = min(history, self.length) * (3 if self.interleave else 1)
        return 2 * row_seconds(self.inner, length, min(self._alphabet(2), MAX_ALPHABET))

    def _row_cells(self, series: Series) -> int:
        count = _count_others(series)
        alphabet = self._alphabet(count)
        if alphabet > MAX_ALPHABET:
            raise InputError(
                f"{count + 1} series with these bins make more than {MAX_ALPHABET:,} joint "
                "symbols. Lower model.bins or model.other_bins, or set model.interleave=true."
            )
        return (min(len(series), self.length) + self.lag) * (count + 1) + alphabet

    def _rows(self, series: Series, start: int) -> Densities:
        joined = self._join(series, start)
        cut, rows = joined.cut, np.arange(len(series) - start)
        # The main series is the lowest digit of a joint symbol.
        forecast = predict_batch(self.inner, cut.batch)
        if self.interleave:
            return self._densities(series, cut.edges, forecast[:, : self.bins])
        grid = forecast.reshape(len(rows), -1, self.bins)
        probabilities = grid.sum(axis=1)
        if self.lag:
            probabilities = normalised(grid[rows, self._digits(joined.known[:, 0])], probabilities)
        return self._densities(series, cut.edges, probabilities)

    def _continued(self, series: Series, horizon: int) -> list[Density]:
        joined = self._join(series, len(series) - 1)
        cut, known = joined.cut, joined.known[0]
        symbols = np.arange(cut.batch.alphabet)
        real = (np.diff(cut.edges[0]) > 0)[symbols % self.bins]
        allowed: list[Bools] = []
        own: list[bool] = []
        for step in range(horizon):
            if not self.interleave:
                fits = step >= self.lag or symbols // self.bins == self._digits(known[step])
                allowed.append(real & fits)
            else:
                for other in range(known.shape[1] if step else 0):
                    turn, symbol = np.divmod(symbols - self.bins, self._other_bins)
                    fits = step >= self.lag or symbol == known[step, other]
                    allowed.append((turn == other) & fits)
                    own.append(False)
                allowed.append(real & (symbols < self.bins))
            own.append(True)
        following = self._following(cut, len(own), allowed)
        return list(self._follow(series, cut.edges[0], following, own))

    def _join(self, series: Series, start: int) -> _Joined:
        assert series.others is not None
        main = self.cut(series[self.lag :], start - self.lag)
        keys, bounds, length = main.batch.keys, main.batch.bounds, self.length + self.lag
        sides = (self._windows(one, keys, length, self._other_bins) for one in series.others.T)
        others = np.column_stack([cut_windows(one, self.binning).batch.symbols for one in sides])
        # Each row of the others is `lag` longer: its end is the known future of the pairing.
        ends = bounds[1:] + self.lag * np.arange(len(keys))
        future = ends[:, None] + np.arange(self.lag)
        past, known = np.delete(others, future.ravel(), axis=0), others[future]
        alphabet = self._alphabet(others.shape[1])
        if self.interleave:
            symbols, bounds = self._in_turns(main.batch, past, known)
        else:
            symbols = main.batch.symbols + self.bins * self._digits(past)
        batch = Batch(symbols, bounds, alphabet, keys, length * (others.shape[1] + 1))
        return _Joined(Cut(batch, main.edges), known)

    def _in_turns(self, main: Batch, past: Ints, known: Ints) -> tuple[Ints, Ints]:
        """The rows with the series taking turns, each ending where the main series is next."""
        count = past.shape[1]
        firsts = self.bins + self._other_bins * np.arange(count)
        bounds = main.bounds * (count + 1)
        if not self.lag:
            return np.column_stack([main.symbols, past + firsts]).ravel(), bounds
        turns = np.column_stack([past + firsts, main.symbols]).ravel()
        symbols = np.insert(turns, np.repeat(bounds[1:], count), (known[:, 0] + firsts).ravel())
        return symbols, bounds + count * np.arange(len(bounds))

    def _digits(self, symbols: Ints) -> Ints:
        """The other series' symbols, along the last axis, as one number."""
        number: Ints = symbols @ self._other_bins ** np.arange(symbols.shape[-1])
        return number

    def _alphabet(self, others: int) -> int:
        if self.interleave:
            return self.bins + others * self._other_bins
        return int(self.bins * self._other_bins**others)

    @property
    def _other_bins(self) -> int:
        return self.other_bins or self.bins


def _count_others(series: Series) -> int:
    if series.others is None or not series.others.shape[1]:
        raise InputError(
            "The multivariate method needs a second series. Add one with --factor FILE, or with "
            "a further --data or --instrument; in Python, fill Series.others."
        )
    return int(series.others.shape[1])
