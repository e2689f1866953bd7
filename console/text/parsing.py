"""Filters, sorts and values as an operator types them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from bson import ObjectId

from console.text import shell
from engine.common import extjson
from engine.common.errors import BadRequest

OPERATORS = {"=": "eq", ">": "gt", ">=": "gte", "<": "lt", "<=": "lte", "^=": "prefix"}

_FILTER = re.compile(r"(.+?)\s*(>=|<=|\^=|=|>|<)\s*(.*)", re.DOTALL)
_HEX_ID = re.compile(r"[0-9a-fA-F]{24}")
_UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
# A quote opens a string unless it follows a letter, as in O'Brien.
_LIST_SIGN = re.compile(r"""(?<!\w)(["'`])(?:(?!\1)[^\\]|\\.)*\1|[][(){},]""", re.DOTALL)


def parse_value(text: str) -> Any:
    """Extended JSON or what mongosh prints, else plain text: 7 is a number and "7" a string."""
    try:
        return extjson.loads(text)
    except BadRequest:
        start = text.strip()
    if start.startswith(("{", "[")) or shell.is_constructor(start):
        return shell.loads(text)
    if start.startswith(("'", '"', "`")):
        with suppress(BadRequest):
            return shell.loads(text)
    return text


def split_values(text: str) -> list[str]:
    """The values of a list, with or without its square brackets, each still as it was typed."""
    if len(text) > shell.MAX_CHARACTERS:
        message = f"The list has more than {shell.MAX_CHARACTERS:,} characters."
        raise BadRequest(message, "Search for fewer values at once.")
    text = text.strip()
    text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    values, start, depth = [], 0, 0
    for found in _LIST_SIGN.finditer(text):
        depth += (found[0] in ("[", "(", "{")) - (found[0] in ("]", ")", "}"))
        if found[0] == "," and depth <= 0:
            values.append(text[start : found.start()])
            start = found.end()
    return [each.strip() for each in (*values, text[start:]) if each.strip()]


def split_fields(fields: str) -> list[str]:
    return [each.strip() for each in fields.split(",") if each.strip()]


def mistyped(values: Iterable[object]) -> str:
    """For a search that found nothing, names a value that may have been meant as another type."""
    for value in values:
        if type(value) in (int, float):
            return f'{value} was taken as a number. For text, write "{value}".'
        if not isinstance(value, str):
            continue
        if re.match(r"\d{4}-\d\d-\d\d", value):
            return f'{value} was taken as text. For a date, write ISODate("{value}").'
        if _HEX_ID.fullmatch(value):
            return f'{value} was taken as text. For an id, write ObjectId("{value}").'
        if _UUID.fullmatch(value):
            return f'{value} was taken as text. For a UUID, write UUID("{value}").'
    return ""


def mistyped_in(filters: Iterable[dict[str, Any]]) -> str:
    """The same, over the values of a request's filters."""
    lists = (
        each["value"] if each.get("op") == "in" else [each["value"]]
        for each in filters
        if each.get("op") != "prefix"
    )
    return mistyped(value for values in lists for value in values)


def parse_filter(text: str) -> dict[str, Any]:
    found = _FILTER.fullmatch(text)
    if not found or found[1].endswith("!"):
        raise BadRequest(
            f"'{text}' is not a filter.",
            f"Write FIELD=VALUE, with one of {' '.join(OPERATORS)}. For a list, use --in.",
        )
    field, sign, value = found.groups()
    return {
        "field": field,
        "op": OPERATORS[sign],
        "value": parse_prefix(value) if sign == "^=" else parse_value(value),
    }


def parse_prefix(text: str) -> Any:
    """A prefix is always text, so only quotes are read."""
    return parse_value(text) if text.startswith(("'", '"')) else text


def parse_in(text: str) -> dict[str, Any]:
    field, sign, values = text.partition("=")
    if not (field.strip() and sign):
        raise BadRequest(f"'{text[:80]}' does not name a field.", "Write FIELD=VALUE,VALUE.")
    listed = [parse_value(each) for each in split_values(values)]
    return {"field": field.strip(), "op": "in", "value": listed}


def parse_order(text: str) -> dict[str, str]:
    field, colon, order = text.rpartition(":")
    return {"field": field, "order": order} if colon else {"field": text, "order": "asc"}


def parse_id(text: str) -> Any:
    """As a value, but 24 hex digits are an ObjectId."""
    text = text.strip()
    return ObjectId(text) if _HEX_ID.fullmatch(text) else parse_value(text)


def parse_key(parts: list[str], *, named: bool) -> list[Any] | dict[str, Any]:
    if not named:
        return [parse_value(part) for part in parts]
    for part in parts:
        if "=" not in part:
            raise BadRequest(f"'{part}' does not name a field.", "Write FIELD=VALUE.")
    return {field: parse_value(text) for field, _, text in (part.partition("=") for part in parts)}
