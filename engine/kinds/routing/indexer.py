"""The entries of a routing index: each of a document's values, with its partitions."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from engine.kinds.aggregate import (
    MAX_KEY_BYTES,
    AggregateIndexer,
    Contribution,
    group_of,
    write_entry,
)
from engine.kinds.base import Body, Scope, Unindexable
from engine.kinds.routing.template import RoutingTemplate
from engine.storage.packing import pack
from engine.storage.raw_msgpack import write_header
from engine.values import paths, raw, sortkey
from engine.values.raw import Fields, Value

MAX_ENTRIES: Final = 10_000
OUTPUT: Final = b"\0"  # the number of the one output collection

_NOT_INDEXED: Final = (raw.NULL, raw.UNDEFINED)
_NO_SHARE: Final = pack(None)

Share = tuple[Value, ...] | None  # a document's partitions; None stands for its collection
Entries = dict[bytes, Contribution[Share]]


def in_order(partitions: Iterable[Value]) -> Value:
    """An array of the partitions, with equal ones such as 1 and 1.0 named once."""
    by_key = {sortkey.encode(each): each for each in sorted(partitions)}
    return raw.array_of([by_key[key] for key in sorted(by_key)])


@mypyc_attr(native_class=False)
class RoutingIndexer(AggregateIndexer[Share]):
    """A slot is a partition, and its amount is how many documents hold the value there."""

    def __init__(self, template: RoutingTemplate) -> None:
        self._partition_by = template.partition_by
        self._paths = [each.path for each in template.fields]
        self._partition = paths.parse(template.partition_by) if template.partition_by else None

    def packed(self, document: Fields) -> bytes:
        share, count = None, 1
        if partition := self._partition:
            share = tuple(dict.fromkeys(_values(document, partition)))
            if not (count := len(share)):
                return b""
            if max(map(len, share)) > MAX_KEY_BYTES:
                raise Unindexable(f"Its partition is longer than {MAX_KEY_BYTES:,} bytes.")
        choices, keys = [_values(document, path) for path in self._paths], 1
        for values in choices:
            keys *= len(values)
        if (count := count * keys) > MAX_ENTRIES:
            raise Unindexable(f"Its arrays make {count:,} entries; the limit is {MAX_ENTRIES:,}.")
        if keys != 1:
            entries = {group_of(OUTPUT, list(key)): (key, share) for key in product(*choices)}
            return pack(entries) if entries else b""
        out = BytesWriter()
        write_header(out, 1)
        write_entry(out, OUTPUT, [own[0] for own in choices], pack(share) if share else _NO_SHARE)
        return out.getvalue()

    def amounts(self, collection: bytes, share: Share) -> list[tuple[Value, int]]:
        if share is None:
            return _whole(collection)
        return [(partition, 1) for partition in share]

    def describe(self, entries: Entries) -> Iterator[Body]:
        for values, share in entries.values():
            partitions = {"partitions": raw.to_python(in_order(share))} if share else {}
            yield {"key": raw.to_python(raw.array_of(values))} | partitions

    def scope(self, partitions: Sequence[object]) -> Scope[bytes, Contribution[Share]]:
        if self._partition_by is None:
            return super().scope(partitions)
        values = [raw.from_request(each, "A partition") for each in partitions]
        keys = set(map(sortkey.encode, values))

        def includes(entries: Entries) -> bool:
            shares = [partition for _, share in entries.values() for partition in share or ()]
            return not keys.isdisjoint(map(sortkey.encode, shares))

        equal = [{self._partition_by: {"$eq": each}} for each in partitions]
        return Scope(filter={"$or": equal}, includes=includes)


@lru_cache(maxsize=1024)
def _whole(collection: bytes) -> list[tuple[Value, int]]:
    return [(raw.string_of(collection[:-1]), 1)]


def _values(document: Fields, path: paths.Path) -> list[Value]:
    return [value for value in paths.leaves(document, path) if value[0] not in _NOT_INDEXED]
