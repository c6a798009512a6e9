import os
import subprocess
import sys
from pathlib import Path

import pytest

import forecasting

HEADER = "from forecasting.compiled import compiled, inlined\n"


def aloud(command, **variables):
    environment = os.environ | {"ENTROPIP_QUIET_COMPILE": ""} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_a_cached_kernel_notices_a_change_in_another_file(tmp_path):
    caller = "from step import step\n@compiled\ndef kernel():\n    return step()\nprint(kernel())\n"
    root = Path(forecasting.__file__).parents[1]
    (tmp_path / "caller.py").write_text(
        f"import sys; sys.path.append({str(root)!r})\n{HEADER}{caller}"
    )

    def result_with(value):
        (tmp_path / "step.py").write_text(f"{HEADER}@inlined\ndef step():\n    return {value}\n")
        command = [sys.executable, "-B", str(tmp_path / "caller.py")]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    assert [result_with(1), result_with(22)] == ["1", "22"]
    assert list(tmp_path.glob("__pycache__/caller*.nbi"))


def test_cached_code_runs_without_the_compiler_which_still_works_afterwards(tmp_path):
    script = f"""
import sys; sys.path.append({str(Path(forecasting.__file__).parents[1])!r})
import numpy as np
from forecasting.compiled import compiled
from forecasting.compiler import _IS_KNOWN
@compiled
def kernel(word):
    return np.full(2, np.exp(hash(word) == hash("a")))
print(kernel("a"), _IS_KNOWN and "numba.np.arraymath" in sys.modules)
print(compiled(lambda values: values.sum())(np.ones(3, sys.argv[1])))
"""
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, str(tmp_path / "script.py")]
    cold, warm = (aloud([*command, kind]) for kind in ("f8", "f4"))
    assert warm.stdout == cold.stdout.replace("True\n", "False\n", 1)
    assert warm.stdout.endswith("False\n3.0\n")
    assert cold.stderr.count("Compiling") == cold.stderr.count("Later runs will reuse it") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="the user's folder cannot be moved")
def test_with_no_folder_for_a_cache_it_compiles_and_says_so(tmp_path):
    # Not even root can make a folder where there is a file.
    (tmp_path / "__pycache__").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), tmp_path / "__pycache__")
    (tmp_path / "script.py").write_text(
        f"import sys; sys.path.append({str(Path(forecasting.__file__).parents[1])!r})\n"
        f"{HEADER}print(compiled(lambda: 7)())"
    )
    outcome = aloud([sys.executable, tmp_path / "script.py"], **places)
    assert outcome.stdout == "7\n"
    assert "set NUMBA_CACHE_DIR" in outcome.stderr
