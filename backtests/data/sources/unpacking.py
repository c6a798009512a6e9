"""The bytes of a file or of standard input, taken out of gzip, bzip2, xz and zip."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from backtests.data import limits
from backtests.data.job import Job, quoted
from backtests.data.sources.folders import TABLE_SUFFIXES
from forecasting.errors import InputError

STANDARD_INPUT = "-"
_CHUNK = 1 << 22
# A JSON file beside tables describes them.
_TABLES = tuple(suffix for suffix in TABLE_SUFFIXES if suffix != ".json")
_STREAMS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh\d1AY", "xz": rb"\xfd7zXZ"}


def read_bytes(source: str | Path | IO[Any]) -> bytes:
    if not isinstance(source, str | Path):
        return _read_stream(source)
    if str(source) == STANDARD_INPUT:
        return _standard_input(sys.stdin)
    path = Path(source)
    try:
        path = path.expanduser()
        if path.is_dir():
            raise InputError("This is a folder. Name a file in it.")
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read() if path.is_file() else _read_stream(file)
    except FileNotFoundError:
        raise InputError("There is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read it: {getattr(error, 'strerror', error)}.") from error


def unpack(content: bytes, job: Job) -> bytes:
    """What is inside the archives. A workbook is a zip too, and is left as it is."""
    packed = len(content)
    for _ in range(limits.MAX_NESTING + 1):
        kind = next((name for name, mark in _STREAMS.items() if re.match(mark, content)), None)
        if kind is not None:
            with damage_refused(kind):
                content = _drain(_opener(kind)(io.BytesIO(content)), packed)
            job.steps.append(f"Unpacked from {kind}.")
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with damage_refused("zip"):
                member = _zip_member(content, packed, job)
            if member is None:
                return content
            content = member
        else:
            return content
    raise InputError(f"It has archives inside archives, and the limit is {limits.MAX_NESTING}.")


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    """Decoders raise all manner of errors on damaged bytes; those in Rust, not even Exceptions."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:
        raise InputError(f"This {kind} file is damaged or cut short: {quoted(error)}.") from error


@lru_cache(maxsize=1)
def _standard_input(stream: Any) -> bytes:
    """Kept, because a pipe can be read only once."""
    if stream is None or stream.isatty():
        raise InputError("Nothing is piped in.")
    return _read_stream(stream.buffer)


def _read_stream(file: IO[Any]) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        _check_size(content.tell())
    return content.getvalue()


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"It is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:,.0f} MB. Split it up."
        )


def _drain(file: IO[bytes], packed: int) -> bytes:
    content = io.BytesIO()
    with file:
        while chunk := file.read(_CHUNK):
            content.write(chunk)
            limits.check_unpacked(content.tell(), packed)
    return content.getvalue()


def _opener(kind: str) -> Any:
    from importlib import import_module

    try:
        # ISA-L inflates twice as fast as zlib, but is not built for every processor.
        return import_module({"gzip": "isal.igzip", "bzip2": "bz2", "xz": "lzma"}[kind]).open
    except ImportError:
        if kind != "gzip":
            raise InputError(f"This Python was built without {kind}. Unpack it first.") from None
        return import_module("gzip").open


def _zip_member(content: bytes, packed: int, job: Job) -> bytes | None:
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(content))
    if "[Content_Types].xml" in archive.namelist():
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), packed)
        return None
    if "mimetype" in archive.namelist():
        raise InputError("This is an OpenDocument file. Save it as xlsx or CSV.")
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if not names:
        raise InputError("This zip file is empty.")
    if not job.options.part:
        # Vendors put a read-me or a status report beside the data.
        names = [name for name in names if name.lower().endswith(_TABLES)] or names
        names = [name for name in names if not re.search("(?i)read.?me|licen[cs]e", name)] or names
    member = archive.getinfo(job.choose("file", names))
    if member.flag_bits & 1:
        raise InputError("This zip file has a password. Unpack it first.")
    limits.check_unpacked(member.file_size, packed)
    job.steps.append(f"Unpacked {quoted(member.filename)} from zip.")
    return _drain(archive.open(member), packed)
