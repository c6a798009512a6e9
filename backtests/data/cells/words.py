"""The words of a name or a cell, without case or accents."""

import re
import unicodedata


def words_of(name: str) -> list[str]:
    """
    >>> words_of("<BidOpen>"), words_of("Zamknięcie")
    (['bid', 'open'], ['zamkniecie'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold().replace("ı", "i")
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    bare = re.sub(r"\b(bid|ask|mid|adj)(?=open|high|low|close|price|vol|size)", r"\1 ", bare)
    bare = re.sub(r"(open|high|low|close)(?=(bid|ask|price)\b)", r"\1 ", bare)
    return re.findall(r"[^\W\d_]+", bare)
