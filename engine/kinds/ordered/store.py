"""Ordered entries as table rows: `e`, the collection, the entry, then the `_id`'s key."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import msgpack

from engine.kinds.base import Change, Entries, Store, collection_key
from engine.kinds.ordered.bounds import EVERYTHING, Interval
from engine.kinds.ordered.entries import SCALAR_RUN, EntryMaker, array_runs
from engine.kinds.ordered.template import OrderedTemplate
from engine.storage.table import Table, Writes
from engine.values.raw import Fields, Value

_ROW = b"e"

Hit = tuple[bytes, Value]  # the keys of the walked fields and of `_id`, and the `_id`


class OrderedStore(Store):
    def __init__(self, template: OrderedTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self._entries = EntryMaker(template.fields)

    def entries(self, document: Fields) -> Entries:
        return self._entries(document)

    def apply(self, changes: Sequence[Change], writes: Writes) -> None:
        for collection, id_key, id_value, old, new in changes:
            for entry in old:
                writes[_ROW + collection + entry + id_key] = None
            for entry, elements in new.items():
                row = msgpack.packb((id_value, elements)) if elements else id_value
                writes[_ROW + collection + entry + id_key] = row

    def has_arrays(self, collection: str, level: int) -> bool:
        """Whether any document has an array in the field at this place."""
        return self.table.has_prefix(_ROW + collection_key(collection) + array_runs(level)[1])

    def find(
        self,
        collection: str,
        fixed: Sequence[bytes],
        ranges: Sequence[Interval],
        after: bytes,
        limit: int,
    ) -> list[Hit]:
        """Entries under the `fixed` keys whose next field is in all `ranges`, in order."""
        resume = after + b"\0" if after else b""
        start = max([resume, *(each.start for each in ranges)])
        stop = min(each.stop for each in (EVERYTHING, *ranges))

        def run(name: bytes, within: Interval, page: int) -> Iterator[Hit]:
            prefix = b"".join((_ROW, collection_key(collection), name, *fixed))
            for key, row in self.table.walk(prefix + within.start, prefix + within.stop, page):
                yield key[len(prefix) :], row

        plain, wide = array_runs(len(fixed))
        with self.table.lock:
            merged = heapq.merge(
                run(SCALAR_RUN, Interval(start, stop), limit),
                run(plain, Interval(start, stop), limit),
                _matching(run(wide, EVERYTHING._replace(start=resume), max(limit, 200)), ranges),
            )
            return list(islice(merged, limit))


def _matching(rows: Iterator[Hit], ranges: Sequence[Interval]) -> Iterator[Hit]:
    """As in MongoDB, each range may be met by a different element."""
    for key, row in rows:
        id_value, packed = msgpack.unpackb(row)
        elements = msgpack.unpackb(packed)
        if all(any(start <= each < stop for each in elements) for start, stop in ranges):
            yield key, id_value
