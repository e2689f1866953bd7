"""A generation's rows on their way out: which are dirty, what they hold, and in what portions."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import cast

from bson.raw_bson import RawBSONDocument

from engine.kinds.base import Batch, Patch, Published, RowKey, member_bytes
from engine.publish import updates
from engine.publish.schedule import due_outputs
from engine.shards import marks, patches
from engine.shards.generation import Generation
from engine.source.client import RAW
from engine.values import raw
from engine.values.raw import Value

PORTION_BYTES = 8 << 20
_PORTION_ROWS = 5000
_ROW_OVERHEAD = 200  # about what a statement and its oplog entry add to a row
_ROWS_AT_ONCE = 200


class Row:
    """A published row on its way out."""

    def __init__(
        self,
        group: bytes,
        part: int,
        id_: Value,
        content: bytes | Patch | None = None,
        version: int = 0,
        since: float = 0.0,
    ) -> None:
        self.group = group
        self.part = part
        self.id = id_
        self.content = content  # the whole document, a change to it, or None to delete it
        self.version = version  # of its dirty mark; the content is no older
        self.since = since  # when its group became dirty
        self._statement: RawBSONDocument | None = None

    def statement(self) -> RawBSONDocument | None:
        """What replaces or deletes it, made once. A patch has none until its row has been read."""
        if self._statement is None and not isinstance(self.content, Patch):
            whole = self.content
            made = updates.replacing(self.id, whole) if whole else updates.deleting(self.id)
            self._statement = RawBSONDocument(made, RAW)
        return self._statement

    def holding(self, content: bytes | None) -> "Row":
        return Row(self.group, self.part, self.id, content, self.version, self.since)

    @property
    def key(self) -> RowKey:
        return self.group, self.part

    @property
    def size(self) -> int:
        """About the bytes of the row as MongoDB holds it, which a patch also makes it rewrite."""
        if isinstance(self.content, Patch):
            return self.content.size * member_bytes(len(next(iter(self.content.members))))
        return len(self.content or self.id)

    @property
    def cost(self) -> int:
        """About the bytes that writing it sends, and puts in the oplog."""
        if isinstance(self.content, Patch):
            return _ROW_OVERHEAD + 2 * sum(
                [member_bytes(len(each)) for each in self.content.members]
            )
        return _ROW_OVERHEAD + self.size


def row_id(publication: str, group: bytes, part: int) -> Value:
    key = group[1:] + part.to_bytes(4, "big")
    binary = b"".join([b"\x05", raw.int32_of(len(key))[1:], b"\0", key])
    return raw.object_of([(b"publication", raw.string_of(publication.encode())), (b"row", binary)])


def parse_row_id(id_: Value, publication: str, output: int) -> RowKey | None:
    """The group and part that an `_id` of this publication stands for."""
    key = raw.members(id_).get(b"row", b"")[6:] if id_[0] == raw.OBJECT else b""
    named = (bytes([output]) + key[:-4], int.from_bytes(key[-4:]))
    return named if row_id(publication, *named) == id_ else None


def portions(
    rows: Iterable[Row], budget: Callable[[], int] = lambda: PORTION_BYTES
) -> Generator[list[Row], None, None]:
    """Lists of rows of one output collection, each fit for one write of about `budget` bytes."""
    portion: list[Row] = []
    size = cost = 0
    allowed = budget()
    for row in rows:
        if portion and portion[0].group[0] != row.group[0]:
            yield portion
            portion, size, cost, allowed = [], 0, 0, budget()
        portion.append(row)
        size, cost = size + row.size, cost + row.cost
        if size >= PORTION_BYTES or cost >= allowed or len(portion) >= _PORTION_ROWS:
            yield portion
            portion, size, cost, allowed = [], 0, 0, budget()
    if portion:
        yield portion


class Rows:
    """A generation as the publisher sees it: its published rows and their dirty marks."""

    def __init__(self, generation: Generation, store: Published) -> None:
        self.generation = generation
        self.store = store

    @classmethod
    def of(cls, generation: Generation | None) -> "Rows | None":
        """The rows of a generation, or None unless its kind is published."""
        if generation and isinstance(generation.store, Published):
            return cls(generation, generation.store)
        return None

    @property
    def names(self) -> list[str]:
        """The collection of each output."""
        return [self.generation.definition.label + output.suffix for output in self.store.outputs]

    def due_outputs(self) -> list[int]:
        """The output collections that a flush writes if nobody has asked for it."""
        dirty = self.generation.state.dirty
        return due_outputs(self.store.outputs, dirty, self.generation.marked_at) if dirty else []

    def owed(self, *, full: bool = False) -> int:
        """How many rows the next round will write."""
        state = self.generation.state
        if full or state.publication is None:
            return state.counts.get("rows", 0)
        return sum(counts.rows for counts in state.dirty.values())

    def end(self) -> None:
        """Keep no more marks. Publishing it again then replaces everything."""
        if self.generation.state.publication:
            self.begin(None)

    def begin(self, publication: str | None) -> None:
        """Mark changes from now on against a new publication."""
        with self.generation.writer:
            self.generation.commit(Batch(), marks.EVERY_MARK, publication=publication, dirty={})
        self.generation.sync()

    def every(self) -> Iterator[RowKey]:
        for group, parts in self.store.groups():
            for part in parts:
                yield group, part

    def whole(self, keys: Iterable[RowKey]) -> Iterator[Row]:
        """These rows, each as it is now."""
        return self.filled(map(self._row, keys))

    def filled(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Give each row that has no patch its whole content, read after the row was taken."""
        rows = iter(rows)
        while waiting := deque(islice(rows, _ROWS_AT_ONCE)):
            while waiting:
                yield from self._fill_some(waiting)

    def _fill_some(self, waiting: deque[Row]) -> list[Row]:
        done, room = [], PORTION_BYTES // 8
        with self.generation.table.view() as view:
            store = cast(Published, self.generation.store.through(view))
            while waiting and room > 0:
                row = waiting.popleft()
                if row.content is None and (fields := store.row(row.group, row.part)):
                    row = row.holding(raw.document([(b"_id", row.id), *fields]))
                    room -= row.size
                done.append(row)
        return done

    def dirty(self, output: int) -> Iterator[Row]:
        """An output collection's marked rows, each as a patch if its changes are on record."""
        for row in self.filled(self._marked(output)):
            row.statement()  # by the thread that reads ahead, if there is one
            yield row

    def _marked(self, output: int) -> Iterator[Row]:
        table = self.generation.table
        marked = marks.walk(table, output)
        while some := list(islice(marked, _ROWS_AT_ONCE)):
            keys = [(mark.group, part) for mark in some for part in mark.versions]
            records = patches.read(table, keys)
            for mark in some:
                group, since = mark.group, mark.since
                for part, version in mark.versions.items():
                    record = records.get((group, part))
                    if record and record.fits(since, version):
                        yield self._row((group, part), record.patch, record.version, since)
                    else:
                        yield self._row((group, part), None, version, since)

    def _row(
        self, key: RowKey, patch: Patch | None = None, version: int = 0, since: float = 0.0
    ) -> Row:
        publication = self.generation.state.publication
        assert publication is not None
        return Row(key[0], key[1], row_id(publication, key[0], key[1]), patch, version, since)

    def mark(self, keys: Iterable[RowKey]) -> None:
        """Have the next flush write these rows whole."""
        touched: dict[bytes, list[int]] = {}
        for group, part in keys:
            touched.setdefault(group, []).append(part)
        with self.generation.writer:
            self.generation.commit(Batch(touched=dict(touched)))

    def confirm(self, written: Iterable[Row]) -> None:
        """MongoDB has confirmed these rows, so clear the marks that no later change renewed."""
        generation, batch = self.generation, Batch()
        versions = {row.key: row.version for row in written}
        with generation.writer:
            dirty = marks.clear(generation.table, versions, batch, generation.state.dirty)
            generation.commit(batch, dirty=dirty)

    def age(self, output: int, since: float) -> None:
        """Record that no mark of this output collection is older than `since`."""
        generation = self.generation
        with generation.writer:
            dirty = generation.state.dirty
            if output in dirty and dirty[output].since < since:
                generation.commit(
                    Batch(), dirty=dirty | {output: dirty[output]._replace(since=since)}
                )
