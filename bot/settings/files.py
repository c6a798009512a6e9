"""Finding and reading presets and settings files, however an editor saved them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from backtests.data.sources.encodings import unicode_encoding
from backtests.overrides import MAX_KEY_PARTS, is_too_deep
from forecasting.errors import InputError, hint

MAX_BYTES = 1_000_000
# Stands for a byte of an unknown code page, which is harmless only in a comment.
_UNKNOWN = "\ufffd"


def presets() -> dict[str, Path]:
    """The shipped presets by name: inside the package when installed, else in the checkout."""
    package = Path(__file__).parents[1]
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "config"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_settings(name: str) -> Path:
    shipped = presets()
    if name.lower() in shipped:
        return shipped[name.lower()]
    path = Path(name)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(f"There is no preset or file named '{name}'. {hint(name, shipped)}")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, too large for a settings file.")
    text = re.sub(r"\r+\n?", "\n", _decode(content)).removesuffix("\x1a")
    if is_too_deep(text):
        raise InputError(f"{path} has a key of over {MAX_KEY_PARTS} parts, which is the limit.")
    try:
        tables = tomllib.loads(text)
        garbled = _UNKNOWN in repr(tables)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply to be a settings file.") from None
    if garbled:
        raise InputError(f"{path} has text in an unknown encoding. Save it as UTF-8.")
    return tables


def _decode(content: bytes) -> str:
    return content.decode(unicode_encoding(content) or "utf-8", errors="replace").lstrip("\ufeff")
