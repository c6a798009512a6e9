"""What a backtest took for granted, in the terms of that run."""

from backtests.clock import DAY
from backtests.costs.model import CostModel
from backtests.data.timeframes import timeframe_name
from backtests.reports.page import Bullets, Code, Grid, Section
from backtests.result import Result
from backtests.simulation.replay import InstrumentData
from strategies.guards import EXPLANATIONS, Reason
from strategies.rules.rule import EXITS

_HEADER = (
    "Instrument",
    "Prices",
    "Fills on",
    "Profile",
    "Spread",
    "Commission",
    "Slippage",
    "Swaps",
    "Leverage",
)


def assumptions(result: Result) -> list[str]:
    traded, settings = result.replay.instruments, result.settings
    costs = [one.costs for one in traded]
    delay = settings.execution.delay if settings.execution.delay_nanoseconds else ""
    lines = [
        f"A signal uses prices up to its bar's close. Its order arrives {delay or 'at once'}"
        f"{' later' * bool(delay)} and fills at the first price from then on, however far that is. "
        "A buy pays the ask and a sell gets the bid, with commission and slippage on top.",
        "Prices are taken as middles. Orders never move the market, and the broker refuses none.",
        "The account is valued at closes only, so a real broker could close it out on a move "
        "inside a bar. The last position is valued at the last close, with no cost to exit.",
    ]
    exits = (getattr(settings.rule, f"{name}_{unit}") for name in EXITS for unit in ("pips", "bp"))
    if settings.strategy is not None or any(exits):
        lines.append(
            "A stop fills at its price, or at the open after a gap. Where one of the finest bars "
            "reaches both a stop and a take-profit, the stop fills."
        )
    if closes_only := [str(one.instrument) for one in traded if one.bars.closes_only]:
        lines.append(
            f"The prices of {', '.join(closes_only)} are closes only, so the next open is taken "
            "to be the signal's own close. That flatters any rule that trades quickly."
        )
    widening = max(
        one.costs.widening_pips * (one.bars.finest.timeframe < DAY and not one.costs.fills_gaps)
        for one in traded
    )
    if widening:
        lines.append(f"Spreads widen by {widening:g} pips from 17:00 to 19:00 in New York.")
    if any(model.has_swaps for model in costs):
        lines.append("Swaps fall at 17:00 in New York. The swap day also pays for the weekend.")
    if not any(
        model.rate_difference_percent or model.interest or _quoted(model) for model in costs
    ):
        lines.append("The difference between the currencies' interest rates is not counted.")
    if result.trading.stop not in (Reason.NONE, Reason.RUIN):
        lines.append(EXPLANATIONS[result.trading.stop])
    return lines + list(result.notes)


def assumptions_section(result: Result) -> Section:
    rows = [_row(one, result.settings.account.currency) for one in result.replay.instruments]
    # A report gets passed around, so it names files without their folders.
    settings = Code("Every setting of this run", result.settings.to_toml(folders=False))
    return Section("Assumptions", [Grid(_HEADER, rows), Bullets(assumptions(result)), settings])


def _row(one: InstrumentData, currency: str) -> tuple[str, ...]:
    costs, length = one.costs, one.bars.finest.timeframe
    spread = _listed({"pips": costs.spread_pips, "bp": costs.spread_bp})
    commission = _listed({"bp": costs.commission_bp, f"{currency} a lot": costs.commission_per_lot})
    if costs.commission_minimum:
        commission += f"; at least {costs.commission_minimum:g} {currency}"
    return (
        str(one.instrument),
        one.market.source,
        f"{timeframe_name(length)} bars" if length else "ticks",
        costs.profile,
        "the file's own" if costs.own_spread else spread,
        commission,
        _listed({"bp": costs.slippage_bp}),
        _swaps(costs),
        f"{one.instrument.leverage:g}",
    )


def _listed(figures: dict[str, float]) -> str:
    return " + ".join(f"{figure:g} {unit}" for unit, figure in figures.items() if figure) or "none"


def _quoted(costs: CostModel) -> list[str]:
    return [
        f"{side} {figure:+g}{words}"
        for side in ("long", "short")
        for unit, words in (("percent", "% a year"), ("pips", " pips a day"))
        if (figure := getattr(costs, f"swap_{side}_{unit}")) is not None
    ]


def _swaps(costs: CostModel) -> str:
    if not costs.has_swaps:
        return "none"
    parts = _quoted(costs)
    if len(parts) < 2:
        parts.append(f"a fee of {costs.financing_percent:g}% a year")
        if costs.interest:
            parts.append("the file's rates")
        elif costs.rate_difference_percent:
            parts.append(f"a long earns {costs.rate_difference_percent:g}%")
    day = costs.instrument.swap_day
    return "; ".join(parts if day == "daily" else [*parts, f"triple on {day.capitalize()}"])
