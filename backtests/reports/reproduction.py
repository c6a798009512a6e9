"""A rerun experiment's findings as a table."""

from backtests.reports.page import Grid
from backtests.studies.reproduction.findings import Finding, Row


def finding_grid(finding: Finding) -> Grid:
    header = (finding.measure, "Published", "Ours", "No change", "p")
    width = len(header) if any(row.p_value is not None for row in finding.rows) else -1
    return Grid(header[:width], [_cells(row, finding.decimals)[:width] for row in finding.rows])


def _cells(row: Row, decimals: int) -> tuple[str, ...]:
    figures = (row.published, row.ours, row.no_change)
    shown = ("-" if one is None else f"{one:.{decimals}f}" for one in figures)
    chance = "-" if row.p_value is None else f"{row.p_value:.3f}".replace("0.000", "<0.001")
    return row.case, *shown, chance
