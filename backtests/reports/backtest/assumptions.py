"""What a backtest took for granted, in the terms of that run."""

from backtests.clock import DAY
from backtests.replay import Leg
from backtests.reports.page import Bullets, Code, Grid, Section
from backtests.result import Result
from strategies.guards import EXPLANATIONS, Reason

_TARIFF_HEADER = (
    "Instrument",
    "Prices",
    "Profile",
    "Spread",
    "Commission",
    "Slippage",
    "Financing a year",
    "Leverage",
)


def assumptions(result: Result) -> list[str]:
    legs = result.replay.legs
    lines = [
        "A signal uses prices up to its bar's close. One order a bar fills whole at the next "
        "bar's open, however far that is, and pays half the spread, commission and slippage.",
        "Prices are taken as middles. Orders never move the market, and are never refused.",
        "The account is valued at closes only, so a real broker could close it out on a move "
        "inside a bar. The last position is valued at the last close, with no cost to exit.",
    ]
    closes_only = [str(leg.instrument) for leg in legs if leg.bars.closes_only]
    if closes_only:
        lines.append(
            f"The prices of {', '.join(closes_only)} are closes only, so the next open is taken "
            "to be the signal's own close. That flatters any rule that trades quickly."
        )
    if any(leg.tariff.widening_pips for leg in legs) and result.replay.timeframe < DAY:
        widening = max(leg.tariff.widening_pips for leg in legs)
        lines.append(f"Spreads widen by {widening:g} pips from 17:00 to 19:00 in New York.")
    if any(leg.tariff.financing_percent or leg.tariff.rate_difference_percent for leg in legs):
        lines.append("Financing falls at 17:00 in New York on weekdays, three times on Wednesday.")
    if not any(leg.tariff.rate_difference_percent for leg in legs):
        lines.append("The difference between the currencies' interest rates is not counted.")
    if result.trading.stop not in (Reason.NONE, Reason.RUIN):
        lines.append(EXPLANATIONS[result.trading.stop])
    return lines + list(result.replay.notes)


def assumptions_section(result: Result) -> Section:
    rows = [_tariff_row(result, leg) for leg in result.replay.legs]
    # A report gets passed around, so it names files without their folders.
    settings = Code("Every setting of this run", result.settings.to_toml(folders=False))
    return Section(
        "Assumptions", [Grid(_TARIFF_HEADER, rows), Bullets(assumptions(result)), settings]
    )


def _tariff_row(result: Result, leg: Leg) -> tuple[str, ...]:
    tariff = leg.tariff
    spread = [f"{tariff.spread_pips:g} pips"] * bool(tariff.spread_pips)
    spread += [f"{tariff.spread_bp:g} bp"] * bool(tariff.spread_bp)
    spread += ["the file's own"] * tariff.spread_from_data
    financing = f"{tariff.financing_percent:g}%"
    if tariff.rate_difference_percent:
        financing += f"; a long earns {tariff.rate_difference_percent:g}%"
    return (
        str(leg.instrument),
        leg.market.source,
        tariff.profile,
        " + ".join(spread) or "none",
        f"{tariff.commission_bp:g} bp",
        f"{tariff.slippage_bp:g} bp",
        financing,
        f"{result.settings.account.leverage_of(leg.instrument):g}",
    )
