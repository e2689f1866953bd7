"""Audits an ordered index. A fact is one row, with its key and its value."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from mypy_extensions import mypyc_attr

from engine.kinds.base import Auditor, Batch, Change, EntriesOf, Fact, FactName
from engine.kinds.ordered.indexer import ROW, Entries, write_rows
from engine.kinds.ordered.store import OrderedStore
from engine.storage.packing import pack, unpack
from engine.storage.table import Table, Writes, successor
from engine.values import sortkey
from engine.values.raw import Value


@mypyc_attr(native_class=False)
class OrderedAuditor(Auditor[bytes, bytes]):
    def __init__(self, store: OrderedStore) -> None:
        self._table = store.table

    def expected(self, collection: bytes, id_: Value, entries: Entries) -> list[Fact]:
        rows = self._rows(collection, id_, entries)
        return [((collection, id_, key, row), 1) for key, row in rows.items()]

    def stored(self, snapshot: Table) -> Callable[[], Iterator[Fact]]:
        return partial(_facts_in, snapshot)

    def is_sound(
        self, snapshot: Table, documents: Iterable[Change], check: Callable[[], None]
    ) -> bool:
        """The rows that the entries call for and the stored ones, as sums of their hashes."""
        total = 0
        try:
            for change in documents:
                wanted: Writes = {}
                write_rows(wanted, change)
                for key, row in wanted.items():
                    total += hash(key + (row or b"")) >> 16
        except (ValueError, IndexError):  # malformed entries, which the facts will name
            return False
        for rows in snapshot.pages(ROW, successor(ROW)):
            check()
            for key, stored in rows:
                total -= hash(key + stored) >> 16
        return not total

    def repair(
        self, lacking: Mapping[FactName, int], entries_of: EntriesOf[bytes, bytes], batch: Batch
    ) -> None:
        batch.writes |= {key: None for _, _, key, _ in lacking}
        for collection, id_ in {name[:2] for name in lacking}:
            batch.writes |= self._rows(collection, id_, entries_of(collection, id_))

    def holds(self, collection: bytes, id_: Value, entries: Entries) -> bool:
        rows = self._rows(collection, id_, entries)
        return self._table.get_many(list(rows)) == list(rows.values())

    def _rows(self, collection: bytes, id_: Value, entries: Entries) -> Writes:
        rows: Writes = {}
        write_rows(rows, (collection, sortkey.encode(id_), id_, b"", pack(entries)))
        return rows


def _facts_in(snapshot: Table) -> Iterator[Fact]:
    for key, row in snapshot.under(ROW):
        run = key.index(0) + 1
        wide = key[run] and not key[run] % 2
        yield (key[1:run], unpack(row)[0] if wide else row, key, row), 1
