"""The sort keys that one of MongoDB's comparisons matches."""

from typing import Final

from engine.values import raw, sortkey
from engine.values.raw import Value
from engine.values.sortkey import Rank

_LEAST_NUMBER: Final = sortkey.encode(raw.from_python(float("-inf")))

End = tuple[bytes, bool]  # a prefix of keys, and whether the keys that have it are included


def compared_key(value: Value) -> bytes:
    """The key under which a filter finds this value. As up to MongoDB 7, undefined is null."""
    return sortkey.NULL if value[0] == raw.UNDEFINED else sortkey.encode(value)


def ends(op: str, key: bytes) -> tuple[End, End]:
    """The low and the high end for `eq`, `gt`, `gte`, `lt` or `lte` with the value of this key."""
    # A range stays within its value's type. NaN is a type of its own; MinKey and MaxKey span all.
    low = high = key[:1]
    if op == "eq" or key == sortkey.NAN:
        low = high = key
    elif key[0] == Rank.NUMBER:
        low = _LEAST_NUMBER
    elif key[0] in (Rank.MIN_KEY, Rank.MAX_KEY):
        low, high = bytes([Rank.MIN_KEY]), bytes([Rank.MAX_KEY])
    if op in ("gt", "gte"):
        return (key, op == "gte"), (high, True)
    return (low, True), (key, op != "lt")


def is_within(key: bytes, low: End, high: End) -> bool:
    above = low[1] if key.startswith(low[0]) else key > low[0]
    return above and (high[1] if key.startswith(high[0]) else key < high[0])
