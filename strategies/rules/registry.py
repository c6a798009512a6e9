"""The names by which `rule.method` refers to rules."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from forecasting.users_code import find_class, reference_to
from strategies.rules.rule import Rule

R = TypeVar("R", bound=type[Rule])

DEFAULT_RULE = "published"
_rules: dict[str, type[Rule]] = {}


def register_rule(name: str) -> Callable[[R], R]:
    def add(rule: R) -> R:
        _rules[name] = rule
        return rule

    return add


def build_rule(table: Mapping[str, Any]) -> Rule:
    settings = dict(table)
    return _find(settings.pop("method", DEFAULT_RULE)).from_table(settings, "rule")


def rule_table(rule: Rule) -> dict[str, Any]:
    """Every setting of a rule, such that `build_rule` gives it back."""
    kind = type(rule)
    names = (name for name, known in _rules.items() if known is kind)
    method = next(names, reference_to(kind))
    return {"method": method, **rule.model_dump(mode="json", exclude_none=True)}


def rule_keys(name: object) -> list[str]:
    return ["method", *_find(name).model_fields]


def _find(name: object) -> type[Rule]:
    return find_class(name, _rules, (Rule,), "rule")
