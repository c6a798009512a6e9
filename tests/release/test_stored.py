"""What the release stored opens whole, and goes on as the release would have."""

import io
import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, insert, select

from backtests.data.reader import read_bars
from bot.daemon.live import clock
from bot.store import schema
from bot.store.address import Address
from forecasting.adaptive import Adaptive
from tests.bot.daemon.accounts import quick, steady_market
from tests.bot.daemon.desk import Desk
from tests.bot.venues.stand_ins import Kraken
from tests.release.scenarios import SCENARIOS, STORED, SWEEP, SWEEP_BARS, write_prices

FIGURES = json.loads((STORED / "figures.json").read_text("utf-8"))


def unpack(name, path):
    Path(path).write_bytes(lzma.decompress((STORED / f"{name}.db.xz").read_bytes()))
    return str(path)


def restore(name, database, folder):
    """The release's file, or its rows in the release's schema on a server."""
    address = Address.parse(database)
    if address.file:
        return unpack(name, address.file)
    source = create_engine(f"sqlite:///{unpack(name, folder / 'source.db')}")
    target, tables = create_engine(address.url), MetaData()
    with source.connect() as rows, target.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(schema.MIGRATIONS))
        command.upgrade(config, "r0001")
        tables.reflect(connection)
        for table in tables.sorted_tables:
            found = rows.execute(select(table)).mappings().all()
            if found and table.name not in ("alembic_version", "notices"):
                connection.execute(insert(table), found)
    source.dispose()
    target.dispose()
    return database


def assert_holds(today, released):
    """Every released key with its value. Later releases may add keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(today[key], value)
    elif isinstance(released, list):
        for one, other in zip(today, released, strict=True):
            assert_holds(one, other)
    else:
        assert today == (pytest.approx(released) if isinstance(released, float) else released)


def assert_same_orders(folder, name, until="2100"):
    found, released = (
        pd.read_csv(path).replace("XRP/USDT", "XRP/USD").query(f"time < {until!r}")
        for path in (Path(folder, "orders.csv"), STORED / f"{name}-orders.csv")
    )
    assert len(released) > 20
    pd.testing.assert_frame_equal(found, released, rtol=1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_an_account_goes_on_with_its_waiting_order(entropip, database, tmp_path, name):
    scenario, figures = SCENARIOS[name], FIGURES[name]
    account = f"--db={restore(name, database, tmp_path)}"
    assert_holds(entropip("status", "--json", account).json, figures["status"])
    assert entropip("export", "--json", account).json["orders"] == figures["status"]["orders"]
    for count in (scenario.bars - 20, scenario.bars):
        scenario.write(count)
        ended = entropip("paper", "--replay", *scenario.arguments, account, "--out=out", "--json")
        assert ended.status == 0, ended.err
    assert_same_orders("out", name)
    assert ended.json["final_equity"] == pytest.approx(figures["summary"]["final_equity"])


def test_a_live_account_fills_its_waiting_order_once(entropip, database, tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "_FROZEN_SECONDS", float("inf"))
    released = FIGURES["live"]["status"]
    restore("live", database, tmp_path)
    assert_holds(entropip("status", "--json", f"--db={database}").json, released)
    with Kraken({"EUR/USD": steady_market().bars}) as server:
        desk = Desk(server, database, quick())
        desk.start()
        try:
            desk.after_close(61, seconds=60)
            desk.poll()
            assert desk.fills[-1].units == released["positions"][0]["waiting_units"]
            desk.after_close(62)
        finally:
            desk.stop()
    assert desk.filled_after == [60, 61, 62]


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_settings_file_repeats_its_run(entropip, name):
    SCENARIOS[name].write(SCENARIOS[name].bars)
    settings = shutil.copy(STORED / f"{name}.toml", "config.toml")
    summary = entropip("backtest", "--config", settings, "--out=out", "--json").json
    if name == "untidy":
        # From the first weekend on, the release was wrong to fill orders on filler bars.
        assert_same_orders("out", name, until="2024-01-12T22")
    else:
        assert_same_orders("out", name)
        figures = {k: v for k, v in FIGURES[name]["summary"].items() if k != "verdict"}
        assert_holds(summary, figures)


def test_a_sweep_keeps_its_stored_rows_and_gives_the_same_table(entropip, tmp_path):
    def rows():
        with closing(sqlite3.connect("swept/sweep.db")) as connection:
            return {row[:13] for row in connection.execute("SELECT * FROM results")}

    (tmp_path / "swept").mkdir()
    unpack("sweep", "swept/sweep.db")
    before = rows()
    write_prices("EURUSD.csv", SWEEP_BARS)
    assert entropip("sweep", *SWEEP, "--out=swept").status == 0
    assert len(before) == 4
    assert before <= rows()
    released = pd.read_csv(STORED / "sweep-results.csv")
    pd.testing.assert_frame_equal(pd.read_csv("swept/results.csv")[released.columns], released)


def test_the_adaptive_forecaster_goes_on_from_its_saved_state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect(unpack("adaptive", "adaptive.db"))) as connection:
        place, arrays = connection.execute("SELECT place, arrays FROM checkpoints").fetchone()
    saved = dict(np.load(io.BytesIO(arrays)))
    assert saved["format"].tolist() == [1]
    SCENARIOS["adaptive"].write(500)
    series = read_bars(Path("EURUSD.csv")).series()
    released = Adaptive(priors=False, drift="closes").rolling(series, place)
    for drift in ("closes", "fills"):
        found = Adaptive(drift=drift).stream(saved).push(series[place:])
        np.testing.assert_allclose(found.offsets, released.offsets, rtol=1e-7)
        assert np.allclose(found.drift, released.drift, rtol=1e-7) == (drift == "closes")
