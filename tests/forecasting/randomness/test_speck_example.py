import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "speck_key_ranking.py"


@pytest.fixture(scope="module")
def speck():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLE)))


def rank(speck, capsys, rounds, seed):
    speck.main(f"--rounds {rounds} --seed {seed} --candidates 200".split())
    return int(capsys.readouterr().out.split("ranks ")[1].split()[0])


def test_the_cipher_gives_its_published_test_vector(speck):
    keys = speck.round_keys([0x1918, 0x1110, 0x0908, 0x0100], 22)
    block = speck.encrypt(0x6574, 0x694C, keys)
    assert block == (0xA868, 0x42F2)
    for key in reversed(keys):
        block = speck.backward(*block, key)
    assert block == (0x6574, 0x694C)


def test_the_right_key_leads_after_five_rounds_and_is_lost_after_all(speck, capsys):
    assert max(rank(speck, capsys, 5, seed) for seed in range(4)) <= 2
    assert sum(rank(speck, capsys, 22, seed) for seed in range(4)) > 100
