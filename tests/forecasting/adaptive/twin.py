"""The adaptive forecaster for positive prices, in plain Python with real dates and dictionaries."""

import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pandas.tseries import holiday
from scipy import stats

from forecasting.adaptive import drift, shape, volatility
from forecasting.adaptive.shape import EDGES, WIDTHS

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
US_HOLIDAYS = {
    day.date()
    for rule in (
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.USMemorialDay,
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("4 July", month=7, day=4),
        holiday.Holiday("4 July, kept", month=7, day=4, observance=holiday.nearest_workday),
    )
    for day in rule.dates("1995", "2040")
}


def clip(value, bound):
    return max(-bound, min(bound, value))


def kind_of(date):
    if (date.month, date.day) in ((12, 25), (1, 1)):
        return "feast"
    if date.month == 12 and date.day >= 23:
        return "eve" if date.day in (24, 26) else "year end"
    if date in US_HOLIDAYS:
        return "us holiday"
    return "month end" if pd.offsets.BMonthEnd().is_on_offset(pd.Timestamp(date)) else None


class Calendar:
    """`cells` maps a table's number to the coming bar's cell in it."""

    def __init__(self):
        self.time, self.step, self.votes, self.cells, self.clock = None, 0 * HOUR, 0, {}, None

    def is_hole(self, time):
        gap = time - self.time
        return gap > 4 * DAY + HOUR and gap > 4 * self.step > 0 * HOUR

    def advance(self, time):
        gap, self.time = time - (self.time or time), time
        if gap == self.step:
            self.votes = min(self.votes + 1, 16)
        elif self.votes > 1:
            self.votes -= 1
        else:
            self.step, self.votes = gap, 1
        self.cells, self.clock = {}, None
        if 0 * HOUR < self.step < 20 * HOUR:
            local = time.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None)
            clock = self.clock = local + self.step
            self.cells = {1: (clock.hour, clock.minute // 15), 2: (time + self.step).hour}
            date, hour, releases = clock.date(), clock.hour, 3 <= clock.hour < 15
            special = kind_of(date), hour // 6
        elif 0 * HOUR < self.step < 2 * DAY:
            date, hour, releases = (time + 1.5 * self.step).date(), 0, True
            special = (kind_of(date + 2 * DAY), 1) if date.weekday() == 5 else (kind_of(date), 0)
        else:
            return
        self.cells[0] = date.weekday(), hour
        if releases and date.weekday() < 5:
            self.cells[3] = (date.day - 1) // 7, date.weekday(), hour or 3
        if special[0]:
            self.cells[4] = special

    def hour(self, ahead=0):
        return (self.clock + ahead * self.step).hour if self.clock else 0

    @property
    def share(self):
        return min(self.step / HOUR, 1) or 1


class Kalman:
    def __init__(self, covariance):
        self.weights, self.covariance = np.zeros(len(covariance)), covariance.copy()

    def learn(self, features, error, noise):
        spread = self.covariance @ features
        gain = spread / (noise + features @ spread)
        self.weights = self.weights + gain * error
        self.covariance -= np.outer(gain, spread)


class Volatility:
    KEEP = 0.5 ** (1 / np.array([3.2, 24, 120, 800]))

    def __init__(self):
        self.of_reach, self.of_scale = Kalman(0.03 * np.eye(13)), Kalman(0.006 * np.eye(13))
        self.means, self.variances = defaultdict(float), {}
        self.sums, self.season = np.zeros((3, 4)), 0.0

    def learn(self, calendar, reach, surprise):
        ratio = reach / self.reach
        error = 7 * (ratio - 1) / (6 + ratio)
        self.noise += 0.005 * (max(error**2, 1e-4) - self.noise)
        cells = list(calendar.cells.items())
        variances = [self.variances.get(cell, volatility._CELL_PRIOR[cell[0]]) for cell in cells]
        noise = self.noise + sum(variances)
        for cell, variance in zip(cells, variances, strict=True):
            self.means[cell] += variance / noise * error
            wander = volatility._CELL_DRIFT[cell[0]] * calendar.share
            self.variances[cell] = variance * (1 - variance / noise) + wander
        self.of_reach.learn(self.features, error, noise)
        self.of_scale.learn(self.features, 0.75 * (7 * surprise**2 / (6 + surprise**2) - 1), 0.75)
        self.of_reach.covariance += 3e-7 * np.eye(13)
        self.of_scale.covariance += 1e-8 * np.eye(13)

    def average(self, reach, change, trusted):
        kept = min(1, 12 * self.reach / reach) if trusted else 1
        self.last = kept * reach / math.exp(self.season)
        news = np.array([self.last, self.last * abs(change) / reach, 1])
        self.sums = self.KEEP * self.sums + math.exp(self.season / 2) * news[:, None]
        self.ranged = self.sums[1, 3] < 0.999 * self.sums[0, 3]
        if not trusted:
            start = np.array(volatility._WITH_RANGES if self.ranged else volatility._WITH_CLOSES)
            self.of_reach.weights, self.of_scale.weights = start
            self.noise = 0.15 if self.ranged else 0.5

    def forecast(self, calendar, trend, long_trend):
        parts = {cell[0]: self.means[cell] for cell in calendar.cells.items()}
        season, daily = sum(parts.values()), parts.get(0, 0) + parts.get(1, 0)
        short, usual, long, longest = self.sums[0] / self.sums[2]
        levels = [((self.last / usual + 7) / 8) ** 2, short / usual, long / usual, longest / usual]
        levels = np.clip(np.log(levels), -3, 3)
        bodies = self.ranged * np.log(2 * self.sums[1] / self.sums[0] + 0.02)[[0, 2]]
        trends = np.array([trend, long_trend])
        turns = [0.3 * (season - self.season), clip(daily * levels[1], 3)]
        self.features = np.r_[1, levels, bodies, 0.2 * trends, 0.3 * (abs(trends) - 0.9), turns]
        self.season = season
        self.reach = usual * math.exp(season + self.of_reach.weights @ self.features)
        self.scale = self.reach * math.exp(self.of_scale.weights @ self.features)


class Shape:
    LAWS = np.diff(stats.norm.cdf(EDGES / WIDTHS[:, None]))
    LAWS /= LAWS.sum(axis=1, keepdims=True)

    def __init__(self):
        self.counts, self.kinds = np.zeros(len(WIDTHS)), (0, 0)
        self.tallies = defaultdict(lambda: np.zeros((2, len(WIDTHS))))

    def learn(self, surprise, flat):
        # The laws are symmetric, and the normal law's left tail is the more exact.
        place = max(np.searchsorted(EDGES, -abs(surprise)) - 1, 0)
        free = self.weights - shape._FLOOR
        posterior = free * self.LAWS[:, place] / (self.weights @ self.LAWS[:, place])
        for context, ratio in self.ratios.items():
            self.tallies[context] = 0.998 * self.tallies[context] + [posterior, free / ratio]
        if not flat:
            self.counts = 0.998 * self.counts + posterior
        self.kinds = self.kinds[1], 0 if flat else 1 + np.digitize(abs(surprise), [0.5, 1.5])

    def forecast(self, calendar):
        doubts = {("last", self.kinds): 4}
        if calendar.cells:
            doubts["week", calendar.cells[0]] = 2
        if calendar.clock:
            doubts["hour", calendar.hour()] = 2
        self.ratios = {key: np.divide(*(self.tallies[key] + d)) for key, d in doubts.items()}
        weights = (self.counts + shape._PRIOR_COUNTS) * math.prod(self.ratios.values())
        self.weights = (1 - shape._FLOOR.sum()) * weights / weights.sum() + shape._FLOOR
        return self.weights @ self.LAWS


class Drift:
    KEEP = np.array([0, 0.75, 0.96, 0, 0, 0.75])

    def __init__(self):
        self.model, self.belief, self.lessons = Kalman(drift._PRIOR), 0.02, 0
        self.recent, self.pace, self.visits, self.level = np.zeros(6), np.ones(24), np.zeros(24), 0

    def learn(self, change):
        error = change - self.expected
        right, wrong = (1 + np.array([error, change]) ** 2 / 4) ** -2.5
        belief = self.belief * right / (self.belief * right + (1 - self.belief) * wrong)
        self.belief = belief * (1 - 1e-4) + (1 - belief) * 2e-6
        self.model.learn(self.features, clip(error, 3), 1.2)
        self.lessons += 1
        if self.lessons % 24 == 0:
            self.model.weights *= 1 - 1.2e-4
            self.model.covariance += 2.4e-4 * (drift._PRIOR - self.model.covariance)

    def remember(self, change, place, reach):
        news = [*[clip(change, 4)] * 3, 1.5 * place, clip(0.8 * place * reach, 3), 1.5 * place]
        self.recent = self.KEEP * self.recent + np.sqrt(1 - self.KEEP**2) * news

    def forecast(self, calendar, scale):
        hour, slowest, weights = calendar.hour(), 0.01 * calendar.share, self.model.weights
        self.visits[hour] += 1
        self.level += (scale - self.level) * max(1 / self.visits.sum(), slowest)
        self.pace[hour] += (scale / self.level - self.pace[hour]) * max(
            1 / self.visits[hour], slowest
        )
        busy, hours = clip(2 * math.log(self.pace[hour]), 3), calendar.share**0.5 * np.eye(24)
        self.features = np.r_[self.recent, busy * self.recent[[3, 1]], hours[hour]]
        self.expected = weights @ self.features
        path = [self.expected]
        for ahead in range(1, drift.BARS_AHEAD):
            later = calendar.hour(ahead)
            features = np.r_[self.KEEP**ahead * self.recent, 0, 0, hours[later]]
            path.append(weights @ features * self.pace[later] / self.pace[hour])
        return self.belief * scale * np.array(path)


def relative(start, end):
    return 2 * math.sinh(math.log(end / start) / 2)


def forecasts(series):
    """After each bar but the first: the bins' edges as changes, their probabilities, the drifts."""
    calendar, volatilities, shapes, drifts, moves = Calendar(), Volatility(), Shape(), Drift(), 0
    for bar, close in enumerate(series.values):
        timed = series.times is not None
        time = datetime.fromtimestamp(series.times[bar] // 10**9, UTC) if timed else None
        if bar and not (timed and calendar.is_hole(time)):
            last = series.values[bar - 1]
            ranged = series.high is not None and series.high[bar] > series.low[bar]
            prices = [last, close, *([series.high[bar], series.low[bar]] if ranged else [])]
            top, bottom = max(prices), min(prices)
            change, reach = relative(last, close), relative(bottom, top)
            if reach == 0:
                shapes.learn(0.0, flat=True)
                drifts.remember(0.0, 0.0, 0.0)
            else:
                if moves >= 5:
                    surprise = change / volatilities.scale - drifts.belief * drifts.expected
                    shapes.learn(surprise, flat=False)
                    volatilities.learn(calendar, reach, surprise)
                    drifts.learn(change / volatilities.scale)
                    place = ranged * (2 * (close - bottom) / (top - bottom) - 1)
                    drifts.remember(change / volatilities.scale, place, reach / volatilities.scale)
                volatilities.average(reach, change, trusted=moves >= 5)
                moves += 1
        if timed:
            calendar.advance(time)
        if moves:
            volatilities.forecast(calendar, *drifts.recent[1:3])
            path = drifts.forecast(calendar, volatilities.scale)
            edges = close * np.expm1(2 * np.arcsinh((path[0] + volatilities.scale * EDGES) / 2))
            yield edges, shapes.forecast(calendar), close * path
