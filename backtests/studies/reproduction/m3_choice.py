"""How the presets `m3-*` are chosen: `python -m backtests.studies.reproduction.m3_choice FOLDER`.

Only the series' training parts are read. Each loses as many values at its end as the competition
asks for, and the weights of one learnt gluing are fitted to forecast those.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backtests.atomic import write_text
from backtests.studies.reproduction.inline_toml import inline, pairs
from backtests.studies.reproduction.m3 import FREQUENCIES, Frequency, training_parts
from forecasting.arrays import Floats, Ints
from forecasting.mixture import weights_from_logs
from forecasting.modifiers import Gluing, Stl
from forecasting.scoring import smape
from forecasting.series import Series
from forecasting.tables import Table, build

MEMBERS = 10
MEMORY = 48
# Pulls the weights' logarithms together, so that a small group of series is not overfitted.
_RIDGE = 1.0
_PROBE_RATE = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """Axes: series, candidate, step. `losses` are summed log losses, up to a constant."""

    means: Floats
    losses: Floats
    outcomes: Floats


def candidates(frequency: Frequency) -> list[Table]:
    """Histograms of the last values, of the last changes, and of changes over several steps."""
    alone = {"later_steps": "independent"}
    tables: list[Table] = []
    for window in (2, 3, 4, 6, 12, 24, 48):
        bins, margin = (3, 0.5) if window <= 4 else (5, 0.15)
        tables.append({"levels": True, "window": window, "bins": bins, "margin": margin, **alone})
    for span in (4, 8, 16, "all"):
        tables.append({"window": span, "bins": 3, "margin": 0.3, **alone})
        tables.append({"window": span, "bins": 8, "binning": "frequency", "margin": 0.1, **alone})
    for lag in (2, 4, 6, 12):
        for span in (12, "all") if lag < frequency.horizon else ():
            inner = {"bins": 7, "margin": 0.1, **alone}
            tables.append({"method": "differences", "lag": lag, "window": span, "inner": inner})
    return tables


def season_of(frequency: Frequency) -> Table:
    return {"period": frequency.period, "cycles": 9, "multiplicative": True, "significance": 1.645}


def try_out(frequency: Frequency, parts: Sequence[Floats], members: Sequence[Table]) -> Trial:
    learning = {"learn": True, "memory": MEMORY, "rate": _PROBE_RATE}
    gluing = build({"method": "gluing", "depth": 0, "members": members, **learning})
    assert isinstance(gluing, Gluing)
    horizon, means, losses = frequency.horizon, [], []
    season = Stl(window="all", **season_of(frequency) if frequency.period > 1 else {})
    for values in parts:
        adjusted = season.adjust(Series(values[:-horizon]), horizon)
        steps = [member.forecast(adjusted.series, horizon) for member in gluing.members]
        means.append(np.array([[step.mean for step in own] for own in steps]) * adjusted.scales)
        losses.append(-np.log(gluing.current_weights(adjusted.series)) / _PROBE_RATE)
    outcomes = np.array([values[-horizon:] for values in parts])
    return Trial(np.array(means), np.array(losses), outcomes)


def fit(trial: Trial, kept: Ints) -> tuple[Floats, float, Floats]:
    """The prior weights and the rate with the least sMAPE, and each member's mean share."""
    from scipy.optimize import minimize

    means, losses, outcomes = trial.means[:, kept], trial.losses[:, kept] / MEMORY, trial.outcomes

    def shares(point: Floats) -> Floats:
        return weights_from_logs(point[:-1] - point[-1] * losses, np.ones(len(kept)))

    def cost(point: Floats) -> tuple[float, Floats]:
        weights, logs = shares(point), point[:-1]
        points = np.einsum("sk,skh->sh", weights, means)
        errors, sizes = smape(points, outcomes), np.abs(points) + np.abs(outcomes)
        slopes = (200 * np.sign(points - outcomes) - errors * np.sign(points)) / sizes
        pulls = weights * np.einsum("sh,skh->sk", slopes, means - points[:, None]) / len(points.T)
        gradient = np.append(pulls.sum(axis=0) + _RIDGE * logs, -(pulls * losses).sum())
        return float(errors.mean(axis=1).sum() + _RIDGE * logs @ logs / 2), gradient

    bounds = [(-20.0, 20.0)] * len(kept) + [(0.01, 100.0)]
    best = minimize(cost, np.append(np.zeros(len(kept)), 1.0), jac=True, bounds=bounds).x
    prior = np.exp(best[:-1])
    return prior / prior.sum(), float(best[-1]) / MEMORY, shares(best).mean(axis=0)


def choose(frequency: Frequency, parts: Sequence[Floats]) -> str:
    """The text of a preset. The least used candidate is dropped until `MEMBERS` are left."""
    pool = candidates(frequency)
    trial, kept = try_out(frequency, parts, pool), np.arange(len(pool))
    while len(kept) > MEMBERS:
        kept = np.delete(kept, fit(trial, kept)[2].argmin())
    members = [pool[k] for k in kept]
    # Losses count from the best member's, so they change with the company.
    weights, rate, _ = fit(try_out(frequency, parts, members), np.arange(MEMBERS))
    top: Table = {"point": "mean", "depth": 0}
    gluing = {"method": "gluing", "learn": True, "memory": MEMORY, "rate": float(f"{rate:.3g}")}
    gluing["weights"] = [float(f"{weight:.3g}") for weight in weights]
    lines = [f"# Glued histograms for short series like the {frequency.name} ones of M3.", ""]
    if frequency.period > 1:
        season = {"method": "stl", "window": "all", **season_of(frequency)}
        lines += ["[model]", *pairs(season | top), "", "[model.inner]", *pairs(gluing)]
    else:
        lines += ["[model]", *pairs(gluing | top)]
    return "\n".join([*lines, "members = [", *(f"  {inline(one)}," for one in members), "]", ""])


if __name__ == "__main__":
    for one in FREQUENCIES:
        write_text(Path(sys.argv[1], f"{one.preset}.toml"), choose(one, training_parts(one)))
