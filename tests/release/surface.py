"""All that a program can call: public names with their parameters, commands and options."""

import dataclasses
import importlib
import inspect

import typer
from pydantic import BaseModel

from bot.cli.app import create_app

MODULES = [
    "forecasting",
    "strategies",
    "backtests",
    "backtests.harness",
    "backtests.workers",
    "bot",
]
PACKAGES = ("forecasting", "strategies", "backtests", "bot", "entropip")


def surface():
    """By dotted name: the parameters in order, each with its kind and any plain default."""
    found, modules = {}, list(MODULES)
    for module in modules:
        imported = importlib.import_module(module)
        for name in imported.__all__:
            value = getattr(imported, name)
            if inspect.ismodule(value):
                modules.append(f"{module}.{name}")
            else:
                found |= _described(f"{module}.{name}", value)
    return found | _options("entropip", typer.main.get_command(create_app()))


def _described(name, value):
    found = {name: _parameters(value)}
    if inspect.isclass(value):
        ours = [kind for kind in value.__mro__ if kind.__module__.startswith(PACKAGES)]
        members = {member for kind in ours for member in vars(kind)}
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
        for member in sorted(members):
            if not member.startswith(("_", "model_")):
                found[f"{name}.{member}"] = _parameters(getattr(value, member, None))
    return found


def _parameters(value):
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return [
            f"*{name}" + ("" if field.is_required() else f"={_plain(field.default)}")
            for name, field in value.model_fields.items()
        ]
    if hasattr(value, "params") and inspect.isclass(value):
        return [f"*{name}={_plain(default)}" for name, default in value.params._getitems()]
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return []
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (one.kind is not one.POSITIONAL_OR_KEYWORD)
        + one.name
        + ("" if one.default is one.empty else f"={_plain(one.default)}")
        for one in parameters
    ]


def _plain(default):
    return repr(default) if isinstance(default, int | float | str | None) else "..."


def _options(name, command):
    found = {name: []}
    for option in command.params:
        is_flag = option.opts[0].startswith("-")
        default = "" if option.required else f"={_plain(option.default)}"
        found[name] += [f"{'*' * is_flag}{flag}{default}" for flag in option.opts]
    for word, inner in getattr(command, "commands", {}).items():
        found |= _options(f"{name} {word}", inner)
    return found
