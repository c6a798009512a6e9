"""Keeps a script's own `bot.py` or `strategies/` from shadowing our packages of those names."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

PACKAGES = ("forecasting", "strategies", "backtests", "bot")
_ROOT = Path(__file__).resolve().parents[1]


class _OursFirst:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in PACKAGES:
            return None
        ours, theirs = PathFinder.find_spec(name, [str(_ROOT)]), PathFinder.find_spec(name)
        if ours and theirs and ours.submodule_search_locations is not None:
            # Their `strategies.mine` is still found, after our own modules.
            folders = [*ours.submodule_search_locations, *(theirs.submodule_search_locations or ())]
            ours.submodule_search_locations = list(dict.fromkeys(folders))
        return ours


def claim() -> None:
    """From now on, the four names import our packages."""
    for name in PACKAGES:
        if (module := sys.modules.get(name)) is None:
            continue
        place = getattr(module, "__file__", None) or next(iter(module.__path__))
        if Path(place).resolve().parent != _ROOT / name:
            raise ImportError(
                f"Your {place} is imported as '{name}', a name that entropip needs: rename it."
            )
    sys.meta_path.insert(0, _OursFirst)
