"""Shares a sweep's work among the workers, with each model's densities computed once.

Where models are many, each worker takes one whole. Where they are few, or one has a great
many settings, all workers forecast it together and then share out its settings.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from backtests.densities import densities_on
from backtests.progress import Progress
from backtests.simulation.preparation import History
from backtests.sweeps.bench import Bench, Outcomes, Trial
from backtests.sweeps.plan import Group
from backtests.sweeps.variations import Template, Variations
from backtests.workers import Workers

# Rough costs of a trial. They only shape the tasks, never a result.
_SECONDS_A_TRIAL, _SECONDS_A_BAR, _SECONDS_A_BIN = 3e-4, 3e-8, 1e-8
_SECONDS_A_STRATEGYS_BAR = 2e-5
_BATCH_SECONDS = 0.1
_MAX_BATCH = 64
# Less work than this does not pay for sending the densities around.
_WORTH_SHARING_SECONDS = 0.5
# A model taken whole is stored only at its end, so this bounds the trading that a stop loses.
_MAX_UNSTORED_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class _Whole:
    template: Template
    history: bytes
    kinds: list[Trial]
    trials: list[Trial]


def run_groups(
    variations: Variations, groups: Sequence[Group], workers: Workers, progress: Progress
) -> Generator[Outcomes, None, None]:
    """Yield the outcomes of every row of `groups`, a few at a time, as they come."""
    whole, shared = divide(groups, workers.size)
    if whole:
        context = variations.histories.by_digest()
        tasks = (_whole_task(variations, group) for group in whole)
        with closing(workers.run(_run_whole, context, tasks)) as finished:
            yield from (outcomes for _, outcomes in finished)
    for group in shared:
        yield from _run_shared(variations, group, workers, progress)


def divide(groups: Sequence[Group], size: int) -> tuple[list[Group], list[Group]]:
    """The groups to hand out whole, costliest first, and those that all workers share."""
    if size == 1 or len(groups) == 1:
        return [], list(groups)

    def can_share(group: Group) -> bool:
        # The others wait while a sequential model is forecast, so its trading must outweigh that.
        waiting = group.forecast_seconds * min(size, len(groups)) * group.sequential
        return _seconds(group) > _WORTH_SHARING_SECONDS and _trading_seconds(group) > waiting

    whole: list[Group] = []
    shared: list[Group] = []
    left = sum(map(_seconds, groups))
    for group in sorted(groups, key=_seconds, reverse=True):
        straggles = _seconds(group) > left / size
        if can_share(group) and (straggles or _trading_seconds(group) > _MAX_UNSTORED_SECONDS):
            shared.append(group)
            left -= _seconds(group)
        else:
            whole.append(group)
    # A last round that would leave workers idle is shared too.
    for _ in range(len(whole) % size):
        if can_share(whole[-1]):
            shared.append(whole.pop())
    return whole, shared


def _trading_seconds(group: Group) -> float:
    signals = _SECONDS_A_BIN * group.bins * group.bars * len(group.kinds)
    a_bar = _SECONDS_A_STRATEGYS_BAR if group.has_strategy else _SECONDS_A_BAR
    return signals + (_SECONDS_A_TRIAL + a_bar * group.bars) * len(group.rows)


def _seconds(group: Group) -> float:
    return group.forecast_seconds + _trading_seconds(group)


def _trials(variations: Variations, rows: Iterable[int]) -> list[Trial]:
    return [(row, variations.trading_overrides(row)) for row in rows]


def _job(variations: Variations, group: Group) -> tuple[Template, History, list[Trial]]:
    kinds = _trials(variations, group.kinds)
    source = variations.source(kinds[0][0])
    return variations.template.on(source), variations.histories.history(source.data), kinds


def _whole_task(variations: Variations, group: Group) -> _Whole:
    template, history, kinds = _job(variations, group)
    return _Whole(
        template, variations.histories.digest(history), kinds, _trials(variations, group.rows)
    )


def _run_whole(histories: dict[bytes, History], task: _Whole) -> Outcomes:
    return Bench(task.template, histories[task.history], task.kinds).run(task.trials)


def _run_shared(
    variations: Variations, group: Group, workers: Workers, progress: Progress
) -> Iterator[Outcomes]:
    bench, rows = Bench(*_job(variations, group), densities_on(workers), progress), list(group.rows)
    by_time = int(_BATCH_SECONDS * len(rows) / _trading_seconds(group))
    size = max(1, min(by_time, _MAX_BATCH, len(rows) // (8 * workers.size)))
    tasks = (_trials(variations, rows[at : at + size]) for at in range(0, len(rows), size))
    with closing(workers.run(Bench.run, bench, tasks)) as finished:
        yield from (outcomes for _, outcomes in finished)
