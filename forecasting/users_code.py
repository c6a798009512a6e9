"""Loading users' own files, and showing their errors without our frames."""

import importlib
import sys
import sysconfig
import traceback
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from os import fsdecode, fsencode
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

from forecasting.errors import InputError, hint

C = TypeVar("C", bound=type)

PACKAGES = ("forecasting", "strategies", "backtests", "bot")
_ROOT = Path(__file__).resolve().parents[1]
# A file's module is named after its path, so it shadows nothing and any worker can import it.
_FOLDER, _FILE = "_folder_", "_file_"
_FRAMES_SHOWN = 6
_loaded: dict[str, bytes] = {}


def import_class(name: str) -> type:
    found = import_named(name)
    if not isinstance(found, type):
        raise InputError(f"'{name}' is not a class.")
    return found


def find_class(name: object, known: Mapping[str, C], bases: tuple[type, ...], where: str) -> C:
    """What `method` names in the table `where`: a `known` class, or a user's `module:Class`."""
    if isinstance(name, str) and ":" in name:
        found: Any = import_class(name)
        if not issubclass(found, bases):
            wanted = " or ".join(base.__name__ for base in bases)
            raise InputError(f"{name} must be a subclass of {wanted}.")
        if missing := ", ".join(sorted(found.__abstractmethods__)):
            raise InputError(f"{name} must define {missing}.")
        return cast(C, found)
    key = str(name).strip().lower()
    if key not in known:
        raise InputError(f"Unknown {where}.method '{name}'. {hint(key, known)}")
    return known[key]


def import_named(name: str) -> object:
    """`FILE.py:name` or `module:name`. The current folder comes after the installed packages."""
    where, _, attribute = name.rpartition(":")
    module = import_module(where, name)
    if not hasattr(module, attribute):
        own = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"Cannot load '{name}': it has no '{attribute}'. {hint(attribute, own)}")
    return getattr(module, attribute)


def import_module(where: str, asked_as: str) -> Any:
    file = _file_of(where)
    _look_in(Path.cwd())
    try:
        return importlib.import_module(where) if file is None else _import_file(file)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load '{asked_as}': {describe_error(error)}") from error


def reference_to(defined: Any) -> str:
    """What `import_named` takes for this class or function, in any folder."""
    module = defined.__module__
    where = sys.modules[module].__file__ if module.startswith(_FOLDER) else module
    return f"{where}:{defined.__qualname__}"


def describe_error(error: BaseException) -> str:
    """The error, under the lines of the user's own files that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]
    places = [(frame.filename, frame.lineno, frame.line) for frame in frames[-_FRAMES_SHOWN:]]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        places.append((str(error.filename), error.lineno, (error.text or "").strip()))
        cause = f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, OSError) and not places:
        cause = f"{error.strerror}."
    lines = (f"\n  {Path(file).name}, line {number}: {text}" for file, number, text in places)
    return cause + "".join(lines)


@cache
def is_users(file: str) -> bool:
    """Whether it is neither Python's, nor an installed library's, nor ours."""
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    folders = [*(Path(folder).resolve() for folder in libraries), *(_ROOT / p for p in PACKAGES)]
    path = Path(file).resolve()
    is_library = "site-packages" in path.parts or any(map(path.is_relative_to, folders))
    return not is_library and not file.startswith("<frozen") and not file.endswith(".pyx")


def _file_of(where: str) -> Path | None:
    if where.lower().endswith(".py"):
        return Path(where).expanduser().resolve()
    parts = where.split(".")
    if parts[0] in PACKAGES and all(parts):
        for file in (Path(*parts).with_suffix(".py"), Path(*parts, "__init__.py")):
            if file.is_file() and is_users(str(file.resolve())):
                return file.resolve()
    return None


def _look_in(folder: Path) -> None:
    """Let users' files import each other, from their own `strategies/` too."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    for name in PACKAGES:
        package, theirs = sys.modules.get(name), folder / name
        if package and theirs.is_dir() and str(theirs) not in package.__path__:
            package.__path__.append(str(theirs))


def _import_file(file: Path) -> Any:
    name = f"{_FOLDER}{fsencode(file.parent).hex()}.{_FILE}{fsencode(file.name).hex()}"
    content = file.read_bytes()
    if _loaded.setdefault(name, content) != content:
        _loaded[name] = content
        sys.modules.pop(name, None)
    return importlib.import_module(name)


class _FromSource(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        # Cached bytecode can miss an edit that was made within the same second.
        return self.source_to_code(self.get_data(self.path), self.path)


class _ByPath:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if not package.startswith(_FOLDER) or (module and not module.startswith(_FILE)):
            return None
        folder = Path(fsdecode(bytes.fromhex(package.removeprefix(_FOLDER))))
        if module:
            file = str(folder / fsdecode(bytes.fromhex(module.removeprefix(_FILE))))
            return spec_from_file_location(name, file, loader=_FromSource(name, file))
        _look_in(folder)
        _look_in(folder.parent if folder.name in PACKAGES else Path.cwd())
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        return spec


sys.meta_path.insert(0, _ByPath)
