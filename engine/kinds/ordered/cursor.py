"""OrderKeys as they are handed out: a version byte, the fields' keys, then `_id`, in base64url."""

from collections.abc import Sequence

from engine.config.template import SortField
from engine.kinds.base.cursors import refusal
from engine.values import sortkey
from engine.values.raw import Value

IN_INDEX_ORDER = b"\x01"
# For a sort on an array field that a filter also fixes, which no index can serve.
IN_SOURCE_ORDER = b"\x02"


def values_in(key: bytes, prefix: bytes, order: Sequence[SortField]) -> list[Value]:
    """The value of each field after `prefix`. Refuses a key that this query did not hand out."""
    if not key.startswith(prefix):
        raise refusal()
    rest = key[len(prefix) :]
    values = []
    for field in order:
        try:
            value, size = sortkey.decode(sortkey.invert(rest) if field.descending else rest)
        except ValueError:
            raise refusal() from None
        values.append(value)
        rest = rest[size:]
    if rest:
        raise refusal()
    return values
