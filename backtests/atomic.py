"""Writing a file so that a failure leaves the earlier one whole."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from forecasting.errors import InputError

# A text, or a function that writes into the open file.
Content = str | Callable[[IO[bytes]], None]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write; it takes the place of `path` if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    write_together(path.parent, [(path.name, text)])


def write_together(folder: Path, files: Iterable[tuple[str, Content]]) -> None:
    """None takes its place until all are written, so a failure leaves an earlier set whole.

    Text is UTF-8. A file's name in it may hold bytes of no encoding, which become `?`.
    """
    with ExitStack() as staged:
        for name, content in files:
            with staged.enter_context(replacing(folder / name)).open("wb") as file:
                if isinstance(content, str):
                    file.write(content.encode(errors="replace"))
                else:
                    content(file)


def make_folder(path: Path, files: Iterable[str] = ()) -> None:
    """Create an output folder before the work starts, so that a bad path fails at once.

    So does any of its `files` that cannot be replaced, as when a spreadsheet has it open.
    """
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {path} as a folder: {error.strerror or error}.") from error
    for file in (path / name for name in files):
        try:
            with suppress(FileNotFoundError):
                file.open("rb+").close()
        except OSError as error:
            raise _cannot_write(file, error) from error


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror or error}.")
