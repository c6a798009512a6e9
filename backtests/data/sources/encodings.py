"""The encoding that a text file marks or shows, for price files and settings alike."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def unicode_encoding(content: bytes) -> str | None:
    """By the byte-order mark, or else by the zero bytes that wide encodings give to digits.

    >>> unicode_encoding("1.25".encode("utf-16-be")), unicode_encoding(b"1.25")
    ('utf-16-be', None)
    """
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:4096]
    return _ZEROS.get(tuple(head[k::4].count(0) > len(head) / 8 for k in range(4)))
