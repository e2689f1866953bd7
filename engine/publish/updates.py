"""Turns rows and patches into raw MongoDB statements that send, and log, only what changes.

The oplog holds an update as the array slots that differ. So no member ever shifts: a new one takes
the place of one that left, or goes at the end, and the last members move into any other holes.
A row's arrays change in one update, so a reader never sees them out of step.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Final, NamedTuple

from bson.raw_bson import RawBSONDocument

from engine.kinds.base import Patch
from engine.source.client import RAW
from engine.values import raw, sortkey
from engine.values.raw import Value

_WORTH_COMPARING: Final = 4096  # bytes
_TRUE: Final = raw.from_python(True)


class Splice(NamedTuple):
    """How a row's arrays change. Slots that it does not name stay as they are."""

    size: int  # afterwards
    written: dict[int, Value]  # slots that take a member of the patch
    moved: dict[int, int]  # slots that take the member of a slot past the new end


def locating(arrays: Sequence[str], patches: Mapping[Value, Patch]) -> list[dict[str, Any]]:
    """An aggregation that gives, for each row, its `size` and the `slots` of the patch's members.

    A slot is -1 for a member that is absent. Rows whose arrays are malformed are left out.
    """
    ids = raw.array_of(patches)
    members = raw.array_of([raw.array_of(patch.members) for patch in patches.values()])
    first = f"${arrays[0]}"
    sizes = [{"$cond": [{"$isArray": f"${name}"}, {"$size": f"${name}"}, -1]} for name in arrays]
    own = {"$arrayElemAt": [_literal(members), "$$at"]}
    sizes_if_new = raw.array_of([raw.int32_of(_size_if_new(patch)) for patch in patches.values()])
    all_new = {"$eq": [{"$size": first}, {"$arrayElemAt": [_literal(sizes_if_new), "$$at"]}]}
    slots = [
        {"$map": {"input": own, "in": each}} for each in (-1, {"$indexOfArray": [first, "$$this"]})
    ]
    at = {"$indexOfArray": [_literal(ids), "$_id"]}
    chosen = {"$let": {"vars": {"at": at}, "in": {"$cond": [all_new, *slots]}}}
    return [
        {"$match": {"_id": _operator("$in", ids)}},
        {"$match": {"$expr": {"$and": [{"$isArray": first}, {"$eq": [sizes[0], sizes[-1]]}]}}},
        {"$project": {"size": {"$size": first}, "slots": chosen}},
    ]


def _size_if_new(patch: Patch) -> int:
    """The size of a row that has none of the patch's members, or -1 if the patch removes any.

    A row of that size need not be searched: it always has every member that the patch leaves out.
    """
    return patch.size - len(patch.members) if all(patch.members.values()) else -1


def splice(patch: Patch, size: int, slots: Sequence[int]) -> Splice | None:
    """None if the row, of `size` members with the patch's at `slots`, is not as expected.

    Whether or not an earlier attempt at this patch has landed, the members that the patch does not
    name must be as many as the index has.
    """
    members = patch.members
    found = {slot: member for member, slot in zip(members, slots, strict=True) if slot >= 0}
    untouched = patch.size - sum(map(bool, members.values()))
    distinct = len(set(map(sortkey.encode, members))) == len(members)  # not so for 1 and 1.0
    if size - len(found) != untouched or not distinct:
        return None
    written = {slot: member for slot, member in found.items() if members[member]}
    left = sorted(found.keys() - written.keys())
    holes = [slot for slot in left if slot < patch.size] + list(range(size, patch.size))
    arriving = [each for each, slot in zip(members, slots, strict=True) if slot < 0 < members[each]]
    written.update(zip(holes, arriving, strict=False))
    last = [slot for slot in range(patch.size, size) if slot not in found or slot in written]
    moved: dict[int, int] = {}
    for hole, slot in zip(holes[len(arriving) :], last, strict=True):
        if slot in written:
            written[hole] = written.pop(slot)
        else:
            moved[hole] = slot
    return Splice(patch.size, written, moved)


def patching(
    arrays: Sequence[str], id_: Value, patch: Patch, size: int, change: Splice
) -> bytes | None:
    """The update statement for a row that has `size` members now. None if nothing changes."""
    amounts = {slot: raw.from_python(patch.members[each]) for slot, each in change.written.items()}
    columns = dict(zip(arrays, (change.written, amounts), strict=False))
    if change.size < size:  # `$pop` and `$pull` log the whole array; a pipeline logs its difference
        spliced = [(name.encode(), _spliced(name, own, change)) for name, own in columns.items()]
        update = raw.array_of([_one(b"$set", raw.object_of(spliced))])
    elif change.written:
        slots = [
            (f"{name}.{slot}".encode(), value)
            for name, own in columns.items()
            for slot, value in own.items()
        ]
        update = _one(b"$set", raw.object_of(slots))
    else:
        return None
    return raw.document([(b"q", _by_id(id_)), (b"u", update)])


def replacing(id_: Value, document: bytes) -> bytes:
    """The update statement for a whole row.

    A plain replacement puts all of it in the oplog, and a pipeline only what differs. But MongoDB
    is slow to compare long arrays, and a long row goes whole only if much has changed.
    """
    update = b"\x03" + document
    if len(document) <= _WORTH_COMPARING:
        update = raw.array_of([_one(b"$replaceWith", _one(b"$literal", update))])
    return raw.document([(b"q", _by_id(id_)), (b"u", update), (b"upsert", _TRUE)])


def deleting(id_: Value) -> bytes:
    return raw.document([(b"q", _by_id(id_)), (b"limit", raw.int32_of(1))])


def _by_id(id_: Value) -> Value:
    """A filter for one row. With `$eq` MongoDB plans the query, which doubles a write's cost.

    So it is left out for `_id`s of our own form, which cannot be taken for a pattern or operator.
    """
    ours = id_[0] == raw.OBJECT and id_[6:18] == b"publication\0"
    return _one(b"_id", id_ if ours else _one(b"$eq", id_))


def _spliced(name: str, values: Mapping[int, Value], change: Splice) -> Value:
    array = raw.string_of(f"${name}".encode())
    pieces = []
    start = 0
    for slot in [*sorted({*values, *change.moved}), change.size]:
        if slot > start:
            pieces.append(_slice(array, start, slot - start))
        if slot in values:
            pieces.append(_one(b"$literal", raw.array_of([values[slot]])))
        elif slot in change.moved:
            pieces.append(_slice(array, change.moved[slot], 1))
        start = slot + 1
    return _one(b"$concatArrays", raw.array_of(pieces))


def _slice(array: Value, start: int, count: int) -> Value:
    return _one(b"$slice", raw.array_of([array, raw.int32_of(start), raw.int32_of(count)]))


def _one(name: bytes, value: Value) -> Value:
    """An object with one field."""
    return raw.object_of([(name, value)])


def _literal(value: Value) -> RawBSONDocument:
    return _operator("$literal", value)


def _operator(name: str, value: Value) -> RawBSONDocument:
    return RawBSONDocument(raw.document([(name.encode(), value)]), RAW)
