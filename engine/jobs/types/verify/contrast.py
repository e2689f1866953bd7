"""What should be there beside what is, in short. What both sides share is left out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import bson
from bson import Int64, ObjectId

from engine.common import extjson
from engine.kinds.base import Body
from engine.values import raw

NOTHING, NO_ENTRY, NO_ROW = "nothing", "no such entry", "no row"

_LONGEST, _LONGEST_VALUE = 200, 60  # characters
_LEAD = 12  # equal characters before the first that differs
_PIECES = 5
_ENTRIES_READ = 1000
_ABSENT = object()


class Sides(NamedTuple):
    expected: str
    found: str


def of_entries(expected: Iterable[Body], found: Iterable[Body], none: Sides) -> Sides | None:
    """`none` is what a side says if it has no entry of its own. None if neither has."""
    ours, theirs = _apart(*(list(islice(side, _ENTRIES_READ)) for side in (expected, found)))
    if not (ours or theirs):
        return None
    if len(ours) == len(theirs):
        return _joined(map(_of_pair, ours, theirs))
    return Sides(_listed(map(_fields, ours)) or none[0], _listed(map(_fields, theirs)) or none[1])


def of_values(expected: Body, found: Body) -> Sides:
    alike = Sides("the same values", "the same values, stored in another form")
    return _joined(list(islice(_differing("", expected, found), _PIECES + 1)) or [alike], ", ")


def of_rows(expected: bytes | None, found: bytes | None, arrays: Sequence[str]) -> Sides:
    """Two published rows. Their parallel `arrays` are compared member by member, in any order."""
    ours, theirs = (bson.decode(each, raw.LENIENT) if each else None for each in (expected, found))
    if ours is None or theirs is None:
        return Sides(_row(ours), _row(theirs))
    columns = [[row.get(name) for name in arrays] for row in (ours, theirs)]
    if len(arrays) > 1 and all(isinstance(each, list) for side in columns for each in side):
        for row in (ours, theirs):
            members = zip_longest(*(row.pop(name) for name in arrays))
            row[" and ".join(arrays)] = list(map(list, members))
    return of_values(ours, theirs)


def _row(row: Body | None) -> str:
    if row is None:
        return NO_ROW
    return _cut(_fields({k: v for k, v in row.items() if k != "_id"} or row), _LONGEST)


def _of_pair(expected: Body, found: Body) -> Sides:
    """An entry's first field, such as its term, tells which it is, and so stays."""
    sides, first = of_values(expected, found), dict(islice(expected.items(), 1))
    if _typed(first) != _typed(dict(islice(found.items(), 1))):
        return sides
    return Sides(*(f"{_fields(first)}, {side}" for side in sides))


def _differing(path: str, expected: Any, found: Any) -> Iterator[Sides]:
    if isinstance(expected, dict) and isinstance(found, dict):
        for key in expected | found:
            inner = f"{path}.{key}" if path else key
            yield from _differing(inner, expected.get(key, _ABSENT), found.get(key, _ABSENT))
    elif expected is _ABSENT or found is _ABSENT:
        yield Sides(
            *(f"no {path}" if v is _ABSENT else _fields({path: v}) for v in (expected, found))
        )
    elif _typed(expected) != _typed(found):
        yield Sides(*(f"{path}: {side}" for side in _unequal(expected, found)))


def _unequal(expected: object, found: object) -> Sequence[str]:
    if isinstance(expected, list) and isinstance(found, list):
        ours, theirs = _apart(expected, found)
        if ours or theirs:
            return [_members(expected, ours), _members(found, theirs)]
    texts = [_shown(expected), _shown(found)]
    if texts[0] == texts[1]:  # equal numbers of different types
        texts = [_typed(expected), _typed(found)]
    start = next((at for at, (a, b) in enumerate(zip_longest(*texts)) if a != b), 0) - _LEAD
    if start > 0 and max(map(len, texts)) > _LONGEST_VALUE:
        texts = [f"…{text[start:]}" for text in texts]
    return [_cut(text, _LONGEST_VALUE) for text in texts]


def _members(every: list[Any], own: list[Any]) -> str:
    if len(own) == len(every):
        return _cut(_shown(own), _LONGEST_VALUE)
    size = f"{len(every):,} in all"
    return f"{size}, with {_cut(_shown(own)[1:-1], _LONGEST_VALUE)}" if own else size


def _apart(expected: list[Any], found: list[Any]) -> tuple[list[Any], list[Any]]:
    """The members that only one side has."""
    keys = [list(map(_typed, side)) for side in (expected, found)]
    members = dict(zip(keys[0] + keys[1], expected + found, strict=True))
    ours, theirs = map(Counter, keys)
    return (
        [members[key] for key in (ours - theirs).elements()],
        [members[key] for key in (theirs - ours).elements()],
    )


def _joined(pieces: Iterable[Sides], between: str = "; ") -> Sides:
    both = zip(*islice(pieces, _PIECES + 1), strict=True)
    return Sides(*(_listed(side, between) for side in both))


def _listed(pieces: Iterable[str], between: str = "; ") -> str:
    some = list(islice(pieces, _PIECES + 1))
    return _cut(between.join(some[:_PIECES] + ["…"] * len(some[_PIECES:])), _LONGEST)


def _fields(body: Body) -> str:
    return ", ".join(f"{key}: {_cut(_shown(each), _LONGEST_VALUE)}" for key, each in body.items())


def _shown(value: object) -> str:
    """Like JSON, without the wrappers that would fill the little room. Long arrays are cut."""
    match value:
        case dict():
            return f"{{{', '.join(f'{key}: {_shown(each)}' for key, each in value.items())}}}"
        case list():
            return f"[{', '.join(map(_shown, value[:_LONGEST_VALUE]))}]"
        case ObjectId() | Int64():
            return str(int(value) if isinstance(value, Int64) else value)
    plain = extjson.plain(value)
    date = plain.get("$date") if isinstance(plain, dict) else None
    return date if isinstance(date, str) else extjson.readable(value)


def _typed(value: object) -> str:
    return extjson.readable(value)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
