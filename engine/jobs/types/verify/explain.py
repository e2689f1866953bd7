"""Says what was expected and what was found, for a document's entries and for stored rows."""

from collections.abc import Iterable, Mapping
from typing import Any

from engine.jobs.types.verify import contrast
from engine.jobs.types.verify.contrast import NO_ENTRY, NO_ROW, NOTHING, Sides
from engine.kinds.aggregate import AggregateStore, Amounts
from engine.kinds.base import Body, FactName, Unindexable
from engine.kinds.counter.store import CounterStore
from engine.kinds.ordered.indexer import ROW
from engine.kinds.ordered.store import OrderedStore
from engine.kinds.terms.store import TermsStore
from engine.shards.forward_index import Entries
from engine.shards.generation import Generation
from engine.values import raw
from engine.values.raw import Fields, Value

Lacking = Mapping[FactName, int]  # of one document or group; negative where the store has too much


def of_document(generation: Generation, key: bytes, id_: Value, fields: Fields | None) -> Sides:
    """The entries that a document in MongoDB calls for, and those in the forward index."""
    index = generation.forward_index
    known, old = index.get(key)
    try:
        new = index.entries(fields)
    except Unindexable as cause:
        return Sides(f"a dead letter: {cause!s:.180}", _alone(generation, old))
    if index.dead_letters(1, key):
        return Sides(_alone(generation, new), "a dead letter")
    sides = contrast.of_entries(
        _described(generation, _without(new, old)),
        _described(generation, _without(old, new)),
        Sides(NO_ENTRY if new else NOTHING, NO_ENTRY if old else NOTHING),
    )
    if sides is None and known and new == old:
        return contrast.of_values({"_id": raw.to_python(id_)}, {"_id": raw.to_python(known)})
    return sides or Sides(_counted(len(new)), _counted(len(old), "other " if new else ""))


def of_stored(generation: Generation, lacking: Lacking) -> Sides:
    """The rows that the forward index calls for, and those in the store."""
    store, (collection, subject, *_) = generation.store, next(iter(lacking))
    if isinstance(store, AggregateStore):
        return _of_group(store, subject, lacking)
    if isinstance(store, TermsStore):
        return _of_postings(lacking) if collection else _of_chunk_sizes(lacking)
    entries = generation.forward_index.entries_of(collection, subject)
    auditor = generation.kind.auditor(store)
    wanted = {
        key: entry
        for key, entry in entries.items()
        if any(
            lacking.get(n, 0) > 0 for n, _ in auditor.expected(collection, subject, {key: entry})
        )
    }
    surplus = {name: -amount for name, amount in lacking.items() if amount < 0}
    none = Sides(
        NO_ENTRY if entries else NOTHING,
        _counted(sum(surplus.values()), "other ") if surplus else NO_ENTRY,
    )
    # Only an ordered index's facts tell which entries it has too many.
    keys = [name[2] for name in surplus] if isinstance(store, OrderedStore) else []
    held = {key.removeprefix(ROW + collection): b"" for key in keys}
    sides = contrast.of_entries(_described(generation, wanted), _described(generation, held), none)
    return sides or Sides(_counted(len(wanted)) if wanted else none.expected, none.found)


def _of_group(store: AggregateStore[Any], group: bytes, lacking: Lacking) -> Sides:
    """Sums commute, so the group lacks as much now as it did in the snapshot."""
    values, found = store.aggregate(group)
    expected = dict(found)
    for (_, _, slot), amount in lacking.items():
        if slot is not None and (total := expected.pop(slot, 0) + amount):
            expected[slot] = total
    if expected == found:
        return Sides("its own key", f"the key {list(map(raw.to_python, values))!s:.180}")

    def shown(amounts: Amounts) -> Body:
        if isinstance(store, CounterStore):
            return dict(store.indexer.values(amounts))
        return {
            f"documents in partition {raw.to_python(slot)!s:.60}": n for slot, n in amounts.items()
        }

    if expected and found:
        return contrast.of_values(shown(expected), shown(found))
    ours, theirs = ([shown(each)] if each else [] for each in (expected, found))
    return contrast.of_entries(ours, theirs, none := Sides(NO_ROW, NO_ROW)) or none


def _of_postings(lacking: Lacking) -> Sides:
    """A fact is a term's frequency or its chunk. The chunks matter only if no frequency differs."""
    sides: tuple[list[Body], list[Body]] = ([], [])
    for (_, _, term, frequency), amount in lacking.items():
        if isinstance(frequency, int):
            sides[amount < 0].append({"term": term, "tf": frequency})
    terms = ", ".join(f'"{term}"' for term in sorted({name[2] for name in lacking})[:5])
    misplaced = Sides("a record of each term's chunk", f"a wrong one, or none, for {terms:.160}")
    return contrast.of_entries(*sides, Sides(NO_ENTRY, NO_ENTRY)) or misplaced


def _of_chunk_sizes(lacking: Lacking) -> Sides:
    (_, _, _, chunk), amount = next(iter(lacking.items()))
    off = f"{abs(amount):,} too {'low' if amount > 0 else 'high'}"
    return Sides(f"a true count of chunk {chunk}'s documents", f"a count that is {off}")


def _described(generation: Generation, entries: Entries) -> Iterable[Body]:
    auditor = generation.kind.auditor(generation.store)
    return auditor.describe(generation.forward_index.indexer, entries) if entries else ()


def _alone(generation: Generation, entries: Entries) -> str:
    sides = contrast.of_entries(_described(generation, entries), (), Sides(NOTHING, NOTHING))
    return sides.expected if sides else _counted(len(entries))


def _without(entries: Entries, others: Entries) -> Entries:
    return {key: each for key, each in entries.items() if key not in others or others[key] != each}


def _counted(entries: int, sort: str = "") -> str:
    return f"{entries:,} {sort}{'entry' if entries == 1 else 'entries'}" if entries else NOTHING
