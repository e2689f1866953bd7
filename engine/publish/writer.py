"""Sends rows to the publish database, and counts what that costs."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, cast

from bson.raw_bson import RawBSONDocument
from pymongo.client_session import ClientSession
from pymongo.collection import Collection
from pymongo.errors import BulkWriteError, WriteConcernError

from engine.concurrency.side_by_side import side_by_side
from engine.kinds.base import Patch
from engine.publish import updates
from engine.publish.fence import Fence
from engine.publish.footprint import INSERT_BYTES, STATEMENT_BYTES, TRANSACTION_BYTES, Footprint
from engine.publish.rows import Row
from engine.publish.target import MAX_ROW_BYTES, PublishFailed, Target
from engine.source.client import RAW, as_number
from engine.system.failpoints import failpoint
from engine.values import raw
from engine.values.raw import Fields

_MANY_ROWS = 2000
_MANY_BYTES = 4 << 20


class RowRefused(PublishFailed):
    """MongoDB has refused a row for what it holds. The message is MongoDB's cause."""


class _Written(NamedTuple):
    unexpected: list[Row]
    logged: int
    session: ClientSession | None


class _Statements:
    """What a list of rows comes to."""

    def __init__(self) -> None:
        self.updates: list[RawBSONDocument] = []
        self.deletes: list[RawBSONDocument] = []
        self.unexpected: list[Row] = []  # patches whose rows are not as expected
        self.asked = 0  # bytes sent to find where the members of patches stand
        self.logged = 0  # about the bytes of oplog, without each statement's overhead

    def add_whole(self, row: Row, statement: RawBSONDocument) -> None:
        (self.updates if row.content else self.deletes).append(statement)
        self.logged += row.size

    def add_patch(self, arrays: Sequence[str], row: Row, found: Fields | None) -> None:
        """`found` is what `updates.locating` gave for the row."""
        patch = row.content
        assert isinstance(patch, Patch)
        size = raw.to_python(found[b"size"]) if found else 0
        change = updates.splice(patch, size, raw.to_python(found[b"slots"])) if found else None
        if change is None:
            self.unexpected.append(row)
            return
        self.asked += 2 * len(row.id) + sum(map(len, patch.members))
        if statement := updates.patching(arrays, row.id, patch, size, change):
            self.updates.append(RawBSONDocument(statement, RAW))
            slot = len(next(iter(patch.members))) + 10 * len(arrays)
            changed = len(change.written) + len(change.moved)
            self.logged += len(row.id) + slot * changed + 16 * len(arrays)


class RowWriter:
    def __init__(self, target: Target, fence: Fence, footprint: Footprint) -> None:
        self._target = target
        self._fence = fence
        self._footprint = footprint

    def insert(self, name: str, rows: Sequence[Row]) -> None:
        """Fill a staging collection. A late insert finds that name gone, so needs no fence."""
        if whole := [row for row in rows if isinstance(row.content, bytes)]:
            collection = self._target.collection(name)
            with self._target.asking():
                side_by_side([partial(self._insert, collection, part) for part in _parts(whole)])

    def _insert(self, collection: Collection[RawBSONDocument], rows: Sequence[Row]) -> None:
        documents = [RawBSONDocument(cast(bytes, row.content), RAW) for row in rows]
        sent = sum(len(document.raw) for document in documents)
        overhead = INSERT_BYTES + len(collection.full_name)
        logged = sent + sum(overhead + len(row.id) for row in rows)
        with self._target.client.start_session() as session:
            try:
                collection.insert_many(documents, ordered=False, session=session)
            finally:
                self._footprint.add(sent, logged, _time_of(session))

    def write(self, name: str, arrays: Sequence[str], rows: Sequence[Row]) -> list[Row]:
        """Write rows in fenced transactions. Raises RowRefused if MongoDB refuses any.

        Gives the patches that were left out, because their rows are not as expected.
        """
        collection = self._target.collection(name)
        overhead = STATEMENT_BYTES + len(collection.full_name)

        def writes(part: Sequence[Row], session: ClientSession | None) -> _Written:
            made = _statements(collection, arrays, part, session)
            every = made.updates + made.deletes
            self._footprint.add(made.asked + sum(len(each.raw) for each in every), 0)
            _send(collection, "update", made.updates, session)
            _send(collection, "delete", made.deletes, session)
            logged = TRANSACTION_BYTES + overhead * len(every) + made.logged
            return _Written(made.unexpected, logged, session)

        with self._target.asking():
            outcomes = self._fence.run([partial(writes, part) for part in _parts(rows)])
            written = [each for each in outcomes if isinstance(each, _Written)]
            for each in written:
                self._footprint.add(0, each.logged, _time_of(each.session))
            for error in outcomes:
                if isinstance(error, BulkWriteError):
                    first = error.details["writeErrors"][0]
                    raise RowRefused(f"error {first['code']}: {first['errmsg'][:200]}")
        failpoint("flush.after_commit")
        return [row for each in written for row in each.unexpected]


def _parts(rows: Sequence[Row]) -> list[Sequence[Row]]:
    """All in one, or in two halves if they would keep one of MongoDB's cores busy for long."""
    large = len(rows) >= _MANY_ROWS or sum(row.size for row in rows) >= _MANY_BYTES
    return [rows[::2], rows[1::2]] if large and len(rows) > 1 else [rows]


def _statements(
    collection: Collection[RawBSONDocument],
    arrays: Sequence[str],
    rows: Sequence[Row],
    session: ClientSession | None,
) -> _Statements:
    patches = {row.id: row.content for row in rows if isinstance(row.content, Patch)}
    located = {}
    if patches:
        stages = updates.locating(arrays, patches)
        for found in collection.aggregate(stages, session=session, batchSize=len(patches) + 1):
            fields = raw.fields(bytes(found.raw))
            located[fields[b"_id"]] = fields
    made = _Statements()
    for row in rows:
        if (statement := row.statement()) is None:
            made.add_patch(arrays, row, located.get(row.id))
        else:
            made.add_whole(row, statement)
    return made


def _send(
    collection: Collection[RawBSONDocument],
    command: str,
    statements: list[RawBSONDocument],
    session: ClientSession | None,
) -> None:
    """As `bulk_write`, which spends as long on checking and encoding a row as MongoDB on it."""
    concern = {} if session else {"writeConcern": collection.write_concern.document}
    for some in _batches(statements):
        body = {command: collection.name, f"{command}s": some, **concern}
        reply = collection.database.command(body, session=session)
        if reply.get("writeErrors"):
            raise BulkWriteError(reply)
        if error := reply.get("writeConcernError"):
            raise WriteConcernError(error.get("errmsg"), error.get("code"), error)


def _batches(statements: list[RawBSONDocument]) -> Iterator[list[RawBSONDocument]]:
    batch: list[RawBSONDocument] = []
    size = 0
    for statement in statements:
        if batch and size + len(statement.raw) > MAX_ROW_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(statement)
        size += len(statement.raw)
    if batch:
        yield batch


def _time_of(session: ClientSession | None) -> int:
    return as_number(session.operation_time) if session and session.operation_time else 0
