"""Ordered entries as table rows: `e`, the collection, the entry, then the `_id`'s key."""

import heapq
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import groupby, product
from typing import NamedTuple

from engine.kinds.base import Store, collection_key
from engine.kinds.ordered.bounds import EVERYTHING, Interval, common
from engine.kinds.ordered.indexer import ROW, SCALAR_RUN, array_runs, values_of
from engine.kinds.ordered.template import OrderedTemplate
from engine.storage.packing import unpack
from engine.storage.table import successor
from engine.values import sortkey
from engine.values.raw import Value

Hit = tuple[bytes, Value]  # the keys of the walked fields and of `_id`, and the `_id`

_SAMPLED = 10


class Search(NamedTuple):
    collection: str
    fixed: Sequence[Sequence[bytes]]  # the keys that each leading field may have
    ranges: Sequence[Sequence[Interval]]  # for each filter on the next field, what it allows
    backwards: bool  # then the keys of hits are inverted, so that they still ascend


class OrderedStore(Store[OrderedTemplate, None]):
    """Only reads: the indexer makes every row, since none depends on what is stored."""

    def has_arrays(self, collection: str, level: int) -> bool:
        """Whether any document has an array in the field at this place."""
        return self.table.has_prefix(ROW + collection_key(collection) + array_runs(level)[1])

    def has_irregular_documents(self, collection: str) -> bool:
        """Whether any document has an array or `undefined` on the path of an indexed field."""
        prefix = ROW + collection_key(collection)
        return bool(self.table.scan(prefix + array_runs(0)[0], successor(prefix), 1))

    def some_values(self, collection: str) -> dict[str, list[Value]]:
        """Each field's values in a few entries from either end."""
        prefix, fields = ROW + collection_key(collection) + SCALAR_RUN, self.template.fields
        held: dict[str, list[Value]] = {}
        for reverse in (False, True):
            for key, id_ in self.table.scan(prefix, successor(prefix), _SAMPLED, reverse=reverse):
                values = values_of(key[len(prefix) :], fields) or {}
                for field, value in (values | {"_id": id_}).items():
                    held.setdefault(field, []).append(value)
        return held

    def find(self, search: Search, after: bytes, page: int) -> Iterator[Hit]:
        """The entries past the key `after`, in order. About `page` of them are read at a time."""
        left = EVERYTHING
        if after and search.backwards:
            left = Interval(b"", sortkey.invert(after))
        elif after:
            left = Interval(after + b"\0", EVERYTHING.stop)
        allowed = reduce(common, search.ranges, [left])
        combinations = list(map(b"".join, product(*search.fixed)))
        page = max(page // max(1, len(combinations)), min(page, 16))

        def run(name: bytes, fixed: bytes, within: list[Interval], page: int) -> Iterator[Hit]:
            prefix = b"".join((ROW, collection_key(search.collection), name, fixed))
            for start, stop in reversed(within) if search.backwards else within:
                if search.backwards:
                    for key, row in self.table.walk_back(prefix + start, prefix + stop, page):
                        yield sortkey.invert(key[len(prefix) :]), row
                else:
                    for key, row in self.table.walk(prefix + start, prefix + stop, page):
                        yield key[len(prefix) :], row

        plain, wide = array_runs(len(search.fixed))
        runs = []
        for fixed in combinations:
            runs += [run(SCALAR_RUN, fixed, allowed, page), run(plain, fixed, allowed, page)]
            runs.append(_matching(run(wide, fixed, [left], max(page, 200)), search.ranges))
        merged = heapq.merge(*runs)
        # A document with an array may be there for several values of an `in`.
        return (hit for hit, _ in groupby(merged)) if len(combinations) > 1 else merged


def _matching(rows: Iterator[Hit], ranges: Sequence[Sequence[Interval]]) -> Iterator[Hit]:
    """As in MongoDB, each range may be met by a different element."""
    for key, row in rows:
        id_value, packed = unpack(row)
        elements = unpack(packed)
        if all(any(_is_in(each, intervals) for each in elements) for intervals in ranges):
            yield key, id_value


def _is_in(key: bytes, intervals: Sequence[Interval]) -> bool:
    at = bisect_right(intervals, key, key=lambda each: each.start)
    return bool(at) and key < intervals[at - 1].stop
