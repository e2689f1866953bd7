"""Cursors as they are handed out: bytes in base64url."""

import base64
from binascii import b2a_base64

from engine.common.errors import BadRequest

_URL_SAFE = bytes.maketrans(b"+/", b"-_")


def to_text(key: bytes) -> str:
    return b2a_base64(key, newline=False).translate(_URL_SAFE).decode()


def from_text(text: str | None, prefix: bytes = b"") -> bytes:
    """Empty for the first page. Refuses a cursor that does not start with `prefix`."""
    if not text:
        return b""
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), altchars="-_", validate=True)
    except ValueError:
        raise refusal() from None
    if not key.startswith(prefix):
        raise refusal()
    return key


def refusal(same: str = "filters and order") -> BadRequest:
    return BadRequest(
        "startAfter is not a cursor of this query.",
        f"Pass the `next` of the page before, with the same {same}.",
        code="bad_cursor",
    )
