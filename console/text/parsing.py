"""Filters, sorts and values as an operator types them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from bson import ObjectId

from engine.common import extjson
from engine.common.errors import BadRequest

OPERATORS = {"=": "eq", ">": "gt", ">=": "gte", "<": "lt", "<=": "lte", "^=": "prefix"}

_FILTER = re.compile(r"(.+?)\s*(>=|<=|\^=|=|>|<)\s*(.*)", re.DOTALL)
_ISO_DATE = re.compile(r"""ISODate\(["']?([^"']*)["']?\)""")
_OBJECT_ID = re.compile(r"""(ObjectId\(["']?)?(?P<hex>[0-9a-fA-F]{24})(?(1)["']?\))""")


def parse_value(text: str) -> Any:
    """Extended JSON if it reads as that, else plain text: 7 is a number and "7" a string."""
    if (found := _OBJECT_ID.fullmatch(text)) and found[1]:
        return ObjectId(found["hex"])
    if found := _ISO_DATE.fullmatch(text):
        return _date(found[1])
    try:
        return extjson.loads(text)
    except BadRequest:
        if text.lstrip().startswith(("{", "[")):
            raise
        return text


def _date(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        hint = 'Write ISODate("2026-01-31") or ISODate("2026-01-31T09:30:00Z").'
        raise BadRequest(f"'{text}' is not a date.", hint) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def mistyped(values: Iterable[object]) -> str:
    """For a search that found nothing, names a value that may have been meant as another type."""
    for value in values:
        if type(value) in (int, float):
            return f'{value} was taken as a number. For text, write "{value}".'
        if not isinstance(value, str):
            continue
        if re.match(r"\d{4}-\d\d-\d\d", value):
            return f'{value} was taken as text. For a date, write ISODate("{value}").'
        if _OBJECT_ID.fullmatch(value):
            return f'{value} was taken as text. For an id, write ObjectId("{value}").'
    return ""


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


def parse_id(text: str) -> Any:
    """As a value, but 24 hex digits are an ObjectId, also in the shell's ObjectId("…")."""
    found = _OBJECT_ID.fullmatch(text.strip())
    return ObjectId(found["hex"]) if found else parse_value(text.strip())


def parse_key(parts: list[str], *, named: bool) -> list[Any] | dict[str, Any]:
    if not named:
        return [parse_value(part) for part in parts]
    for part in parts:
        if "=" not in part:
            raise BadRequest(f"'{part}' does not name a field.", "Write FIELD=VALUE.")
    return {field: parse_value(text) for field, _, text in (part.partition("=") for part in parts)}
