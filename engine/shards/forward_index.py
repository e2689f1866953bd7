"""The entries that a generation holds for each document, and the changes that follow from them."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Final, Literal, NamedTuple

from librt.strings import BytesWriter

from engine.buffer.events import ON_A_DOCUMENT, Event
from engine.concurrency.turns import let_others_run
from engine.config.template import DELETED_FIELD, Template
from engine.kinds.base import (
    Batch,
    Change,
    Indexer,
    Unindexable,
    collection_key,
    collection_name,
    unpacked,
)
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import binary_at, count_of, write_array_header, write_binary
from engine.storage.table import Reader, successor
from engine.values import paths, raw, sortkey
from engine.values.raw import Fields, Value

ENTRIES: Final = b"D"
DEAD: Final = b"X"

Entries = dict[Any, Any]  # of whichever kind; see `Indexer`
AnyIndexer = Indexer[Any, Any, Any]

_SPACES = (ENTRIES, DEAD)
_STEP_BYTES: Final = 24 << 20
_DELETED_PATH: Final = paths.parse(DELETED_FIELD)
_TRUE: Final = raw.from_python(True)

Problem = Literal["missing", "stale", "extra"]
# The state that documents should have in the shard, by key. None means gone. A key is the
# collection key and the sort key of the `_id`. Each value is the `_id` and the document's fields.
Documents = dict[bytes, tuple[Value, Fields | None]]


def key_of(collection: str, id_: Value) -> bytes:
    return collection_key(collection) + sortkey.encode(id_)


def collection_of(key: bytes) -> bytes:
    end = 0
    while key[end]:
        end += 1
    return key[: end + 1]


def _row_of(id_: Value, entries: bytes) -> bytes | None:
    """What the forward index stores for packed entries: the pair of `_id` and entries."""
    if not entries:
        return None
    row = BytesWriter()
    write_array_header(row, 2)
    write_binary(row, id_)
    row.write(entries)
    return row.getvalue()


def scanned(collection: str, bodies: list[bytes]) -> Documents:
    prefix = collection_key(collection)
    documents: Documents = {}
    for body in bodies:
        let_others_run()
        fields = raw.fields(body)
        id_ = fields[b"_id"]
        documents[prefix + sortkey.encode(id_)] = (id_, fields)
    return documents


def last_events(
    events: Sequence[Event], covers: Callable[[str, str], bool]
) -> tuple[dict[bytes, Event], int]:
    """The last change of each covered document, by its key, and how many events were covered."""
    latest: dict[bytes, Event] = {}
    database, collection, prefix, count = "", "", b"", 0  # the last event's; no prefix if uncovered
    for event in events:
        if event.database != database or event.collection != collection:
            database, collection = event.database, event.collection
            prefix = collection_key(collection) if covers(database, collection) else b""
        if prefix:
            count += 1
            if not count % 256:
                let_others_run()
            if event.operation in ON_A_DOCUMENT:
                latest[prefix + sortkey.encode(event.id)] = event
    return latest, count


def as_of(events: dict[bytes, Event]) -> Documents:
    """Each document as its event, filed under its key, describes it."""
    documents: Documents = {}
    for key, event in events.items():
        let_others_run()
        fields = raw.fields(event.body) if event.body else None
        if fields is not None:
            fields[b"_id"] = event.id
        documents[key] = (event.id, fields)
    return documents


class DeadLetter(NamedTuple):
    collection: str
    id: Value
    cause: str
    time: float


class PreparedBatch(NamedTuple):
    """A change to a generation, as far as it can be worked out without the store's rows."""

    batch: Batch
    for_store: Any  # what the indexer's `prepare` hands to the store's `apply`
    changes: int
    taken: int  # how many of the documents it covers


class ForwardIndex:
    """Each document's entries, by its `_id`.

    Applying a document writes its new entries minus these, so applying it twice changes nothing
    more.
    """

    def __init__(self, table: Reader, template: Template, indexer: AnyIndexer) -> None:
        self.indexer = indexer
        self._packed = indexer.packed
        self._table = table
        self._include_deleted = template.include_deleted
        self._matcher = template.matcher

    def entries(self, fields: Fields | None) -> Entries:
        """A document's entries. Raises Unindexable, and nothing else, if it cannot be indexed."""
        return unpacked(self.packed(fields))

    def packed(self, fields: Fields | None) -> bytes:
        """The same entries as they are stored, or no bytes for none."""
        if fields is None or (not self._include_deleted and is_flagged(fields)):
            return b""
        try:
            return self._packed(fields) if self.admits(fields) else b""
        except Unindexable:
            raise
        except Exception as error:
            raise Unindexable(f"It cannot be read: {error!r}.") from error

    def admits(self, fields: Fields) -> bool:
        """Whether the document matches the template's filter."""
        return self._matcher is None or self._matcher.matches(fields)

    def prepare(self, documents: Documents) -> PreparedBatch:
        """Work out the write that brings the documents to these states. Nothing is changed yet."""
        return self.prepare_parts([documents])

    def prepare_parts(self, parts: Iterable[Documents]) -> PreparedBatch:
        """The same for parts that share no document. A small one stays in the processor's cache."""
        batch = Batch()
        diff = Diff(self, batch)
        for_store = self.indexer.prepare(diff.changes(parts), batch)
        return PreparedBatch(batch, for_store, diff.changed, diff.taken)

    def vacant(self, first: bytes, last: bytes, spaces: Sequence[bytes] = _SPACES) -> bool:
        """Whether no document from one key to the other has a row here."""
        return not any(self._table.scan(space + first, space + last + b"\0", 1) for space in spaces)

    def problems(self, documents: Documents) -> dict[bytes, Problem]:
        """The documents whose entries here are not those that their fields give."""
        keys = list(documents)
        found: dict[bytes, Problem] = {}
        for key, row, was_dead in zip(
            keys, self.rows(ENTRIES, keys), self.rows(DEAD, keys), strict=True
        ):
            let_others_run()
            id_, fields = documents[key]
            try:
                new, dead = self.packed(fields), False
            except Unindexable:
                new, dead = b"", True
            if row:
                same = row == _row_of(id_, new) or unpack(row) == (id_, unpacked(new))
            else:
                same = not new
            if not same or dead != bool(was_dead):
                found[key] = "extra" if not (new or dead) else "stale" if row else "missing"
        return found

    def entries_of(self, collection: bytes, id_: Value) -> Entries:
        """The entries kept under this very `_id`, not merely under an equal one."""
        known, entries = self.get(collection + sortkey.encode(id_))
        return entries if known == id_ else {}

    def get(self, key: bytes) -> tuple[Value | None, Entries]:
        row = self._table.get(ENTRIES + key)
        return unpack(row) if row else (None, {})

    def pages_as_gone(
        self, collection: bytes, spaces: Sequence[bytes] = _SPACES
    ) -> Iterator[Documents]:
        """Every document of a collection (of all, given b"") that has a row here, as gone."""
        return self.others(collection, collection + b"\xff", {}, spaces)

    def others(
        self, start: bytes, stop: bytes, known: Documents, spaces: Sequence[bytes] = _SPACES
    ) -> Iterator[Documents]:
        """The documents with start <= key < stop that have a row and are not `known`, as gone."""
        for space in spaces:
            for rows in self._table.pages(space + start, space + stop, 2000):
                yield {key[1:]: (unpack(row)[0], None) for key, row in rows if key[1:] not in known}

    def dead_letters(self, limit: int, key: bytes = b"") -> list[DeadLetter]:
        return [
            DeadLetter(collection_name(collection_of(row_key[1:])), *unpack(row))
            for row_key, row in self._table.scan(DEAD + key, successor(DEAD + key), limit)
        ]

    def rows(self, space: bytes, keys: list[bytes]) -> list[bytes | None]:
        # A scan, or a run of inserts, brings keys from a range that is still empty.
        if not keys or self.vacant(min(keys), max(keys), [space]):
            return [None] * len(keys)
        return self._table.get_many([space + key for key in keys])


class Diff:
    """Compares documents with the forward index, and puts its new rows into a batch.

    It works as `changes` is read, so the entries of only one document need be in memory.
    """

    def __init__(self, index: ForwardIndex, batch: Batch) -> None:
        self.taken = 0  # it stops once the batch is large
        self.changed = 0
        self._index = index
        self._batch = batch

    def changes(self, parts: Iterable[Documents]) -> Iterator[Change]:
        index, writes = self._index, self._batch.writes
        size = held = entries = dead = 0
        collection = b"\0"  # that of the last document, and at first of none
        for documents in parts:
            keys = list(documents)
            rows, dead_letters = index.rows(ENTRIES, keys), index.rows(DEAD, keys)
            at = 0
            for key, (id_, fields) in documents.items():
                if size > _STEP_BYTES:
                    break
                let_others_run()
                before, was_dead = rows[at], dead_letters[at]
                at, self.taken = at + 1, self.taken + 1
                try:
                    new = index.packed(fields)
                    if was_dead:
                        writes[DEAD + key], dead = None, dead - 1
                except Unindexable as cause:
                    new, dead = b"", dead + (not was_dead)
                    writes[DEAD + key] = pack((id_, str(cause), time.time()))
                after = _row_of(id_, new)
                if after == before:
                    continue
                if not key.startswith(collection):
                    collection = collection_of(key)
                id_key, old = key[len(collection) :], b""
                if before:
                    start, stop = binary_at(before, 1)
                    old_id, old = before[start:stop], before[stop:]
                    size, held, entries = size + len(before), held - 1, entries - count_of(old)
                    if old_id != id_:  # inserted again, as an equal value of another type
                        self.changed += 1
                        yield collection, id_key, old_id, old, b""
                        old = b""
                if after:
                    size, held, entries = size + len(after), held + 1, entries + count_of(new)
                writes[ENTRIES + key] = after
                if len(old) != len(new) or unpacked(old) != unpacked(new):  # in any order
                    self.changed += 1
                    yield collection, id_key, id_, old, new
        self._batch.counts.update(documents=held, entries=entries, deadLetters=dead)


def is_flagged(fields: Fields) -> bool:
    return _DELETED_PATH[0] in fields and _TRUE in paths.matched_values(fields, _DELETED_PATH)


def all_as_new(table: Reader, check: Callable[[], None]) -> Iterator[Change]:
    """Every document, as the change that would add it. `check` is called between pages."""
    collection = b"\0"
    for rows in table.pages(ENTRIES, successor(ENTRIES)):
        check()
        for key, row in rows:
            if not (own := key[1:]).startswith(collection):
                collection = collection_of(own)
            start, stop = binary_at(row, 1)
            yield collection, own[len(collection) :], row[start:stop], b"", row[stop:]


def all_entries(table: Reader) -> Iterator[tuple[bytes, Value, Entries]]:
    """The collection key, `_id` and entries of every document."""
    for key, row in table.under(ENTRIES):
        id_, entries = unpack(row)
        yield collection_of(key[1:]), id_, entries
