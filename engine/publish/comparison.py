"""Finds the published rows that differ from a generation's, while both keep changing.

A row without a dirty mark must equal the published one, unless a flush is on its way. So each
portion is compared while the publisher is held off, and marked rows are passed over.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from bson.raw_bson import RawBSONDocument

from engine.common.errors import Unavailable
from engine.kinds.base import RowKey
from engine.publish.publisher import Publisher
from engine.publish.rows import Row, Rows, parse_row_id, portions
from engine.publish.target import Target
from engine.publish.writer import RowWriter
from engine.shards import marks
from engine.source.client import RAW
from engine.values import raw
from engine.values.raw import Value

_AT_ONCE = 500
_IDS_AT_ONCE = 5000


class Difference(NamedTuple):
    output: int
    id: Value
    key: RowKey | None  # None for a row that we never wrote
    # The row on each side, if it has one. Only the first differences carry them.
    ours: bytes | None = None
    published: bytes | None = None


class Comparison:
    def __init__(
        self, target: Target, writer: RowWriter, publisher: Publisher, rows: Rows, examples: int
    ) -> None:
        """The first `examples` differences come with their rows."""
        self._examples = examples
        self._target = target
        self._writer = writer
        self._publisher = publisher
        self._rows = rows
        self._token = rows.generation.state.publication or ""

    def of_our_rows(self, chosen: Callable[[], bool]) -> Iterator[tuple[int, list[Difference]]]:
        """Missing and changed rows, and how many were read to find them."""
        keys = (key for key in self._rows.every() if chosen())
        while some := list(islice(keys, _AT_ONCE)):
            yield len(some), self._compare(some)

    def strays(self, sample: int | None) -> Iterator[tuple[int, list[Difference]]]:
        """Published rows that the generation does not have."""
        for output, name in enumerate(self._rows.names):
            for ids in self._published_ids(name, sample):
                keys = {id_: parse_row_id(id_, self._token, output) for id_ in ids}
                absent = [
                    key for key in keys.values() if key and not self._rows.store.has_row(*key)
                ]
                foreign = [id_ for id_, key in keys.items() if not key]
                found = self._foreign(output, foreign) + self._compare(absent)
                self._require_same_publication()
                yield len(ids), found

    def repair(self, differences: Sequence[Difference]) -> None:
        """Mark our own differing rows for the next flush, and delete foreign ones."""
        self._rows.mark(each.key for each in differences if each.key)
        for output, name in enumerate(self._rows.names):
            foreign = [
                Row(b"", 0, id_, None)
                for at, id_, key, *_ in differences
                if at == output and not key
            ]
            if foreign:
                with self._publisher.exclusive:
                    self._require_same_publication()
                    self._writer.write(name, (), foreign)

    def _foreign(self, output: int, ids: Sequence[Value]) -> list[Difference]:
        listed = ids[: self._examples]
        rows = self._fetch(self._rows.names[output], listed) if listed else {}
        return [self._with_rows(Difference(output, id_, None), None, rows.get(id_)) for id_ in ids]

    def _with_rows(self, found: Difference, ours: object, published: bytes | None) -> Difference:
        if not self._examples:
            return found
        self._examples -= 1
        return found._replace(ours=ours if isinstance(ours, bytes) else None, published=published)

    def _compare(self, keys: Sequence[RowKey]) -> list[Difference]:
        found = []
        with self._publisher.exclusive:
            self._require_same_publication()
            for portion in portions(self._rows.whole(keys)):
                # Read after the rows: nothing is published now, so one that changed since has one.
                dirty = marks.read(self._rows.generation.table, [row.group for row in portion])
                output = portion[0].group[0]
                published = self._fetch(self._rows.names[output], [row.id for row in portion])
                arrays = self._rows.store.outputs[output].arrays
                found += [
                    self._with_rows(
                        Difference(output, row.id, row.key), row.content, published.get(row.id)
                    )
                    for row, mark in zip(portion, dirty, strict=True)
                    if not (mark and row.part in mark.versions)
                    and not _same(published.get(row.id), row, arrays)
                ]
        return found

    def _fetch(self, name: str, ids: Sequence[Value]) -> dict[Value, bytes]:
        wanted = RawBSONDocument(raw.document([(b"$in", raw.array_of(ids))]), RAW)
        with self._target.asking():
            found = [bytes(row.raw) for row in self._target.collection(name).find({"_id": wanted})]
        return {raw.fields(document)[b"_id"]: document for document in found}

    def _published_ids(self, name: str, sample: int | None) -> Iterator[list[Value]]:
        collection, start = self._target.collection(name), None
        while True:
            with self._target.asking():
                if sample:
                    stages = [
                        {"$sample": {"size": min(sample, _IDS_AT_ONCE)}},
                        {"$project": {"_id": 1}},
                    ]
                    page = list(collection.aggregate(stages))
                else:
                    cursor = collection.find(
                        {}, {"_id": 1}, hint=[("_id", 1)], min=start, limit=_IDS_AT_ONCE
                    )
                    page = list(cursor)
            yield [raw.fields(bytes(row.raw))[b"_id"] for row in page if row != start]
            if sample or len(page) < _IDS_AT_ONCE:
                return
            start = page[-1]

    def _require_same_publication(self) -> None:
        same = self._rows.generation.state.publication == self._token
        if not same or self._publisher.role != "publishing":
            raise Unavailable(
                "The published rows were replaced while they were compared.", "Try again."
            )


def _same(published: bytes | None, row: Row, arrays: Sequence[str]) -> bool:
    """Whether a published row equals ours. Patches move members, so their order does not count."""
    if published == row.content:
        return True
    if not (published and isinstance(row.content, bytes) and len(published) == len(row.content)):
        return False
    return _unordered(published, arrays) == _unordered(row.content, arrays)


def _unordered(document: bytes, arrays: Sequence[str]) -> object:
    fields = raw.fields(document)
    columns = [fields.pop(name.encode(), raw.NULL_VALUE) for name in arrays]
    items = [raw.items(column) if column[0] == raw.ARRAY else [] for column in columns]
    return fields, sorted(zip_longest(*items, fillvalue=b""))
