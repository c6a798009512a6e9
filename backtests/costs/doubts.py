"""Notes on where a run pays less, or otherwise, than its user may think."""

from collections.abc import Iterator

from backtests.clock import DAY, iso
from backtests.costs.model import CostModel, is_known
from backtests.costs.settings import Costs, has_spread
from backtests.data.bars import Bars
from backtests.data.job import counted
from strategies.instruments.catalog import MAJORS

_STALE_RATES = 366 * DAY


def cost_doubts(costs: Costs, model: CostModel, bars: Bars) -> Iterator[str]:
    """`bars` are the finest that orders fill on."""
    instrument, own = model.instrument, costs.figures_for(model.instrument)
    is_default = not costs.sets_spread and not own.sets_spread
    if model.own_spread and bars.spread is not None:
        gaps = len(bars) - int(is_known(bars.spread, bars).sum())
        if gaps and model.fills_gaps:
            yield f"the spread is missing in {counted(gaps, 'bar')}, where a usual one is charged."
        if bars.least_spread:
            yield (
                "MetaTrader's spread is each bar's least, so real orders pay more. Its prices are "
                "bids, and are taken as middles."
            )
    elif is_default and (own.profile or costs.profile) == "auto" and has_spread(bars):
        yield "the file's own spread is not charged, since costs.file_spread is false."
    is_major = set(instrument.currencies) <= MAJORS
    if model.spread_pips and is_default and not model.own_spread and not is_major:
        yield (
            f"the {model.profile} profile's {model.spread_pips:g} pips suit the major "
            "currencies, and this instrument usually costs far more. Set its spread with "
            "costs.spread_pips or costs.spread_bp."
        )
    if instrument.settlement:
        yield "a perpetual is traded as its base would be, and its funding is not charged."
    if model.interest is not None:
        last = max(int(rate.times[-1]) for rate in model.interest if rate)
        if bars.times[-1] - last > _STALE_RATES:
            yield f"the rates end at {iso(last)}, and their last values stand after that."
