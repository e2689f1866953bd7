"""The entries of one document in an ordered index.

A query fixes the first `level` fields by equality and walks the rest in order. A document without
arrays has one entry, which serves every level. With arrays, MongoDB matches any element but sorts
by one, so such a document has entries for each level: one for each combination of values in the
fixed fields, followed by its sort keys. If the first walked field is itself an array, a range may
match the document though its sort key lies outside; that entry carries the elements to test.

So a query merges three runs of entries, and none holds an entry that it has to skip for its level.
"""

import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from engine.config.template import SortField
from engine.kinds.base import Batch, Body, Change, Indexer, Unindexable
from engine.kinds.ordered.template import OrderedTemplate
from engine.storage.packing import pack
from engine.storage.raw_msgpack import binary_at, copy, map_at, write_binary, write_header
from engine.storage.table import Writes
from engine.values import paths, raw, sortkey
from engine.values.raw import Fields, Value
from engine.values.sortkey import INVERT, encode

MAX_KEY_BYTES: Final = 16 << 10
MAX_ENTRIES = 10_000
MAX_DOCUMENT_BYTES = 8 << 20
ROW: Final = b"e"
SCALAR_RUN: Final = b"\0"
Entries = dict[bytes, bytes]  # each key, with the elements that a range must be tested against


def array_runs(level: int) -> tuple[bytes, bytes]:
    """The runs of documents with arrays: first walked field plain, and first walked field wide."""
    return bytes([1 + 2 * level]), bytes([2 + 2 * level])


def match_key(value: Value) -> bytes:
    """The key under which a filter finds this value."""
    if value[0] == raw.UNDEFINED:
        return sortkey.NULL
    key = sortkey.encode(value)
    # A whole array is only ever looked up by equality, so a digest keeps its key short.
    return key[:1] + hashlib.blake2b(key, digest_size=16).digest() if value[0] == raw.ARRAY else key


def values_of(keys: bytes, fields: Sequence[SortField]) -> dict[str, Value] | None:
    """The values in an entry, by field. None if it stands for a whole array that has elements."""
    values, empty = {}, raw.array_of([])
    for each in fields:
        key = sortkey.invert(keys) if each.descending else keys
        if key.startswith(match_key(empty)):
            value, size = empty, len(match_key(empty))
        elif key[0] == sortkey.Rank.ARRAY:
            return None
        else:
            value, size = sortkey.decode(key)
        values[each.field], keys = value, keys[size:]
    return values


def _shown(value: Value) -> object:
    shown = raw.to_python(value)
    return int(shown) if isinstance(shown, float) and shown.is_integer() else shown


def write_rows(writes: Writes, change: Change) -> None:
    collection, id_key, id_value, old, new = change
    if old:
        _write_entries(writes, collection, id_key, None, old)
    if new:
        _write_entries(writes, collection, id_key, id_value, new)


def _write_entries(
    writes: Writes, collection: bytes, id_key: bytes, id_value: Value | None, entries: bytes
) -> None:
    """Without an `_id`, their rows are deleted."""
    count, at = map_at(entries, 0)
    for _ in range(count):
        key = BytesWriter()
        key.write(ROW)
        key.write(collection)
        start, stop = binary_at(entries, at)
        copy(key, entries, start, stop)
        key.write(id_key)
        start, at = binary_at(entries, stop)
        wide = id_value is not None and start < at
        writes[key.getvalue()] = pack((id_value, entries[start:at])) if wide else id_value


def _scalar_key(document: Fields, steps: list[tuple[bytes, paths.Path, bool]]) -> bytes:
    """The one entry of a document that has no array on any path. Otherwise no bytes."""
    key = BytesWriter()
    key.write(SCALAR_RUN)
    for first, rest, descending in steps:
        value = document.get(first) or raw.NULL_VALUE
        for name in rest:
            if value[0] == raw.OBJECT:
                value = raw.members(value).get(name, raw.NULL_VALUE)
            elif value[0] != raw.ARRAY:
                value = raw.NULL_VALUE
        if value[0] in (raw.ARRAY, raw.UNDEFINED):
            return b""
        key.write(encode(value).translate(INVERT) if descending else encode(value))
    return key.getvalue()


@mypyc_attr(native_class=False)
class OrderedIndexer(Indexer[bytes, bytes, None]):
    def __init__(self, template: OrderedTemplate) -> None:
        self._fields = fields = template.fields
        self._names = [each.field for each in fields]
        self._order = [(each.path, each.descending) for each in fields]
        self._steps = [(path[0], path[1:], descending) for path, descending in self._order]

    def entries(self, document: Fields) -> Entries:
        if not (key := _scalar_key(document, self._steps)):
            return self._by_level(document)
        if len(key) > MAX_KEY_BYTES:
            raise self._too_long(len(key))
        return {key: b""}

    def packed(self, document: Fields) -> bytes:
        if not 0 < len(key := _scalar_key(document, self._steps)) <= MAX_KEY_BYTES:
            return pack(self.entries(document))
        out = BytesWriter()
        write_header(out, 1)
        write_binary(out, key)
        write_binary(out, b"")
        return out.getvalue()

    def prepare(self, changes: Iterable[Change], batch: Batch) -> None:
        writes = batch.writes
        for change in changes:
            write_rows(writes, change)

    def describe(self, entries: Entries) -> Iterator[Body]:
        fields = self._fields
        for entry in entries:
            whole = entry[:1] == SCALAR_RUN or entry[:1] in array_runs(len(fields))
            if whole and (values := values_of(entry[1:], fields)):
                yield {field: _shown(value) for field, value in values.items()}

    def _by_level(self, document: Fields) -> Entries:
        matches = [
            sorted(
                sortkey.invert(key) if descending else key
                for key in set(map(match_key, paths.matched_values(document, path)))
            )
            for path, descending in self._order
        ]
        count = sum(math.prod(map(len, matches[:level])) for level in range(len(matches) + 1))
        if count > MAX_ENTRIES:
            raise Unindexable(
                f"Its arrays in {', '.join(self._names)} make {count:,} entries; "
                f"the limit is {MAX_ENTRIES:,} a document."
            )
        entries: Entries = {}
        room = MAX_DOCUMENT_BYTES
        for level in range(len(matches) + 1):
            walked = paths.sort_keys(document, self._order[level:])
            wide = bool(walked) and matches[level] != walked[:1]
            elements = pack(matches[level]) if wide else b""
            for fixed in product(*matches[:level]):
                key = b"".join((array_runs(level)[wide], *fixed, *walked))
                room -= len(key) + len(elements)
                if len(key) > MAX_KEY_BYTES:
                    raise self._too_long(len(key))
                if room < 0:
                    raise Unindexable(f"Its entries take more than {MAX_DOCUMENT_BYTES >> 20} MiB.")
                entries[key] = elements
        return entries

    def _too_long(self, size: int) -> Unindexable:
        return Unindexable(
            f"Its sort key on {', '.join(self._names)} is {size:,} bytes; "
            f"the limit is {MAX_KEY_BYTES:,}."
        )
