import pytest

from bot.settings.files import MAX_BYTES, read_toml
from forecasting.errors import InputError

TEXT = '# Zürich\n[data]\nfiles = ["é.csv"]\n\n[model]\nwindow = 50\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_any_unicode_encoding_and_line_end(encoding, end, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_toml(path) == {"data": {"files": ["é.csv"]}, "model": {"window": 50}}


def test_a_code_page_is_harmless_only_in_comments(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(TEXT.replace("é", "e").encode("cp1252"))
    assert read_toml(path)["model"] == {"window": 50}
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * (MAX_BYTES + 1), "too large"),
        ("a = " + "[" * 5000, "nests too deeply"),
        ("[model]\nwindow = 1,5\n", "line 2"),
    ],
    ids=["size", "depth", "syntax"],
)
def test_refusals(text, message, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_toml(path)
