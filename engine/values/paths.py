"""What a dotted path finds in a document.

MongoDB answers that in two ways once arrays are met. A filter tries every value along the path.
A sort takes one: the least going up, the greatest going down.
"""

from collections.abc import Iterable, Sequence

from engine.values import raw, sortkey
from engine.values.raw import Fields, Value

Path = tuple[bytes, ...]
# A sort field on its way down: its place in the sort, what is left of its path, and if it descends.
_Walk = tuple[int, Path, bool]

# The only names with a `$` that a path may have, and not as its first part.
DBREF_FIELDS = ("$ref", "$id", "$db")
_EMPTY_ARRAY = raw.array_of([])


def is_nameable(part: str, *, first: bool) -> bool:
    """Whether MongoDB accepts this name as one part of a path."""
    if part.startswith("$"):
        return not first and part in DBREF_FIELDS
    return bool(part) and "." not in part and "\0" not in part


def is_path(dotted: str) -> bool:
    parts = dotted.split(".")
    return len(parts) <= 20 and all(is_nameable(p, first=not at) for at, p in enumerate(parts))


def parse(dotted: str) -> Path:
    return tuple(dotted.encode().split(b"."))


def matched_values(document: Fields, path: Path, missing: Value = raw.NULL_VALUE) -> list[Value]:
    """Every value that a filter on this path is tried against, with `missing` for an absent one."""
    value = document.get(path[0])
    rest = path[1:]
    if value is None:
        return [missing]
    if not rest:
        return [value, *raw.items(value)] if value[0] == raw.ARRAY else [value]
    if value[0] == raw.OBJECT:
        return matched_values(raw.members(value), rest, missing)
    return _matched_in_array(value, rest, missing) if value[0] == raw.ARRAY else [missing]


def _matched_in_array(array: Value, path: Path, missing: Value) -> list[Value]:
    found = []
    for position, item in raw.elements(array, 1):
        if item[0] == raw.OBJECT:
            found += matched_values(raw.members(item), path, missing)
        if position != path[0]:
            continue
        if len(path) == 1:
            found.append(item)
        elif item[0] == raw.OBJECT:
            found += matched_values(raw.members(item), path[1:], missing)
        elif item[0] == raw.ARRAY:
            found += _matched_in_array(item, path[1:], missing)
    return found


def leaves(document: Fields, path: Path) -> list[Value]:
    """The values at the end of a path, with an array there unwound, as `distinct` gives them."""
    value = document.get(path[0])
    if value is None:
        return []
    return _leaves_in(value, path[1:]) if len(path) > 1 or value[0] == raw.ARRAY else [value]


def _leaves_in(value: Value, path: Path) -> list[Value]:
    if value[0] == raw.OBJECT and path:
        return leaves(raw.members(value), path)
    if value[0] != raw.ARRAY:
        return [] if path else [value]
    if not path:
        return raw.items(value)
    if path[0].isdigit():
        return leaves(raw.members(value), path)
    objects = [item for item in raw.items(value) if item[0] == raw.OBJECT]
    return [leaf for item in objects for leaf in leaves(raw.members(item), path)]


def texts_in(document: Fields, places: list[Path]) -> list[str]:
    """The strings at the ends of these paths."""
    return [
        raw.text_of(value).decode("utf-8", "replace")
        for path in places
        for value in leaves(document, path)
        if value[0] == raw.STRING
    ]


def joined_texts(document: Fields, places: list[Path]) -> bytes:
    """The same strings undecoded, with a space between each two."""
    values = [value for path in places for value in leaves(document, path)]
    return b" ".join([raw.text_of(value) for value in values if value[0] == raw.STRING])


def evaluate(document: Fields, path: Path) -> Value | None:
    """What `$path` means in an aggregation, where a path through an array gives an array."""
    value = document.get(path[0])
    if value is None or len(path) == 1:
        return value
    if value[0] == raw.OBJECT:
        return evaluate(raw.members(value), path[1:])
    if value[0] != raw.ARRAY:
        return None
    objects = [raw.members(item) for item in raw.items(value) if item[0] == raw.OBJECT]
    return raw.array_of(filter(None, [evaluate(each, path[1:]) for each in objects]))


def sort_keys(document: Fields, order: Iterable[tuple[Path, bool]]) -> list[bytes]:
    """The document's key for each (path, descending) of a sort, descending ones inverted."""
    walks = [(place, path, descending) for place, (path, descending) in enumerate(order)]
    return [key for _, key in _least(document, walks)]


def _least(document: Fields, walks: Sequence[_Walk]) -> list[tuple[int, bytes]]:
    by_name: dict[bytes, list[_Walk]] = {}
    for place, path, descending in walks:
        by_name.setdefault(path[0], []).append((place, path[1:], descending))
    keys = []
    for name, group in by_name.items():
        keys += _least_in(document.get(name, raw.NULL_VALUE), group, unwind=True)
    return sorted(keys)


def _least_in(value: Value, walks: Sequence[_Walk], *, unwind: bool) -> list[tuple[int, bytes]]:
    deeper = [walk for walk in walks if walk[1]]
    if value[0] == raw.ARRAY:
        items = raw.members(value)
        keys = []
        for place, path, descending in deeper:
            if path[0] in items:
                rest = [(place, path[1:], descending)]
                item = items[path[0]]  # an array here is one value, unless it is empty
                keys += _least_in(item, rest, unwind=len(path) > 1 or item == _EMPTY_ARRAY)
        walks = [walk for walk in walks if not walk[1] or walk[1][0] not in items]
        if unwind:
            # Fields under one array are taken from the same element, so they compete as a tuple.
            candidates = items.values() or [raw.UNDEFINED_VALUE]
            return sorted(keys + min(_least_in(item, walks, unwind=False) for item in candidates))
    elif value[0] == raw.OBJECT and deeper:
        keys = _least(raw.members(value), deeper)
        walks = [walk for walk in walks if not walk[1]]
    else:
        keys = []
    for place, path, descending in walks:
        key = sortkey.NULL if path else sortkey.encode(value)
        keys.append((place, sortkey.invert(key) if descending else key))
    return sorted(keys)
