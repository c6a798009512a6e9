"""Writes `stored/` with the code of a release. In a checkout of commit 589b64f:

cp -r PATH/TO/tests/release tests/ && python -m tests.release.record
"""

import json
import lzma
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.bot.daemon.accounts import quick, steady_market
from tests.bot.daemon.desk import Desk
from tests.release.scenarios import SCENARIOS, STORED, SWEEP, SWEEP_BARS, write_prices
from tests.release.surface import surface

ROOT = Path(__file__).parents[2]


def entropip(*arguments):
    command = [sys.executable, "-m", "bot", *arguments]
    return subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, text=True)


def keep_database(source, name):
    with closing(sqlite3.connect(source)) as connection:
        connection.execute("PRAGMA journal_mode = DELETE")
        if name != "sweep":
            # The profile names files by their whole path, which is of no use on another machine.
            folder = f"{Path.cwd()}/"
            connection.execute("UPDATE profile SET content = replace(content, ?, '')", (folder,))
            connection.execute("UPDATE notices SET text = replace(text, ?, '')", (folder,))
            connection.commit()
        connection.execute("VACUUM")
    (STORED / f"{name}.db.xz").write_bytes(lzma.compress(Path(source).read_bytes()))


def record_replay(name, scenario):
    scenario.write(scenario.stored)
    entropip("paper", "--replay", *scenario.arguments, f"--db={name}.db")
    status = json.loads(entropip("status", "--json", f"--db={name}.db"))
    assert any(position["waiting_units"] for position in status["positions"])
    keep_database(f"{name}.db", name)
    scenario.write(scenario.bars)
    summary = json.loads(entropip("backtest", *scenario.arguments, "--out=run", "--json"))
    settings = Path("run/config.toml").read_text().replace(f"{Path.cwd()}/", "")
    (STORED / f"{name}.toml").write_text(settings)
    shutil.copy("run/orders.csv", STORED / f"{name}-orders.csv")
    del status["health"]
    return {"status": status, "summary": summary}


def record_live():
    """An order is left waiting, because the venue stops quoting just after the decision."""
    from bot.daemon.live import clock, feed
    from tests.bot.exchanges.stand_ins import Kraken  # Its place in the release.

    clock._FROZEN_SECONDS, feed._QUOTE_LIFE = float("inf"), 0
    with Kraken({"EUR/USD": steady_market().bars}) as server:
        desk = Desk(server, "live.db", quick())
        server.now = int(desk.times[60]) + 60 * 10**9
        desk.start()
        desk.poll()
        desk.after_close(60)
        server.fail("ok", *["503"] * 100, path="Ticker")
        desk.after_close(61)
        desk.stop()
    status = json.loads(entropip("status", "--json", "--db=live.db"))
    assert status["positions"][0]["waiting_units"]
    keep_database("live.db", "live")
    del status["health"]
    return {"status": status}


def main():
    figures = {name: record_replay(name, scenario) for name, scenario in SCENARIOS.items()}
    figures["live"] = record_live()
    write_prices("EURUSD.csv", SWEEP_BARS)
    entropip("sweep", *SWEEP, "--out=swept")
    keep_database("swept/sweep.db", "sweep")
    shutil.copy("swept/results.csv", STORED / "sweep-results.csv")
    (STORED / "figures.json").write_text(json.dumps(figures, indent=1) + "\n")
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in surface().items())
    (STORED / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main()
