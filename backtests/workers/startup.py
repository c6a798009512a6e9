"""Loading the engine quickly, which every worker and every short command waits for."""

import atexit
import gc
import importlib
import sys

_ENGINE = "backtests.run"


def load_engine() -> None:
    """Import what a job needs, for a process that is ours to tune.

    Libraries create a few hundred thousand objects that live to the end. Searching them for
    garbage while they load, and again at exit, would take a third of a short run.
    """
    if _ENGINE in sys.modules:
        return
    gc.disable()
    try:
        importlib.import_module(_ENGINE)
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)
