"""From bytes in any common encoding to UTF-8 lines, or a refusal that says what they are."""

import codecs
import re

from backtests.data import limits
from backtests.data.cells.dates import MONTHS
from backtests.data.cells.words import words_of
from backtests.data.columns.names import meaning_of
from backtests.data.job import Job, quoted
from backtests.data.sources.encodings import unicode_encoding
from forecasting.errors import InputError

_HEAD = 8192
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1254", "gb18030", "cp932", "cp949", "cp950")
_OTHER_FILES = {
    rb"(?is)\s*<(!--|head|body|title|script|meta|h1|div|table)|.{0,500}?<(!doctype|html)\b": (
        "a web page, not prices; a failed download often leaves one"
    ),
    rb"(?i)\s*<(\?xml|error\b)": "an XML document, not a table; a failed download may leave one",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"%PDF-": "a PDF document, not a table",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "an archive of a kind that is not read; unpack it first",
}


def plain_text(content: bytes, job: Job) -> bytes:
    """UTF-8 with no mark, whose lines end in LF or CRLF and are within the limit."""
    _refuse_other_files(content)
    content, encoding = _as_utf8(content)
    job.steps.append(f"Text in {encoding}.")
    if encoding != "ASCII":
        # Files that were joined end to end have a mark at each joint.
        content = content.replace(codecs.BOM_UTF8, b"")
    if content.endswith((b"\0", b"\x1a")):
        content = content.rstrip(b"\0\x1a")
    _refuse_other_files(content)
    head = content[:_HEAD]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 2 + len(head) / 100:
        raise InputError("This is binary data, not a table of text, Parquet, Feather or xlsx.")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content or content.isspace():
        raise InputError("It is empty.")
    _check_lines(content)
    return content


def _refuse_other_files(content: bytes) -> None:
    for pattern, what in _OTHER_FILES.items():
        if re.match(pattern, content[:_HEAD]):
            begins = quoted(content[:80].decode(errors="replace"))
            raise InputError(f"This is {what}. It begins {begins}.")


def _as_utf8(content: bytes) -> tuple[bytes, str]:
    encoding = unicode_encoding(content)
    if encoding is None:
        if content.isascii():
            return content, "ASCII"
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _code_page(content[:_HEAD])
        else:
            return content, "UTF-8"
    return content.decode(encoding, errors="replace").encode(), encoding.upper()


def _code_page(head: bytes) -> str:
    """The one in which most words are known. Digits are the same in all, so no price can change."""

    def known_words(encoding: str) -> int:
        words = set(words_of(head.decode(encoding, errors="replace")))
        return sum(word in MONTHS or meaning_of(word).field is not None for word in words)

    mostly_utf8 = len(re.findall(r"[^\0-\x7f\ufffd]", head.decode(errors="replace"))) > 0
    return max(("utf-8", *_CODE_PAGES) if mostly_utf8 else _CODE_PAGES, key=known_words)


def _check_lines(content: bytes) -> None:
    start = 0
    while len(content) - start > limits.MAX_LINE_BYTES:
        end = content.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            line = content.count(b"\n", 0, start) + 1
            raise InputError(
                f"Line {line} is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes."
            )
        start = end + 1
