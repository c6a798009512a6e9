"""The first backtest after an install, which compiles, against the second."""

import os
from tempfile import TemporaryDirectory

from benchmarks.commands import run_python, with_bytecode
from benchmarks.measure import show

RUNS = {"With no option": (), "With a stop-loss": ("--set", "rule.stop_loss_pips=50")}

if __name__ == "__main__":
    os.environ["ENTROPIP_QUIET_COMPILE"] = "1"
    with with_bytecode(), TemporaryDirectory() as folder:
        command = ("-m", "bot", "backtest", "--out", folder)
        run_python(*command)  # An install writes the bytecode.
        for number, (name, options) in enumerate(RUNS.items()):
            os.environ["NUMBA_CACHE_DIR"] = f"{folder}/{number}"
            first, second = (run_python(*command, *options).cpu for _ in range(2))
            show(f"{name}: CPU time of the first and second run, s", f"{first:.1f}; {second:.1f}")
