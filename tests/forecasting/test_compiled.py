import subprocess
import sys
from pathlib import Path

import forecasting

HEADER = "from forecasting.compiled import compiled, inlined\n"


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
from forecasting.compiled import _LOADS_WITHOUT_COMPILER, compiled
@compiled
def kernel(word):
    return np.full(2, np.exp(hash(word) == hash("a")))
print(kernel("a"), _LOADS_WITHOUT_COMPILER and "numba.np.arraymath" in sys.modules)
print(compiled(lambda values: values.sum())(np.ones(3, sys.argv[1])))
"""
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, str(tmp_path / "script.py")]
    cold, warm = (subprocess.check_output([*command, kind], text=True) for kind in ("f8", "f4"))
    assert warm == cold.replace("True\n", "False\n", 1)
    assert warm.endswith("False\n3.0\n")
