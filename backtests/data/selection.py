"""Which history a run uses: the `[data]` table of the settings."""

import logging
from dataclasses import replace
from datetime import date
from itertools import zip_longest
from pathlib import Path

import numpy as np
from pydantic import Field, field_validator

from backtests.clock import NEVER, parse_bound
from backtests.data.bars import Market
from backtests.data.ecb import DEFAULT_INSTRUMENTS, ecb_market
from backtests.data.job import Job
from backtests.data.joining import Timed, overlap_notes, with_others
from backtests.data.options import ReadOptions
from backtests.data.rates import Rates, read_rates
from backtests.data.reader import read, read_timed
from backtests.data.resampling import resample
from backtests.data.sources.folders import Files, with_sides_joined
from backtests.data.sources.loading import short_name
from backtests.data.timeframes import parse_timeframe
from forecasting.errors import InputError, printable
from forecasting.series import Series
from strategies.instruments.instrument import Instrument

FILE_LISTS = ("files", "conversions", "factors", "rates")


class DataSettings(ReadOptions):
    """With no `files`, the `instruments` come from the ECB's rates.

    `conversions` give the account currency's rate for a cross, and `factors` are further series
    for methods that read several. Neither is traded. `rates` are tables of interest rates.
    `resample` gives a strategy a further feed of each instrument at each of those lengths.
    """

    files: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    conversions: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    rates: tuple[str, ...] = ()
    resample: tuple[str, ...] = ()
    start: str | None = Field(default=None, alias="from")
    end: str | None = Field(default=None, alias="to")

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        """TOML makes a date or a number of a time that has no quotes."""
        return str(value) if isinstance(value, date) or type(value) is int else value

    @field_validator("rates", "resample", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    def period(self) -> tuple[int, int]:
        """The first and last time of interest, both inclusive."""
        start = parse_bound(self.start, "--from", end=False) if self.start else -NEVER
        end = parse_bound(self.end, "--to", end=True) if self.end else NEVER
        if start > end:
            raise InputError(f"--from {self.start} is after --to {self.end}.")
        return start, end

    def markets(self) -> list[Market]:
        """The instruments to trade, each with its whole history."""
        if not self.files:
            names = self.instruments or DEFAULT_INSTRUMENTS
            return [self._ecb_market(name) for name in names]
        sources = with_sides_joined(self.files)
        if self.instruments and len(self.instruments) != len(sources):
            raise InputError(
                f"There are {len(sources)} --data files and {len(self.instruments)} "
                "--instrument names. Give one for each file, in the same order."
            )
        instruments = [Instrument.parse(name) for name in self.instruments]
        return [_market(file, self, one) for file, one in zip_longest(sources, instruments)]

    def conversion_markets(self) -> list[Market]:
        return [_market(file, self._common(), None) for file in self.conversions]

    def factor_series(self) -> list[Series]:
        return [factor.series for factor in self.timed_factors()]

    def timed_factors(self) -> list[Timed]:
        return [read_timed(file, self._common()) for file in self.factors]

    def interest_rates(self) -> Rates | None:
        return read_rates(self.rates, self._common()) if self.rates else None

    def series(self) -> tuple[str, Series]:
        """The one series to forecast, up to `to`, and its name. Further ones become its others."""
        if self.files:
            sources = with_sides_joined(self.files)
            instruments = [Instrument.parse(name) for name in self.instruments[: len(sources)]]
            everything = [read_timed(f, self, one) for f, one in zip_longest(sources, instruments)]
            name = Path(self.files[0]).name
        else:
            markets = self.markets()[: max(1, len(self.instruments))]
            name, everything = str(markets[0].instrument), [Timed.of(one.bars) for one in markets]
        main, others = everything[0], everything[1:] + self.timed_factors()
        joined = with_others(main, others)
        if joined.times is None:
            if self.start or self.end:
                raise InputError(f"{name} has no times, so --from and --to cannot apply.")
            return name, joined
        end = self.period()[1]
        for note in overlap_notes(main.until(end), others):
            logging.getLogger(__name__).warning("Note: %s: %s", printable(name), note)
        return name, joined[: np.count_nonzero(joined.times <= end)]

    def _common(self) -> ReadOptions:
        """The options that also hold for the files beside the main ones."""
        names = ("timezone", "infer_timezone", "date_order", "decimal")
        return ReadOptions(**{name: getattr(self, name) for name in names})

    def _ecb_market(self, name: str) -> Market:
        market = ecb_market(Instrument.parse(name))
        if self.timeframe is None:
            return market
        job = Job(self, market.instrument)
        try:
            bars = resample(market.bars, parse_timeframe(self.timeframe), job)
        except InputError as error:
            raise InputError(f"{market.source}: {error}") from error
        return replace(market, bars=replace(bars, notes=tuple(job.notes)))


def _market(file: Files, options: ReadOptions, instrument: Instrument | None) -> Market:
    reading, name = read(file, options, instrument), short_name(file)
    if reading.instrument is None:
        raise InputError(
            f"Cannot tell the instrument from the name '{name}'. "
            "Add --instrument, such as --instrument EUR/USD."
        )
    return Market(reading.instrument, reading.bars, name)
