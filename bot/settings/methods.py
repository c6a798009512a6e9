"""The models that `--method` names: methods, presets or settings files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from backtests.overrides import Tables, with_overrides
from backtests.settings import Settings
from bot.settings.files import presets
from bot.settings.loading import load_tables, parse_assignment
from forecasting.errors import InputError, hint
from forecasting.forecaster import Forecaster
from forecasting.registry import registered
from forecasting.tables import DEFAULT_METHOD, keys_of


def named_settings(
    names: Sequence[str], config: str, assignments: Sequence[str], data: Mapping[str, Any]
) -> tuple[Settings, dict[str, Forecaster]]:
    """The settings of `config`, and a model for each name; with no name, the model of `config`.

    A method is `config` with that `model.method`. An assignment to `model.KEY` reaches each
    model that has the key, and is an error if none has.
    """
    changes = {text: parse_assignment(text) for text in assignments}
    of_model = {key: value for key, value in changes.values() if key.startswith("model.")}
    if not names:
        tables = load_tables(config, assignments, data)
        settings = Settings.from_tables(tables)
        return settings, {str(_method_of(tables)).strip().lower(): settings.model}
    if "model.method" in of_model:
        raise InputError("Give either --method or --set model.method, not both.")
    shared = load_tables(
        config, [t for t, (key, _) in changes.items() if key not in of_model], data
    )
    settings = Settings.from_tables(shared)
    chosen = {label_of(name): _tables_of(name.strip(), shared) for name in names}
    known = {label: keys_of(_method_of(tables)) for label, tables in chosen.items()}
    models = {}
    for label, tables in chosen.items():
        own = {
            key: value
            for key, value in of_model.items()
            if key.split(".")[1] in known[label]
            or not any(key.split(".")[1] in keys for keys in known.values())
        }
        models[label] = Settings.from_tables(with_overrides(tables, own)).model
    return settings, models


def label_of(name: str) -> str:
    """What a `--method` is called in the results."""
    name = name.strip()
    return name.lower() if name.lower() in (*registered(), *presets()) else name


def _tables_of(name: str, shared: Tables) -> Tables:
    is_file = name.lower().endswith(".toml") or Path(name).is_file()
    if name.lower() in registered() or (":" in name and not is_file):
        return with_overrides(shared, {"model.method": name})
    if name.lower() in presets() or is_file:
        return load_tables(name, [], {})
    advice = hint(name, {*registered(), *presets()})
    raise InputError(f"There is no method, preset or file named '{name}'. {advice}")


def _method_of(tables: Tables) -> object:
    model = tables.get("model")
    return model.get("method", DEFAULT_METHOD) if isinstance(model, dict) else DEFAULT_METHOD
