"""The README and docs: links lead somewhere, commands parse, and examples run."""

import importlib
import inspect
import re
import shlex
from pathlib import Path

import pytest
import typer

import entropip as api
from bot.cli.app import create_app
from tests.bot.brokers.oanda_account import OandaAccount
from tests.bot.venues.dukascopy_stand_in import DukascopyStandIn
from tests.bot.venues.oanda_stand_in import KEY

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    if page.name == "api.md":
        return set(api.__all__)
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def commands(page):
    """The arguments of each `entropip` in a shell block."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if "entropip" in words and words[0] in ("entropip", "mpiexec", "srun"):
            words = words[words.index("entropip") + 1 :]
            ends = [place for place, word in enumerate(words) if word in ("|", ">", "&", "&&")]
            yield words[: min(ends, default=len(words))]


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in MANUAL if f"(docs/{page.name})" not in prose(README)] == []


@each_page
def test_commands_have_the_options_shown(page):
    for words in commands(page):
        command = typer.main.get_command(create_app())
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        known = {name for option in command.params for name in option.opts + option.secondary_opts}
        shown = {word.split("=")[0] for word in words if word.startswith("--")}
        assert shown <= known | {"--help"}, words


@pytest.mark.parametrize(
    "page", [README, ROOT / "docs" / "tutorial.md"], ids=["README", "tutorial"]
)
def test_the_first_pages_run(entropip, page, tmp_path, monkeypatch):
    """Every request goes to a stand-in. Dukascopy's has three months of prices."""
    monkeypatch.setenv("ENTROPIP_OANDA_TOKEN", KEY)
    monkeypatch.setenv("ENTROPIP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("bot.venues.dukascopy._PACE", 0)
    shown = list(commands(page))
    assert shown
    with DukascopyStandIn(now="2016-04-01") as dukascopy, OandaAccount() as oanda:
        for words in shown:
            if words[0] == "trade":
                words += ["--api-url", oanda.url]
            elif "download" in words or any(word.startswith("--exchange") for word in words):
                words += ["--api-url", dukascopy.url]
            outcome = entropip(*words)
            assert outcome.status == 0, (words, outcome.err)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 2


@pytest.mark.parametrize(
    "name", ["forecasting", "strategies", "backtests", "backtests.harness", "bot"]
)
def test_public_names_exist(name):
    module = importlib.import_module(name)
    assert [public for public in module.__all__ if not hasattr(module, public)] == []


def test_docstrings_name_every_setting_and_argument():
    missing = []
    for name in api.__all__:
        value = getattr(api, name)
        if inspect.isfunction(value):
            wanted, texts = inspect.signature(value).parameters, [value.__doc__]
        elif hasattr(value, "model_fields"):
            wanted, texts = value.model_fields, [kind.__doc__ or "" for kind in value.__mro__]
        else:
            continue
        text = "\n".join(texts)
        missing += [
            f"{name}.{key}" for key in wanted if not re.search(rf"^ +{key}: |`{key}\b", text, re.M)
        ]
    assert missing == []
