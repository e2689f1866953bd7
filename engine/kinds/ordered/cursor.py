"""OrderKeys as they are handed out: a version byte, the fields' keys, then `_id`, in base64url."""

import base64
from binascii import b2a_base64
from collections.abc import Sequence

from engine.common.errors import BadRequest
from engine.config.template import SortField
from engine.values import sortkey
from engine.values.raw import Value

IN_INDEX_ORDER = b"\x01"
# For a sort on an array field that a filter also fixes, which no index can serve.
IN_SOURCE_ORDER = b"\x02"
_URL_SAFE = bytes.maketrans(b"+/", b"-_")


def to_text(key: bytes) -> str:
    return b2a_base64(key, newline=False).translate(_URL_SAFE).decode()


def from_text(text: str) -> bytes:
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), altchars="-_", validate=True)
    except ValueError:
        raise _refusal() from None


def values_in(key: bytes, prefix: bytes, order: Sequence[SortField]) -> list[Value]:
    """The value of each field after `prefix`. Refuses a key that this query did not hand out."""
    if not key.startswith(prefix):
        raise _refusal()
    rest = key[len(prefix) :]
    values = []
    for field in order:
        try:
            value, size = sortkey.decode(sortkey.invert(rest) if field.descending else rest)
        except ValueError:
            raise _refusal() from None
        values.append(value)
        rest = rest[size:]
    if rest:
        raise _refusal()
    return values


def _refusal() -> BadRequest:
    return BadRequest(
        "startAfter is not a cursor of this query.",
        "Pass the `next` of the page before, with the same filters and order.",
        code="bad_cursor",
    )
