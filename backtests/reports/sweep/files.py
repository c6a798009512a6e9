"""The files that a sweep leaves in its output folder, beside its stored results."""

import csv
import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

from backtests.atomic import write_together
from backtests.clock import iso
from backtests.json_text import to_json
from backtests.reports.sweep.page import report_page
from backtests.result import Result
from backtests.sweeps.evidence import Evidence
from backtests.sweeps.result import SUMMARY_FIELDS, SweepFindings
from backtests.sweeps.values import label

PRESET_NAME = "best.toml"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary_content(result: SweepFindings) -> dict[str, Any]:
    """What `summary.json` holds."""
    winner, evidence = result.winner, result.evidence
    return {
        "settings": len(result.grid),
        "failed": len(result.errors),
        "reused": result.reused,
        "verdict": asdict(result.verdict),
        "best": {"row": winner.row, "values": _plain(winner.values), **asdict(winner.summary)},
        "evidence": None if evidence is None else _evidence_content(result, evidence),
        "objective": result.objective,
        "held_out": None if result.held_out is None else _held_out_content(result.held_out),
        "notes": result.notes,
    }


def _held_out_content(run: Result) -> dict[str, Any]:
    times = run.replay.times
    return {"from": iso(times[0]), "to": iso(times[-1]), **asdict(run.summary)}


def result_rows(result: SweepFindings) -> list[dict[str, Any]]:
    """The rows of `results.csv`, for JSON."""
    blank = dict.fromkeys(SUMMARY_FIELDS)
    return [
        _plain(result.grid[row])
        | (blank if row in result.errors else vars(result.summary(row)))
        | {"error": result.errors.get(row)}
        for row in range(len(result.grid))
    ]


def write_outputs(result: SweepFindings, folder: Path) -> None:
    texts = {
        "results.csv": _results_csv(result),
        "walk_forward.csv": _walk_forward_csv(result.evidence),
        "summary.json": to_json(summary_content(result)) + "\n",
        PRESET_NAME: _preset(result),
        "report.html": report_page(result).html(),
    }
    write_together(folder, texts.items())


def _evidence_content(result: SweepFindings, evidence: Evidence) -> dict[str, Any]:
    walk, moments = evidence.walk_forward, evidence.periods.moments
    folds = [
        {
            "from": iso(fold.start),
            "to": iso(fold.end),
            "values": _plain(result.grid[fold.row]),
            "switching_cost": fold.switching_cost,
            "net_return": fold.net_return,
        }
        for fold in walk.folds
    ]
    return {
        "from": iso(moments[0]),
        "to": iso(moments[-1]),
        "periods": len(evidence.periods),
        "best_sharpe": asdict(evidence.winner_sharpe),
        "sharpe_by_luck": evidence.sharpe_by_luck,
        "deflated_sharpe": evidence.deflated_sharpe,
        "overfitting_probability": evidence.overfitting_probability,
        "spa_p_value": evidence.spa_p_value,
        "walk_forward": {
            "final_equity": walk.equity[-1],
            "net_return": asdict(walk.net_return),
            "sharpe": asdict(walk.sharpe),
            "folds": folds,
        },
    }


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """Lists, tables and dates go as text, as in `results.csv`."""
    return {key: one if isinstance(one, int | float) else label(one) for key, one in values.items()}


def _results_csv(result: SweepFindings) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, [*result.grid.axes, *SUMMARY_FIELDS, "error"]))
    for row in range(len(result.grid)):
        error = result.errors.get(row)
        figures = [""] * len(SUMMARY_FIELDS) if error else vars(result.summary(row)).values()
        writer.writerow([*map(_cell, result.grid[row].values()), *figures, _cell(error or "")])
    return text.getvalue()


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = label(value)
    return f"'{text}" if isinstance(value, str) and text.startswith(_FORMULA_STARTS) else text


def _walk_forward_csv(evidence: Evidence | None) -> str:
    lines = ["time,equity\n"]
    if evidence is not None:
        walk = evidence.walk_forward
        marks = zip(walk.times.tolist(), walk.equity.tolist(), strict=True)
        lines += [f"{iso(time)},{equity!r}\n" for time, equity in marks]
    return "".join(lines)


def _preset(result: SweepFindings) -> str:
    heading = f"# The best of {len(result.ranking):,} settings in a sweep, chosen in hindsight."
    if result.held_out is not None:
        heading = f"# The best of {len(result.ranking):,} trials, on the bars that were held out."
    return f"{heading}\n# {result.verdict.headline}\n\n{result.winner.settings.to_toml()}"
