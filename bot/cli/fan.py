"""A prediction drawn with characters: the recent values, the fan, and the next density."""

import numpy as np

from backtests.reports.forecast import words
from backtests.studies.prediction.result import Prediction

_HEIGHT = 11
_MOST_COLUMNS = 66
_BARS = " ▁▂▃▄▅▆▇█"
_ASCII = str.maketrans("░▒•●┤│▁▂▃▄▅▆▇█", ".:*o+|__--==##")


def draw(prediction: Prediction, width: int, *, ascii_only: bool = False) -> list[str]:
    lines = [*_fan(prediction, width), *_density(prediction, width)]
    return [line.translate(_ASCII) if ascii_only else line for line in lines]


def _fan(prediction: Prediction, width: int) -> list[str]:
    form, count = words.number_format(prediction), len(prediction.steps)
    room = len(format(-abs(prediction.series.values[-1]) * 10, form)) + 2
    columns = max(12, min(_MOST_COLUMNS, width - room))
    ahead = min(max(count, 3), columns // 2)
    steps = np.rint(np.linspace(0, count - 1, ahead)).astype(np.int64)
    # The past is drawn at the same number of values a column as the future.
    past = prediction.series.values[:: -max(1, round(count / ahead))][: columns - ahead][::-1]
    shades = {prediction.coverages[-1]: "░", prediction.coverages[0]: "▒"}
    bands = {share: np.array(prediction.interval(share))[:, steps] for share in shades}
    means = prediction.densities.point("mean")[steps]
    everything = np.concatenate([past, means, *(band.ravel() for band in bands.values())])
    top, span = everything.max(), np.ptp(everything)

    def row(value: float) -> int:
        return round((top - value) / span * (_HEIGHT - 1)) if span else 0

    cells = np.full((_HEIGHT if span else 1, len(past) + ahead), " ")
    cells[[row(value) for value in past], np.arange(len(past))] = "•"
    for place in range(ahead):
        for share, (low, high) in bands.items():
            cells[row(high[place]) : row(low[place]) + 1, len(past) + place] = shades[share]
        cells[row(means[place]), len(past) + place] = "●"
    labels = {k: format(top - span * k / (_HEIGHT - 1), form) for k in range(0, _HEIGHT, 5)}
    margin = max(map(len, labels.values()))
    lines = [
        f"{labels.get(k, ''):>{margin}} {'┤' if k in labels else '│'}{''.join(line)}".rstrip()
        for k, line in enumerate(cells)
    ]
    key = "  ".join(f"{shade} {words.percent(share)}" for share, shade in shades.items())
    return [*lines, f"{'':>{margin}}  • history  ● mean  {key}"]


def _density(prediction: Prediction, width: int) -> list[str]:
    step, form = prediction.steps[0], words.number_format(prediction)
    low, high = step.interval(0.99)
    if low == high:
        return []
    edges = np.linspace(low, high, max(8, min(32, width - 48)) + 1)
    masses = np.diff([0.005, *(step.cdf(edge) for edge in edges[1:])])
    heights = np.ceil(masses / masses.max() * (len(_BARS) - 1) - 1e-9).astype(np.int64)
    bars = "".join(_BARS[max(0, height)] for height in heights)
    return ["", f"Next value's density: {low:{form}} {bars} {high:{form}}"]
