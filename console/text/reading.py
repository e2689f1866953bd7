"""Reads a bare value, such as 2009-04-01, as the type that its field has in a sample."""

import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from bson import Binary, ObjectId

from console.text import bson_text, shell
from console.text.constructors import moment
from console.text.parsing import parse_value
from engine.common.errors import BadRequest
from engine.contract.workspace import FieldView

_SHOWN = 4  # of one field's values
_FORMS = {
    "ObjectId": r"[0-9a-fA-F]{24}",
    "date": r"\d{4}-\d\d-\d\d([T ].+)?",
    "binary": r"[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}",
    "number": r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?",
    "boolean": r"true|false",
    "string": r"(?s).*",
}
# A sample does not name the type of an array's elements, but its example shows the first.
_ELEMENTS = {'[{"$oid"': "ObjectId", '[{"$date"': "date", '[{"$binary"': "binary", '["': "string"}
_WRAPPERS = {bool: "Boolean", int: "Int32", float: "Double"}


class Reading(NamedTuple):
    value: Any
    sampled: str = ""  # the field's type, if that decided how it was read


def described(readings: Mapping[str, Sequence[Reading]]) -> str:
    """How each field's values were read, in a sentence."""
    parts = []
    for field, own in readings.items():
        values = [bson_text.shell(each.value) for each in own[:_SHOWN]]
        text = ", ".join(each if len(each) <= 60 else f"{each[:59]}…" for each in values)
        more = f" and {len(own) - _SHOWN:,} more" if own[_SHOWN:] else ""
        types = " or ".join(dict.fromkeys(each.sampled for each in own if each.sampled))
        parts.append(f"{field} as {text}{more}" + (f" (field type: {types})" if types else ""))
    return f"Reads {'; '.join(parts)}" if parts else ""


def zone_named(name: str) -> tzinfo:
    """A template's time zone: an Olson name, or an offset such as +05:30."""
    try:
        return (
            (moment(f"2000-01-01T00:00{name}").tzinfo or UTC) if name[0] in "+-" else ZoneInfo(name)
        )
    except (ValueError, LookupError, OSError):
        hint = 'Give the time with its offset, as in ISODate("2026-01-31T00:00+01:00").'
        raise BadRequest(f"This computer does not know the time zone {name}.", hint) from None


def types_of(field: FieldView | None) -> list[str]:
    """The types of a field's values and of its arrays' elements, the most common first."""
    if field is None:
        return []
    inner = next((name for start, name in _ELEMENTS.items() if field.example.startswith(start)), "")
    return [inner or name if name == "array" else name for name in field.types]


def read(
    text: str,
    types: Sequence[str],
    zone: tzinfo = UTC,
    otherwise: Callable[[str], Any] = parse_value,
) -> Reading:
    """The first of `types` that the text can be. Text that states its own type keeps it."""
    stated = text == "null" or text.startswith(("'", '"', "`", "{", "["))
    for name in () if stated or shell.is_constructor(text) else types:
        if name in _FORMS and re.fullmatch(_FORMS[name], text, re.ASCII):
            with suppress(ValueError):
                return Reading(_as(name, text, zone), name)
    return Reading(otherwise(text))


def as_typed(value: Any, types: Sequence[str]) -> str:
    """The text that `read` takes for this value: without quotes, where it needs none."""
    if type(value) is str and re.fullmatch(r"\w([\w @./&+-]*[\w.])?", value):
        with suppress(BadRequest):
            if read(value, types).value == value:
                return value
    text = bson_text.shell(value)
    if type(value) in _WRAPPERS and isinstance(read(text, types).value, str):
        return f"{_WRAPPERS[type(value)]}({text})"  # among strings, it would be taken for one
    return text


def _as(name: str, text: str, zone: tzinfo) -> Any:
    match name:
        case "ObjectId":
            return ObjectId(text)
        case "date":
            return moment(text, zone)
        case "binary":
            return Binary.from_uuid(uuid.UUID(text))
        case "string":
            return text
    return shell.loads(text)
