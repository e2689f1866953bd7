"""Whether a document matches a MongoDB query, as a template's filter may have it."""

from typing import Final

from engine.values import paths, ranges, raw
from engine.values.paths import Path
from engine.values.raw import Fields, Value

MAX_CONDITIONS: Final = 200
MAX_DEPTH: Final = 8

_RANGES: Final = ("$gt", "$gte", "$lt", "$lte")
_MAY_HOLD_TEXT: Final = (raw.STRING, raw.SYMBOL, raw.OBJECT, raw.ARRAY)
_JOINS: Final = ("$and", "$or", "$nor")
OPERATORS: Final = ("$eq", "$ne", *_RANGES, "$in", "$nin", "$exists", *_JOINS)


class Condition:
    def matches(self, document: Fields) -> bool:
        raise NotImplementedError


class _All(Condition):
    def __init__(self, parts: list[Condition]) -> None:
        self._parts = parts

    def matches(self, document: Fields) -> bool:
        return all(part.matches(document) for part in self._parts)


class _Any(Condition):
    def __init__(self, parts: list[Condition]) -> None:
        self._parts = parts

    def matches(self, document: Fields) -> bool:
        return any(part.matches(document) for part in self._parts)


class _Not(Condition):
    def __init__(self, part: Condition) -> None:
        self._part = part

    def matches(self, document: Fields) -> bool:
        return not self._part.matches(document)


class _Among(Condition):
    def __init__(self, path: Path, values: list[Value]) -> None:
        self._path = path
        self._keys = {ranges.compared_key(value) for value in values}

    def matches(self, document: Fields) -> bool:
        found = paths.matched_values(document, self._path)
        return any(ranges.compared_key(value) in self._keys for value in found)


class _Range(Condition):
    def __init__(self, path: Path, op: str, bound: Value) -> None:
        self._path = path
        self._low, self._high = ranges.ends(op, ranges.compared_key(bound))

    def matches(self, document: Fields) -> bool:
        found = paths.matched_values(document, self._path)
        low, high = self._low, self._high
        return any(ranges.is_within(ranges.compared_key(value), low, high) for value in found)


class _Exists(Condition):
    def __init__(self, path: Path) -> None:
        self._path = path

    def matches(self, document: Fields) -> bool:
        return any(len(value) for value in paths.matched_values(document, self._path, b""))


class Matcher(Condition):
    """A query, read from its BSON. Raises ValueError, in words that follow the query's name."""

    def __init__(self, query: bytes) -> None:
        self.query = query
        self.fields: list[str] = []
        self.comparisons: list[tuple[str, list[Value]]] = []  # each field and operator's operands
        self._count = 0
        self._whole = self._read(raw.elements(query), 0)

    @property
    def compares_text(self) -> bool:
        """If so, a collection's collation would change its meaning."""
        return any(value[0] in _MAY_HOLD_TEXT for _, own in self.comparisons for value in own)

    def matches(self, document: Fields) -> bool:
        return self._whole.matches(document)

    def _read(self, pairs: list[tuple[bytes, Value]], depth: int) -> Condition:
        if depth > MAX_DEPTH:
            raise ValueError(f"is nested more than {MAX_DEPTH} levels deep")
        parts: list[Condition] = []
        for key, value in pairs:
            name = key.decode()
            if name in _JOINS:
                parts.append(self._joined(name, value, depth))
            elif name.startswith("$"):
                raise _refusal(name, "without a field")
            else:
                parts += self._on_field(name, value)
        return parts[0] if len(parts) == 1 else _All(parts)

    def _joined(self, name: str, value: Value, depth: int) -> Condition:
        items = raw.items(value) if value[0] == raw.ARRAY else []
        if not items or any(item[0] != raw.OBJECT for item in items):
            raise ValueError(f"must give {name} a list of queries")
        self._counted()
        parts = [self._read(raw.elements(item, 1), depth + 1) for item in items]
        return (
            _All(parts) if name == "$and" else _Any(parts) if name == "$or" else _Not(_Any(parts))
        )

    def _on_field(self, field: str, value: Value) -> list[Condition]:
        if not paths.is_path(field):
            raise ValueError(f"has '{field[:80]}', which is not a field name or dotted path")
        if field not in self.fields:
            self.fields.append(field)
        pairs = raw.elements(value, 1) if value[0] == raw.OBJECT else []
        first = pairs[0][0].decode() if pairs else ""
        if not first.startswith("$") or first in paths.DBREF_FIELDS:
            for name, _ in pairs:
                if name.decode() in OPERATORS:
                    raise ValueError(f"mixes {name.decode()} with plain keys under '{field}'")
            pairs = [(b"$eq", value)]
        return [self._test(field, name.decode(), operand) for name, operand in pairs]

    def _test(self, field: str, name: str, operand: Value) -> Condition:
        self._counted()
        path = paths.parse(field)
        if name == "$exists":
            if operand[0] not in (raw.BOOL, raw.INT32, raw.INT64):
                raise ValueError(f"must give $exists true or false, under '{field}'")
            return _Exists(path) if raw.to_python(operand) else _Not(_Exists(path))
        if name in _RANGES:
            self._note_comparison(field, [operand])
            return _Range(path, name[1:], operand)
        if name in ("$eq", "$ne"):
            values = [operand]
        elif name not in ("$in", "$nin"):
            raise _refusal(name, f"under '{field}'")
        elif operand[0] == raw.ARRAY:
            values = raw.items(operand)
            for item in values:
                first = raw.elements(item, 1)[:1] if item[0] == raw.OBJECT else []
                if first and first[0][0].startswith(b"$") and first[0][0] != b"$ref":
                    raise _refusal(first[0][0].decode(), f"inside {name}")
        else:
            raise ValueError(f"must give {name} a list, under '{field}'")
        self._note_comparison(field, values)
        among = _Among(path, values)
        return among if name in ("$eq", "$in") else _Not(among)

    def _note_comparison(self, field: str, values: list[Value]) -> None:
        if any(value[0] == raw.REGEX for value in values):
            raise _refusal("$regex", "")
        self.comparisons.append((field, values))

    def _counted(self) -> None:
        self._count += 1
        if self._count > MAX_CONDITIONS:
            raise ValueError(f"has more than {MAX_CONDITIONS} conditions")


def _refusal(name: str, place: str) -> ValueError:
    if name in OPERATORS:
        return ValueError(f"cannot have {name} {place}")
    return ValueError(f"uses {name[:40]}, and may use only {', '.join(OPERATORS)}")
