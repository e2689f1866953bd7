"""What the `counter` and `routing` kinds share: rows of whole numbers that documents add to."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, Final, TypeVar

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from engine.common import extjson
from engine.concurrency.turns import let_others_run
from engine.config.template import Template
from engine.kinds.base import (
    Auditor,
    Batch,
    Change,
    EntriesOf,
    Fact,
    FactName,
    Indexer,
    Published,
    Store,
    Unindexable,
    unpacked,
)
from engine.storage.packing import pack, packer, unpack
from engine.storage.raw_msgpack import binary_at, end_of, map_at, write_array_header, write_binary
from engine.storage.table import Table, successor
from engine.values import raw, sortkey
from engine.values.raw import Fields, Value

MAX_KEY_BYTES: Final = 16 << 10

_ROW: Final = b"g"
_WHOLE: Final = (0,)  # a group is one published row
_MOST_KNOWN: Final = 100_000
_LONGEST_KNOWN: Final = 200

TemplateT = TypeVar("TemplateT", bound=Template)
ShareT = TypeVar("ShareT")

Slot = Any  # names one sum of a group: a number for a counter, a partition for routing
Amounts = dict[Slot, int]
Aggregate = tuple[tuple[Value, ...], Amounts]  # the values of a group's key, and its amounts
Contribution = tuple[tuple[Value, ...], ShareT]  # the same key, and one document's share
# What a batch adds: the packed values of each group's key, and by slot each group's amount.
# There is no object for each group, since those are slow to pass from a worker to the engine.
Deltas = tuple[dict[bytes, bytes], dict[Slot, dict[bytes, int]]]


def group_of(output: bytes, values: list[Value]) -> bytes:
    """The group of a key in one output collection. Values that MongoDB holds equal give one."""
    group = output
    for value in values:
        group += sortkey.encode(value)
    if len(group) > MAX_KEY_BYTES:
        raise Unindexable(f"Its key is {len(group):,} bytes; the limit is {MAX_KEY_BYTES:,}.")
    return group


def write_entry(out: BytesWriter, output: bytes, values: list[Value], share: bytes) -> None:
    """One entry as `pack` would write it, given the packed share."""
    write_binary(out, group_of(output, values))
    write_array_header(out, 2)
    write_array_header(out, len(values))
    for value in values:
        write_binary(out, value)
    out.write(share)


@mypyc_attr(native_class=False)
class AggregateIndexer(Indexer[bytes, Contribution[ShareT], Deltas]):
    """An entry maps a group to its key's values and the document's share in it.

    Amounts are integers, so subtracting a share undoes adding it exactly.
    """

    @abstractmethod
    def amounts(self, collection: bytes, share: ShareT) -> Iterable[tuple[Slot, int]]:
        """What one document's share adds to each slot of its group."""

    def entries(self, document: Fields) -> dict[bytes, Contribution[ShareT]]:
        """A subclass writes them in `packed`."""
        return unpacked(self.packed(document))

    def prepare(self, changes: Iterable[Change], batch: Batch) -> Deltas:
        """Documents that have the same entries are counted, and each share is worked out once."""
        tallies: dict[bytes, dict[bytes, int]] = {}  # by collection
        for collection, _, _, old, new in changes:
            if (tally := tallies.get(collection)) is None:
                tally = tallies[collection] = {}
            if old:
                tally[old] = tally.get(old, 0) - 1
            if new:
                tally[new] = tally.get(new, 0) + 1
        deltas: Deltas = ({}, {})
        for collection, tally in tallies.items():
            _add_up(deltas, tally, partial(self.amounts, collection))
        return deltas


def _add_up(
    deltas: Deltas, tally: dict[bytes, int], amounts: Callable[[Any], Iterable[tuple[Slot, int]]]
) -> None:
    keys, slots = deltas
    shares: dict[bytes, list[tuple[dict[bytes, int], int]]] = {}  # each slot's sums, and the amount
    for entries, documents in tally.items():
        let_others_run()
        count, at = map_at(entries, 0)
        for _ in range(count):
            start, stop = binary_at(entries, at)
            group, middle = entries[start:stop], end_of(entries, stop + 1)
            if group not in keys:
                keys[group] = entries[stop + 1 : middle]
            at = end_of(entries, middle)
            if (adds := shares.get(share := entries[middle:at])) is None:
                adds = shares[share] = [
                    (slots.setdefault(slot, {}), amount) for slot, amount in amounts(unpack(share))
                ]
            for sums, amount in adds:
                sums[group] = sums.get(group, 0) + documents * amount


def _by_group(slots: dict[Slot, dict[bytes, int]]) -> dict[bytes, Amounts]:
    """Without the amounts that are zero."""
    found: dict[bytes, Amounts] = {}
    for slot, sums in slots.items():
        for group, amount in sums.items():
            if amount:
                found.setdefault(group, {})[slot] = amount
    return found


@mypyc_attr(native_class=False)
class AggregateStore(Store[TemplateT, Deltas], Published):
    """One table row for each group, which is also one published row."""

    indexer: AggregateIndexer[Any]
    steps_at_once = 4

    def touch(self, group: bytes, before: Amounts, after: Amounts, batch: Batch) -> None:
        """Tell the batch how the group's published row changes, if it does."""
        batch.touched[group] = _WHOLE

    def aggregate(self, group: bytes) -> Aggregate:
        """A group's key and amounts. Both are empty if no document is in it."""
        row = self.table.get(_ROW + group)
        return unpack(row) if row else ((), {})

    def aggregates(self, prefix: bytes, after: bytes = b"") -> Iterator[tuple[bytes, Aggregate]]:
        """The groups that start with `prefix` and come after a group, in key order."""
        start = _ROW + (after + b"\0" if after else prefix)
        for key, row in self.table.walk(start, successor(_ROW + prefix)):
            yield key[1:], unpack(row)

    def some_keys(self, prefix: bytes) -> list[tuple[Value, ...]]:
        """The keys of a few of the groups that start with `prefix`, from either end."""
        start, stop = _ROW + prefix, successor(_ROW + prefix)
        rows = self.table.scan(start, stop, 10) + self.table.scan(start, stop, 10, reverse=True)
        return [unpack(row)[0] for _, row in rows]

    def apply(self, prepared: Deltas, batch: Batch) -> None:
        keys, deltas = prepared[0], _by_group(prepared[1])
        groups = sorted(deltas)
        rows = self.table.get_many([_ROW + group for group in groups])
        pack, gained = packer(), 0
        for group, row in zip(groups, rows, strict=True):
            let_others_run()
            values, before = unpack(row) if row else (unpack(keys[group]), {})
            after: Amounts = dict(before)
            for slot, amount in deltas[group].items():
                if total := after.pop(slot, 0) + amount:
                    after[slot] = total
            batch.writes[_ROW + group] = pack((values, after)) if after else None
            gained += bool(after) - bool(before)
            self.touch(group, before, after, batch)
        batch.counts.update(groups=gained, rows=gained)

    def apply_together(self, steps: Sequence[Deltas], batch: Batch) -> None:
        keys, slots = steps[0]
        for later_keys, later_slots in steps[1:]:
            keys = later_keys | keys
            for slot, later in later_slots.items():
                let_others_run()
                sums = slots.setdefault(slot, {})
                for group, amount in later.items():
                    sums[group] = sums.get(group, 0) + amount
        self.apply((keys, slots), batch)

    def groups(self) -> Iterator[tuple[bytes, Sequence[int]]]:
        for key, _ in self.table.under(_ROW):
            yield key[1:], _WHOLE

    def has_row(self, group: bytes, part: int) -> bool:
        return part in _WHOLE and self.table.get(_ROW + group) is not None

    def title(self, group: bytes) -> str:
        values = self.aggregate(group)[0] or sortkey.decode_all(group[1:])
        name = self.outputs[group[0]].suffix.removeprefix(".")
        return f"{name} {extjson.dumps([raw.to_python(value) for value in values])}".strip()


@mypyc_attr(native_class=False)
class AggregateAuditor(Auditor[bytes, Contribution[Any]]):
    """A fact is the amount in one slot of one group."""

    def __init__(self, store: AggregateStore[Any]) -> None:
        self._store = store

    def expected(
        self, collection: bytes, id_: Value, entries: dict[bytes, Contribution[Any]]
    ) -> list[Fact]:
        return [
            ((b"", group, slot), amount)
            for group, (_, share) in entries.items()
            for slot, amount in self._store.indexer.amounts(collection, share)
        ]

    def stored(self, snapshot: Table) -> Callable[[], Iterator[Fact]]:
        return partial(_facts_in, snapshot)

    def is_sound(
        self, snapshot: Table, documents: Iterable[Change], check: Callable[[], None]
    ) -> bool:
        """The facts as a sum of hashes. Documents with the same entries are worked out once."""
        total = 0
        known: dict[bytes, int] = {}
        for collection, _, id_, _, entries in documents:
            if (own := known.get(key := collection + entries)) is None:
                own = _checksum(self.expected(collection, id_, unpack(entries)))
                if len(known) < _MOST_KNOWN and len(key) < _LONGEST_KNOWN:
                    known[key] = own
            total += own
        stored = _facts_in(snapshot)
        while facts := list(islice(stored, 1000)):
            check()
            total -= _checksum(facts)
        return not total

    def repair(
        self, lacking: Mapping[FactName, int], entries_of: EntriesOf[bytes, Any], batch: Batch
    ) -> None:
        """Add what the snapshot lacked. Sums commute, so later changes make no difference."""
        keys = {group: pack(sortkey.decode_all(group[1:])) for _, group, _ in lacking}
        slots: dict[Slot, dict[bytes, int]] = {}
        for (_, group, slot), amount in lacking.items():
            if slot is not None:
                slots.setdefault(slot, {})[group] = amount
        self._store.apply((keys, slots), batch)
        for _, group, slot in lacking:  # no slot stands for values that are not the group's
            row = batch.writes.get(_ROW + group, self._store.table.get(_ROW + group))
            if slot is None and row:
                batch.writes[_ROW + group] = pack((unpack(keys[group]), unpack(row)[1]))
                batch.touched[group] = _WHOLE

    def holds(self, collection: bytes, id_: Value, entries: dict[bytes, Contribution[Any]]) -> bool:
        return all(self._store.has_row(group, 0) for group in entries)


def _checksum(facts: list[Fact]) -> int:
    pack = packer()
    return sum([(hash(pack(name)) >> 16) * amount for name, amount in facts])


def _facts_in(snapshot: Table) -> Iterator[Fact]:
    for key, row in snapshot.under(_ROW):
        values, amounts = unpack(row)
        for slot, amount in amounts.items():
            yield (b"", key[1:], slot), amount
        if b"".join(map(sortkey.encode, values)) != key[2:]:
            yield (b"", key[1:], None), 1
