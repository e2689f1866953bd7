"""A template's `filter`: a MongoDB query, kept as Extended JSON."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any

import bson
from bson.errors import BSONError
from pydantic import BeforeValidator

from engine.common import extjson
from engine.common.errors import BadRequest
from engine.values.matching import Matcher


def matcher_of(written: Mapping[str, Any]) -> Matcher:
    """Raises ValueError if it is not a query that a template may have."""
    try:
        query = extjson.typed(written)
        if not isinstance(query, dict):
            raise ValueError("must be a query, such as { deletedAt: null }")
        return Matcher(bson.encode(query))
    except BadRequest as error:
        raise ValueError(f"cannot be read. {error.message.rstrip('.')}") from None
    except (BSONError, OverflowError, UnicodeError) as error:
        raise ValueError(f"has a value that MongoDB cannot store ({error})") from None


def _as_json(value: object) -> object:
    """YAML has dates of its own, and a request's values are BSON already."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(inner) for inner in value]
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)  # noqa: DTZ001
    for plain in (bool, str, float):  # the YAML library's scalars are subclasses of these
        value = plain(value) if isinstance(value, plain) and type(value) is not bson.Code else value
    if isinstance(value, int) and not isinstance(value, bool | bson.Int64):
        value = int(value)
    try:
        return extjson.plain(value)
    except TypeError:
        raise ValueError("has a value that is not Extended JSON") from None


def _checked(given: object) -> object:
    if not isinstance(given, Mapping):
        raise ValueError("must be a query, such as { deletedAt: null }")
    written = _as_json(given)
    assert isinstance(written, dict)
    matcher_of(written)
    return written


Filter = Annotated[dict[str, Any], BeforeValidator(_checked)]
