"""`next` and `startAfter` of a text search: where a page ended, as JSON in base64url."""

import zlib
from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter

from engine.contract.search import TextRequest
from engine.kinds.base import cursors

_Hex = Annotated[str, Field(pattern=r"^([0-9a-f]{2})+$", max_length=4096)]


class Anchor(NamedTuple):
    """A document at the edge of a ranked page."""

    score: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    key: _Hex  # finds it in Tantivy


class Cursor(NamedTuple):
    search: int  # a checksum of what the request asks
    # The last document's term for each field of the order, of which `_id` is the last.
    terms: tuple[_Hex, ...]
    passed: Annotated[int, Field(ge=0)] = 0  # how many documents the pages so far have had
    anchors: tuple[Anchor, ...] = ()  # if ranked: the last document, and the one after it


_CURSOR = TypeAdapter(Cursor)


def search_of(request: TextRequest, collection: str) -> int:
    filters = sorted((each.field, each.op, each.raw_value) for each in request.filters)
    order = [(each.field, each.order) for each in request.order_by]
    asked = (request.index, collection, request.query, request.syntax, filters, order)
    return zlib.crc32(ascii(asked).encode())


def to_text(cursor: Cursor) -> str:
    return cursors.to_text(_CURSOR.dump_json(cursor))


def from_text(text: str, search: int, *, terms: int, anchors: int) -> Cursor:
    try:
        cursor = _CURSOR.validate_json(cursors.from_text(text))
    except ValueError:
        raise cursors.refusal() from None
    if (cursor.search, len(cursor.terms), len(cursor.anchors)) != (search, terms, anchors):
        raise cursors.refusal()
    return cursor
