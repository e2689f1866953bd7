"""What a generation remembers of each document, and the changes that follow from it."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgpack

from engine.buffer.events import Event
from engine.config.template import DELETED_FIELD
from engine.kinds.base import Change, Entries, Store, Unindexable, collection_key
from engine.storage.table import Table, Writes, successor
from engine.values import paths, raw, sortkey
from engine.values.raw import Fields, Value

REMEMBERED = b"D"
DEAD = b"X"

_STEP_BYTES = 16 << 20
_DELETED_PATH = paths.parse(DELETED_FIELD)
_TRUE = raw.from_python(True)


class Document(NamedTuple):
    """The state that a document should have in the shard. `fields` is None if it is gone."""

    collection: bytes
    id_key: bytes
    id: Value
    fields: Fields | None

    @property
    def key(self) -> bytes:
        return self.collection + self.id_key


def scanned(collection: str, bodies: Sequence[bytes]) -> list[Document]:
    prefix = collection_key(collection)
    return [
        Document(prefix, sortkey.encode(fields[b"_id"]), fields[b"_id"], fields)
        for fields in map(raw.fields, bodies)
    ]


def key_of(event: Event) -> bytes:
    return collection_key(event.collection) + sortkey.encode(event.id)


def as_of(key: bytes, event: Event) -> Document:
    cut = key.index(0) + 1
    return Document(key[:cut], key[cut:], event.id, raw.fields(event.body) if event.body else None)


class DeadLetter(NamedTuple):
    collection: str
    id: Value
    cause: str
    time: float


class Step(NamedTuple):
    """Rows to commit together, and what they add to the generation's counts."""

    writes: Writes
    changed: int
    documents: int
    entries: int
    dead_letters: int


class Ledger:
    """Applying a document is always "new entries minus remembered entries", so it is idempotent."""

    def __init__(self, table: Table, store: Store, *, include_deleted: bool) -> None:
        self._table = table
        self._store = store
        self._include_deleted = include_deleted
        self._pack = msgpack.Packer().pack

    def entries(self, fields: Fields | None) -> Entries:
        """Raises Unindexable, and nothing else, for a document that cannot be indexed."""
        if fields is None:
            return {}
        if not self._include_deleted and _TRUE in paths.matched_values(fields, _DELETED_PATH):
            return {}
        try:
            return self._store.entries(fields)
        except Unindexable:
            raise
        except Exception as error:
            raise Unindexable(f"It cannot be read: {error!r}.") from error

    def step(self, documents: Sequence[Document], *, any_dead: bool) -> tuple[Step, int]:
        """The rows for as many of these distinct documents as fit in memory, and how many."""
        keys = [REMEMBERED + collection + id_key for collection, id_key, _, _ in documents]
        remembered = self._table.get_many(keys)
        was_dead = self._table.get_many([DEAD + key[1:] for key in keys]) if any_dead else None
        writes: Writes = {}
        changes = []
        size = taken = held = entries = dead = 0
        for (collection, id_key, id_value, fields), key, before in zip(
            documents, keys, remembered, strict=True
        ):
            if size > _STEP_BYTES:
                break
            letter = None
            try:
                new = self.entries(fields)
            except Unindexable as cause:
                new, letter = {}, self._pack((id_value, str(cause), time.time()))
            buried = was_dead is not None and was_dead[taken] is not None
            if letter or buried:
                writes[DEAD + key[1:]] = letter
                dead += bool(letter) - buried
            taken += 1
            after = self._pack((id_value, new)) if new else None
            if after != before:
                old = _unpack(before)[1] if before else {}
                writes[key] = after
                changes.append(Change(collection, id_key, id_value, old, new))
                size += len(after or b"") + len(before or b"")
                held += bool(new) - bool(old)
                entries += len(new) - len(old)
        self._store.apply(changes, writes)
        return Step(writes, len(changes), held, entries, dead), taken

    def removals(self, collection: bytes) -> Iterator[list[Document]]:
        """Every known document of a collection (of all, given b""), as gone."""
        for space in (REMEMBERED, DEAD):
            prefix = space + collection
            for rows in self._table.pages(prefix, successor(prefix), 2000):
                yield [Document(*_split(key), _unpack(row)[0], None) for key, row in rows]

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        return [
            DeadLetter(_split(key)[0][:-1].decode(), *_unpack(row))
            for key, row in self._table.scan(DEAD, successor(DEAD), limit)
        ]


def _split(row_key: bytes) -> tuple[bytes, bytes]:
    cut = row_key.index(0) + 1
    return row_key[1:cut], row_key[cut:]


def _unpack(row: bytes) -> Any:
    return msgpack.unpackb(row)
