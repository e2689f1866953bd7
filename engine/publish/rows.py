"""A generation's rows on their way out: which are dirty, what they hold, and in what portions."""

from collections.abc import Generator, Iterable, Iterator, Mapping

from engine.kinds.base import Batch, PublishedStore
from engine.publish.target import Row, row_id
from engine.shards import marks
from engine.shards.generation import Generation
from engine.values import raw

_PORTION_BYTES = 8 << 20
_PORTION_ROWS = 5000


class Rows:
    def __init__(self, generation: Generation, store: PublishedStore) -> None:
        self.generation = generation
        self.store = store

    @classmethod
    def of(cls, generation: Generation | None) -> "Rows | None":
        """None unless the generation is of a kind that is published."""
        if generation and isinstance(generation.store, PublishedStore):
            return cls(generation, generation.store)
        return None

    @property
    def names(self) -> list[str]:
        """The collection of each outlet."""
        return [self.generation.definition.label + outlet.suffix for outlet in self.store.outlets]

    def owed(self, *, full: bool = False) -> int:
        """How many rows the next round will write."""
        state = self.generation.state
        if full or state.publication is None:
            return state.counts.get("rows", 0)
        return sum(dirt.rows for dirt in state.dirty.values())

    def end(self) -> None:
        """Keep no more marks. Publishing it again then replaces everything."""
        if self.generation.state.publication:
            self.begin(None)

    def begin(self, publication: str | None) -> None:
        """Mark changes from now on against a new publication."""
        with self.generation.writer:
            self.generation.commit(Batch(), marks.EVERY_MARK, publication=publication, dirty={})
        self.generation.secure()

    def every(self) -> Iterator[tuple[bytes, int]]:
        return ((group, part) for group, parts in self.store.groups() for part in parts)

    def portions(self, keys: Iterable[tuple[bytes, int]]) -> Generator[list[Row], None, None]:
        """The rows as they are now, in lists of one outlet that fit in one bulk write."""
        publication = self.generation.state.publication
        assert publication is not None
        portion: list[Row] = []
        size = 0
        for group, part in keys:
            full = size >= _PORTION_BYTES or len(portion) >= _PORTION_ROWS
            if portion and (full or portion[0].group[0] != group[0]):
                yield portion
                portion, size = [], 0
            with self.generation.table.lock:
                fields = self.store.row(group, part) if self.store.has_row(group, part) else None
            id_ = row_id(publication, group, part)
            document = raw.document([(b"_id", id_), *fields]) if fields else None
            portion.append(Row(group, part, id_, document))
            size += len(document or id_)
        if portion:
            yield portion

    def mark(self, keys: Iterable[tuple[bytes, int]]) -> None:
        touched: dict[bytes, list[int]] = {}
        for group, part in keys:
            touched.setdefault(group, []).append(part)
        with self.generation.writer:
            self.generation.commit(Batch(touched=dict(touched)))

    def confirm(self, written: Mapping[bytes, Mapping[int, int]]) -> None:
        generation, batch = self.generation, Batch()
        with generation.writer:
            dirty = marks.clear(generation.table, written, batch, generation.state.dirty)
            generation.commit(batch, dirty=dirty)

    def age(self, outlet: int, since: float) -> None:
        """Record that no mark of this outlet is older than `since`."""
        generation = self.generation
        with generation.writer:
            dirty = generation.state.dirty
            if outlet in dirty and dirty[outlet].since < since:
                generation.commit(
                    Batch(), dirty=dirty | {outlet: dirty[outlet]._replace(since=since)}
                )
