"""MongoDB Extended JSON, in the relaxed form except where that would lose a type."""

import json
from typing import Any

from bson import Int64, ObjectId, json_util
from bson.codec_options import DatetimeConversion
from bson.errors import BSONError

from engine.common.errors import BadRequest

MAX_DEPTH = 32

_OPTIONS = json_util.RELAXED_JSON_OPTIONS.with_options(
    datetime_conversion=DatetimeConversion.DATETIME_AUTO
)


def dumps(body: object, *, indent: int | None = None) -> str:
    return json.dumps(plain(body), indent=indent)


def readable(body: object, *, indent: int | None = None) -> str:
    """The same, with letters of every script left as they are."""
    return json.dumps(plain(body), indent=indent, ensure_ascii=False)


def loads(text: str | bytes) -> Any:
    try:
        return json_util.loads(text, json_options=_OPTIONS)
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        RecursionError,
        BSONError,
    ) as error:
        raise BadRequest(
            f"This is not valid Extended JSON: {str(error)[:200]}.",
            'Send a JSON object. Typed values look like {"$oid": "…"} or {"$date": "…"}.',
            code="bad_json",
        ) from None


def typed(value: object) -> Any:
    """The inverse of `plain`."""
    return loads(dumps(value))


def require_shallow(value: object, room: int = MAX_DEPTH) -> None:
    if not isinstance(value, dict | list):
        return
    if not room:
        raise BadRequest(f"The body is nested more than {MAX_DEPTH} levels deep.", "Flatten it.")
    for inner in value.values() if isinstance(value, dict) else value:
        require_shallow(inner, room - 1)


def plain(value: object) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, ObjectId):  # by far the most common, and the library is slow to get to it
        return {"$oid": value.binary.hex()}
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, Int64):
        return {"$numberLong": str(value)}
    converted = json_util.default(value, _OPTIONS)
    return plain(converted) if isinstance(converted, dict) else converted
