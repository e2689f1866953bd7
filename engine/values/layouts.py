"""Reads many documents at once. Most in a batch have the same names and types in the same order.

Such a layout becomes a regular expression, which takes a document apart in one call instead of a
step for each field.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from engine.values import raw
from engine.values.raw import Fields

_LONGEST_STRING = 300
# A regular expression cannot count, so each length that a string may have is spelt out.
_STRING = b"|".join(
    b"%s.{%d}" % (re.escape(size.to_bytes(4, "little")), size) for size in range(1, _LONGEST_STRING)
)
_WORTH_IT = 200  # documents; compiling takes some milliseconds


def fields_of_each(documents: Sequence[bytes]) -> list[Fields]:
    """What `raw.fields` gives for each."""
    first = raw.fields(documents[0]) if len(documents) >= _WORTH_IT else {}
    names, types = tuple(first), tuple(value[:1] for value in first.values())
    pattern = _pattern(names, types)
    if pattern is None:
        return list(map(raw.fields, documents))
    matches = list(map(pattern.fullmatch, documents))
    alike = [found.groups() for found in matches if found]
    read: list[Fields] = [{} for _ in alike]
    for at, (name, kind) in enumerate(zip(names, types, strict=True)):
        for fields, payloads in zip(read, alike, strict=True):
            fields[name] = kind + payloads[at]
    rest = iter(read)
    return [
        next(rest) if found else raw.fields(each)
        for each, found in zip(documents, matches, strict=True)
    ]


@lru_cache(maxsize=64)
def _pattern(names: tuple[bytes, ...], types: tuple[bytes, ...]) -> re.Pattern[bytes] | None:
    parts = []
    for name, kind in zip(names, types, strict=True):
        size = raw.FIXED_SIZE.get(kind[0])
        if size is None and kind[0] != raw.STRING:
            return None
        payload = _STRING if size is None else b".{%d}" % size
        parts.append(re.escape(kind + name + b"\0") + b"(" + payload + b")")
    return re.compile(b".{4}" + b"".join(parts) + b"\0", re.DOTALL) if parts else None
