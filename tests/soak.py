"""Kills the daemon at random moments, and checks that it ends just as an unbroken run does.

    python -m tests.soak --kills 500

Each daemon is forked from this process, so that a kill costs no imports. When a replay reaches
its end it is compared, and the next begins in an empty database.
"""

import argparse
import itertools
import logging
import multiprocessing
import random
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from bot.store.reader import NoAccount
from tests.bot.daemon.accounts import PATIENCE, end_state, quick, replayer, status_of, two_markets
from tests.bot.store.postgres import Cluster

# Enough for each model to be restored from a checkpoint.
_BARS = 400
_STEPS_A_LIFE = 12


@dataclass
class Tally:
    """`while_trading` counts the kills of a daemon that had stored a bar since its start."""

    kills: int = 0
    while_trading: int = 0
    replays: int = 0
    differing: int = 0


def soak(new_database, kills, seed=0):
    exits = {"stop_loss_pips": 20, "trailing_stop_pips": 30}
    settings, markets = quick(guards={"max_daily_loss": 0.003}, rule=exits), two_markets(_BARS)
    unbroken = new_database()
    replayer(unbroken, settings, markets).run()
    expected, tally, rng = end_state(unbroken), Tally(), random.Random(seed)
    longest_life = 0.2
    while tally.kills < kills:
        database, steps = new_database(), 0
        daemon = replayer(database, settings, markets)
        while tally.kills < kills and _killed(daemon, rng.uniform(0, longest_life)):
            before, steps = steps, _steps(database)
            assert steps >= before, "A stored bar was lost."
            tally.kills += 1
            tally.while_trading += steps > before
            # Lives adapt to the machine: some end in the start-up, and most a few bars later.
            if steps == before:
                longest_life *= 1.2
            elif steps > before + _STEPS_A_LIFE:
                longest_life /= 1.2
        assert not _killed(daemon, PATIENCE), "The daemon never reached the end."
        tally.replays += 1
        tally.differing += end_state(database) != expected
    return tally


def _killed(daemon, seconds):
    """Run the daemon for that long at most. False if it finished in time."""
    process = multiprocessing.get_context("fork").Process(target=daemon.run)
    process.start()
    process.join(seconds)
    process.kill()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL), "The daemon failed by itself."
    return process.exitcode != 0


def _steps(database):
    try:
        return status_of(database).bars
    except NoAccount:
        return 0


def sqlite_files(folder):
    numbers = itertools.count()
    return lambda: str(Path(folder, f"{next(numbers)}.db"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=500, help="on each kind of database")
    parser.add_argument("--seed", type=int, default=time.time_ns() % 10**6)
    options = parser.parse_args()
    logging.disable()
    differing = 0
    with tempfile.TemporaryDirectory() as folder, Cluster() as cluster:
        for name, new in (("SQLite", sqlite_files(folder)), ("PostgreSQL", cluster.new_database)):
            tally = soak(new, options.kills, options.seed)
            differing += tally.differing
            print(
                f"{name}: {tally.kills} kills, {tally.while_trading} of them while trading. "
                f"{tally.differing} of {tally.replays} replays differ from an unbroken run.",
                flush=True,
            )
    sys.exit(1 if differing else 0)


if __name__ == "__main__":
    main()
