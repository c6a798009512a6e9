"""What is wrong with a request: against OANDA's specification, in its form, or in its values."""

import json
import os
import re
from decimal import Decimal
from functools import cache
from pathlib import Path

from jsonschema import Draft4Validator

from tests.bot.venues.oanda_stand_in import moment_of

ON_FILL = {
    "takeProfitOnFill": "TAKE_PROFIT",
    "stopLossOnFill": "STOP_LOSS",
    "trailingStopLossOnFill": "TRAILING_STOP_LOSS",
}

# The stand-in's own account of what it reads: a pattern for each text.
_NUMBER = r"-?\d+(\.\d+)?"
_EXTENSIONS = dict.fromkeys(("id", "tag", "comment"), r".{0,128}")
_LASTING = {
    "timeInForce": "GTC|GTD|GFD|FOK|IOC",
    "gtdTime": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)",
    "clientExtensions": _EXTENSIONS,
}
_ANY_ORDER = {
    "type": r"\w+",
    "instrument": r"[A-Z0-9]+_[A-Z0-9]+",
    "units": _NUMBER,
    "timeInForce": _LASTING["timeInForce"],
    "positionFill": "OPEN_ONLY|REDUCE_FIRST|REDUCE_ONLY|DEFAULT",
    "clientExtensions": _EXTENSIONS,
    "tradeClientExtensions": _EXTENSIONS,
    "takeProfitOnFill": _LASTING | {"price": _NUMBER},
    "stopLossOnFill": _LASTING | {"price": _NUMBER, "distance": _NUMBER},
    "trailingStopLossOnFill": _LASTING | {"distance": _NUMBER},
}
_LIMIT = _ANY_ORDER | _LASTING | {"price": _NUMBER}
_LIMIT["triggerCondition"] = "DEFAULT|INVERSE|BID|ASK|MID"
_BOUND = {"priceBound": _NUMBER}
_ORDERS = {"MARKET": _ANY_ORDER | _BOUND, "LIMIT": _LIMIT, "STOP": _LIMIT | _BOUND}
_CLOSE = {f"{side}Units": f"ALL|NONE|{_NUMBER}" for side in ("long", "short")}
_CLOSE |= {f"{side}ClientExtensions": _EXTENSIONS for side in ("long", "short")}


def client_id_of(fields):
    return fields.get("clientExtensions", {}).get("id")


def order_violations(body):
    order = body.get("order") if isinstance(body, dict) else None
    if not isinstance(order, dict) or order.get("type") not in tuple(_ORDERS):
        return [f"Not a market, limit or stop order: {body!r}"]
    own = _misfits(body, {"order": _ORDERS[order["type"]]}, "body")
    return [*own, *violations_of(order, "{}OrderRequest")]


def close_violations(body):
    return [*_misfits(body, _CLOSE, "body"), *violations_of(body, "ClosePositionBody")]


def _misfits(content, form, place):
    if isinstance(form, str):
        if not (isinstance(content, str) and re.fullmatch(form, content)):
            yield f"{place}: {content!r} is not a text of the form {form}"
    elif not isinstance(content, dict):
        yield f"{place}: {content!r} is not an object"
    else:
        for key, value in content.items():
            if key in form:
                yield from _misfits(value, form[key], f"{place}.{key}")
            else:
                yield f"{place}: {key!r} is unknown"


def violations_of(content, definition):
    """Against a definition of the specification, in whose name {} stands for the content's type.

    Empty without the specification's file.
    """
    path = Path(os.environ.get("ENTROPIP_TEST_DATA") or "", "brokers/oanda/openapi-v20.json")
    if not os.environ.get("ENTROPIP_TEST_DATA") or _definitions(path) is None:
        return []
    if "{}" in definition:
        definition = definition.format(content["type"].title().replace("_", ""))
    errors = _validator(path, definition).iter_errors(content)
    return [f"{definition}{error.json_path[1:]}: {error.message}" for error in errors]


@cache
def _definitions(path):
    if not path.exists():
        return None
    specification = json.loads(path.read_text("utf-8"))
    close = specification["paths"]["/accounts/{accountID}/positions/{instrument}/close"]["put"]
    return specification["definitions"] | {"ClosePositionBody": close["parameters"][-1]["schema"]}


@cache
def _validator(path, definition):
    def strict(schema):
        """As published, it lets unknown fields pass."""
        if "$ref" in schema:
            return strict(_definitions(path)[schema["$ref"].rpartition("/")[2]])
        kept = {key: schema[key] for key in ("type", "enum") if key in schema}
        if "items" in schema:
            kept["items"] = strict(schema["items"])
        if "properties" in schema:
            kept["properties"] = {key: strict(one) for key, one in schema["properties"].items()}
            kept["additionalProperties"] = False
        return kept

    return Draft4Validator(strict(_definitions(path)[definition]))


def with_defaults(order):
    """The fields of the transaction that creates or rejects a well-formed order."""
    fields = {"timeInForce": "FOK", "positionFill": "DEFAULT", "reason": "CLIENT_ORDER"}
    if order["type"] != "MARKET":
        fields |= {"timeInForce": "GTC", "triggerCondition": "DEFAULT"}
    fields |= {key: value for key, value in order.items() if key != "type"}
    return fields | {key: {"timeInForce": "GTC"} | order[key] for key in ON_FILL if key in order}


def reject_reason(kind, fields, listed, now, is_pending):
    """Why OANDA would reject a well-formed order, or None."""
    if "instrument" not in fields:
        return "INSTRUMENT_MISSING"
    if (entry := listed.get(fields["instrument"])) is None:
        return "INSTRUMENT_UNKNOWN"
    return next(filter(None, _reasons(kind, fields, entry, now, is_pending)), None)


def units_reason(text, entry):
    if text is None:
        return "UNITS_MISSING"
    if not (size := abs(Decimal(text))):
        return "UNITS_INVALID"
    if size % Decimal(10) ** -entry["tradeUnitsPrecision"]:
        return "UNITS_PRECISION_EXCEEDED"
    if size < Decimal(entry["minimumTradeSize"]):
        return "UNITS_MIMIMUM_NOT_MET"
    return "UNITS_LIMIT_EXCEEDED" if size > Decimal(entry["maximumOrderUnits"]) else None


def _reasons(kind, fields, entry, now, is_pending):
    yield units_reason(fields.get("units"), entry)
    if kind != "MARKET":
        yield _price_reason("PRICE", fields.get("price"), entry)
    elif fields["timeInForce"] not in ("FOK", "IOC"):
        yield "TIME_IN_FORCE_INVALID"
    if "priceBound" in fields:
        yield _price_reason("PRICE_BOUND", fields["priceBound"], entry)
    yield _date_reason("TIME_IN_FORCE", fields, now)
    if client_id_of(fields) == "":
        yield "CLIENT_ORDER_ID_INVALID"
    # Against pending orders only, so a market order that is sent again fills again.
    if client_id_of(fields) and is_pending(client_id_of(fields)):
        yield "CLIENT_ORDER_ID_ALREADY_EXISTS"
    attached = {ON_FILL[key]: fields[key] for key in ON_FILL if key in fields}
    for dependent, details in attached.items():
        yield from _on_fill_reasons(f"{dependent}_ON_FILL", details, entry, now)
    ids = list(filter(None, map(client_id_of, attached.values())))
    if len(set(ids)) < len(ids):
        yield "ORDERS_ON_FILL_DUPLICATE_CLIENT_ORDER_IDS"


def _on_fill_reasons(what, details, entry, now):
    if what == "TRAILING_STOP_LOSS_ON_FILL":
        yield _price_reason(f"{what}_PRICE_DISTANCE", details.get("distance"), entry)
        if Decimal(details["distance"]) < Decimal(entry["minimumTrailingStopDistance"]):
            yield f"{what}_PRICE_DISTANCE_MINIMUM_NOT_MET"
        if Decimal(details["distance"]) > Decimal(entry["maximumTrailingStopDistance"]):
            yield f"{what}_PRICE_DISTANCE_MAXIMUM_EXCEEDED"
    elif "distance" not in details:
        yield _price_reason(f"{what}_PRICE", details.get("price"), entry)
    elif "price" in details:
        yield f"{what}_PRICE_AND_DISTANCE_BOTH_SPECIFIED"
    else:
        yield _price_reason(f"{what}_DISTANCE", details["distance"], entry)
    if details["timeInForce"] in ("FOK", "IOC"):
        yield f"{what}_TIME_IN_FORCE_INVALID"
    yield _date_reason(what, details, now)


def _price_reason(what, text, entry):
    if text is None:
        return f"{what}_MISSING"
    if Decimal(text) <= 0:
        return f"{what}_INVALID"
    is_too_fine = Decimal(text) % Decimal(10) ** -entry["displayPrecision"]
    return f"{what}_PRECISION_EXCEEDED" if is_too_fine else None


def _date_reason(what, fields, now):
    if fields["timeInForce"] != "GTD":
        return None
    if "gtdTime" not in fields:
        return f"{what}_GTD_TIMESTAMP_MISSING"
    return f"{what}_GTD_TIMESTAMP_IN_PAST" if moment_of(fields["gtdTime"]) <= now else None
