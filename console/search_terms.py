"""Filters, sorts and values as an operator types them."""

import re
from typing import Any

from engine.contract import extjson
from engine.errors import BadRequest

OPERATORS = {"=": "eq", ">": "gt", ">=": "gte", "<": "lt", "<=": "lte", "^=": "prefix"}

_FILTER = re.compile(r"(.+?)\s*(>=|<=|\^=|=|>|<)\s*(.*)", re.DOTALL)


def parse_value(text: str) -> Any:
    """Extended JSON if it reads as that, else plain text: 7 is a number and "7" a string."""
    try:
        return extjson.loads(text)
    except BadRequest:
        if text.lstrip().startswith(("{", "[")):
            raise
        return text


def parse_filter(text: str) -> dict[str, Any]:
    found = _FILTER.fullmatch(text)
    if not found or found[1].endswith("!"):
        raise BadRequest(
            f"'{text}' is not a filter.", f"Write FIELD=VALUE, with one of {' '.join(OPERATORS)}."
        )
    field, sign, value = found.groups()
    literal = sign == "^=" and not value.startswith('"')
    return {
        "field": field,
        "op": OPERATORS[sign],
        "value": value if literal else parse_value(value),
    }


def parse_order(text: str) -> dict[str, str]:
    field, colon, order = text.rpartition(":")
    return {"field": field, "order": order} if colon else {"field": text, "order": "asc"}
