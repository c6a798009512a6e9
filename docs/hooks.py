"""What MkDocs adds to these pages: the files outside `docs` that they link to, and the API."""

import importlib
import inspect
import posixpath
import re
from collections import defaultdict
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel
from pydantic import BaseModel

import entropip

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
# A name belongs to the longest of these that its module starts with.
SECTIONS = {
    "Backtests, sweeps and scores": ("bot", "backtests"),
    "Prices and instruments": ("backtests.data", "strategies.instruments"),
    "Rules and backtrader": ("strategies", "backtests.harness"),
    "Several cores": ("backtests.workers",),
    "Forecasting": ("forecasting",),
    "Symbol models": ("forecasting.symbols",),
    "Baselines": ("forecasting.baselines",),
    "Modifiers": ("forecasting.modifiers",),
    "Randomness": ("forecasting.randomness",),
}


def on_files(files, config):
    sources = {f"docs/{file.src_uri}": file.src_uri for file in files.documentation_pages()} | PAGES
    linked = set()
    for source, name in sources.items():
        text = (ROOT / source).read_text("utf-8")
        paths = {link: _from_root(source, link) for link in LINK.findall(text)}
        linked |= {path for path in paths.values() if _in_site(path).startswith("source/")}
        text = LINK.sub(lambda link, paths=paths: _in_site(paths[link[0]]), text)
        if name in files.src_uris:
            files.remove(files.src_uris[name])
        files.append(File.generated(config, name, content=text + _api() * (name == "api.md")))
    for path in linked:
        text = f"# {path}\n\n````{Path(path).suffix[1:]}\n{(ROOT / path).read_text('utf-8')}````"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _in_site(path), content=text, inclusion=hidden))


def _from_root(source, link):
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _in_site(path):
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return PAGES.get(path, f"source/{path}.md")


def _api():
    titles = {package: title for title, packages in SECTIONS.items() for package in packages}
    entries = defaultdict(str)
    for name in sorted(entropip.__all__, key=lambda name: (name[0].isupper(), name)):
        value = inspect.unwrap(getattr(entropip, name))
        if not inspect.ismodule(value):
            package = max(filter(value.__module__.startswith, titles), key=len)
            entries[titles[package]] += f"\n[](){{#{name}}}\n\n::: {value.__module__}.{name}\n"
            # These two add only a report to a class that is not public.
            if value.__module__ == "backtests.api" and inspect.isclass(value):
                entries[titles[package]] += "    options: {inherited_members: true}\n"
    return "".join(f"\n## {title}\n{entries[title]}" for title in SECTIONS)


class Docstrings(griffe.Extension):
    """Shows doctests as code, and gives pydantic's classes the signatures that they have."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            doctest = re.compile(r"^>>> .*(\n.+)*", re.M)
            obj.docstring.value = doctest.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class_members(self, *, cls, **_):
        if cls.name not in entropip.__all__:
            return
        kind = getattr(importlib.import_module(cls.module.path), cls.name)
        if issubclass(kind, BaseModel):
            fields = [_parameter(name, field) for name, field in kind.model_fields.items()]
            parameters = griffe.Parameters(griffe.Parameter("self"), *fields)
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))


def _parameter(name, field):
    default = "..." if field.default_factory else repr(field.default)
    return griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=default)
