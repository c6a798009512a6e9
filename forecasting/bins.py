"""Compiled arithmetic on densities that are flat within each bin."""

import numpy as np

from forecasting.arrays import Floats
from forecasting.compiled import compiled

TIE = 1e-12
# Distances closer than this share of the range are equal but for rounding.
ROUNDING = 1e-9


@compiled
def mode_offsets(offsets: Floats, probabilities: Floats) -> Floats:
    """The middle of each row's tallest bin. Ties go to that nearest no change, then the lower."""
    rows, bins = probabilities.shape
    modes = np.empty(rows)
    heights = np.empty(bins)
    for row in range(rows):
        span = offsets[row, bins] - offsets[row, 0]
        usual_width = span / bins
        tallest = 0.0
        for k in range(bins):
            width = offsets[row, k + 1] - offsets[row, k]
            height = probabilities[row, k]
            # Equal bins compare by probability alone, so rounding in a width breaks no tie.
            if height > 0 and abs(width - usual_width) > 1e-6 * usual_width:
                height *= usual_width / max(width, ROUNDING * span)
            heights[k] = height
            tallest = max(tallest, height)
        nearest, modes[row] = np.inf, (offsets[row, 0] + offsets[row, 1]) / 2
        for k in range(bins):
            if heights[k] >= tallest - TIE:
                middle = (offsets[row, k] + offsets[row, k + 1]) / 2
                if abs(middle) < nearest - ROUNDING * span:
                    nearest, modes[row] = abs(middle), middle
    return modes


@compiled
def mean_offsets(offsets: Floats, probabilities: Floats) -> Floats:
    rows, bins = probabilities.shape
    means = np.zeros(rows)
    for row in range(rows):
        for k in range(bins):
            means[row] += probabilities[row, k] * (offsets[row, k] + offsets[row, k + 1]) / 2
    return means


@compiled
def mass_below(offsets: Floats, probabilities: Floats, points: Floats) -> Floats:
    """Each row's distribution function at its own point, which counts an atom there."""
    rows, bins = probabilities.shape
    masses = np.zeros(rows)
    for row in range(rows):
        point, total = points[row], 0.0
        for k in range(bins):
            left, right = offsets[row, k], offsets[row, k + 1]
            if point < right:
                if point > left:
                    total += probabilities[row, k] * (point - left) / (right - left)
                break
            total += probabilities[row, k]
        masses[row] = min(total, 1.0)
    return masses


@compiled
def quantile_offsets(offsets: Floats, probabilities: Floats, level: float) -> Floats:
    rows, bins = probabilities.shape
    quantiles = np.empty(rows)
    for row in range(rows):
        remaining = level
        for k in range(bins):
            probability = probabilities[row, k]
            if probability > 0:
                share = min(1.0, remaining / probability)
                quantiles[row] = offsets[row, k] + share * (offsets[row, k + 1] - offsets[row, k])
                remaining -= probability
                if remaining <= 0:
                    break
    return quantiles
