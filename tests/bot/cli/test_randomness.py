import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.forecasting.randomness.generators import good, randu_top
from tests.support import make_bars, random_market, write_bars


def saved(name, data):
    Path(name).write_bytes(data)
    return name


def test_weak_bytes_are_rejected_and_good_ones_pass(entropip):
    weak = entropip("randomness", saved("weak.bin", randu_top(8192)), "--json").json
    assert (weak["kind"], weak["bytes"], weak["rejected"]) == ("bytes", 8192, True)
    assert weak["p_value"] < 1e-100 < 100 < weak["statistic"]
    assert "Not random" in entropip("randomness", "weak.bin").out
    assert "No pattern found" in entropip("randomness", saved("good", good(2000))).out


@pytest.mark.parametrize("name", ["EURUSD.csv", "prices", "prices.csv.gz"])
def test_a_price_file_is_tested_as_a_series(entropip, name):
    write_bars(name, random_market(count=400).bars)
    found = entropip("randomness", name, "--json").json
    assert (found["kind"], found["changes"], found["rejected"]) == ("series", 399, False)
    assert 0.01 < found["size"]["p_value"] <= 1
    forced = entropip("randomness", name, "--as", "bytes", "--simulations", 0, "--json").json
    assert forced["bytes"] == Path(name).stat().st_size


def test_memory_is_not_called_profit(entropip):
    write_bars("zigzag.csv", make_bars(np.resize([1.0, 1.1, 1.2, 1.1], 300)))
    out = entropip("randomness", "zigzag.csv", "--simulations", 19).out
    assert "The direction has memory" in out
    assert "costs" in out


def test_bytes_come_from_standard_input_up_to_a_limit(entropip, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(good(900)))))
    outcome = entropip("randomness", "-", "--first", 100, "--statistic", "sum", "--json")
    assert (outcome.json["bytes"], outcome.json["basis"]) == (100, "simulation")
    assert "first 100 bytes" in outcome.err


def test_a_hex_dump_gets_a_note(entropip):
    assert "Decode hex" in entropip("randomness", saved("key", good(500).hex().encode())).err


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="pipes have no names here")
def test_a_named_pipe_is_never_read_with_its_first_rows_missing(entropip):
    reader, writer = os.pipe()
    os.write(writer, b"2024-01-01,1.1\n2024-01-02,1.2\n")
    os.close(writer)
    outcome = entropip("randomness", f"/dev/fd/{reader}")
    os.close(reader)
    assert (outcome.status, "--as series" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing", "Cannot read missing"),
        (".", "Cannot read"),
        ("empty", "is empty"),
        ("bytes.csv", "--as bytes"),
        ("data --level 1", "--level"),
        ("data --simulations -1", "simulations"),
        ("data --statistic sum --depth 60", "lower --depth to 14"),
        ("data --statistic sum --first 200000", "131,072 bytes"),
    ],
)
def test_wrong_input_is_named(entropip, arguments, message):
    saved("empty", b""), saved("bytes.csv", good(500)), saved("data", good(200_000))
    outcome = entropip("randomness", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
