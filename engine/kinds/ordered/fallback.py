"""Answers an ordered query from MongoDB itself, with the keys that the index would give."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from bson.raw_bson import RawBSONDocument
from pymongo.collection import Collection

from engine.common.errors import Unavailable
from engine.config.template import DELETED_FIELD, Definition, SortField
from engine.contract.search import Filter
from engine.kinds.ordered.store import Hit
from engine.source.client import state_of
from engine.source.diagnosis import Unreachable
from engine.source.lookup import projection
from engine.source.traits import Traits, traits_of
from engine.values import paths, raw, sortkey
from engine.values.matching import Matcher
from engine.values.raw import Value
from engine.values.sortkey import Rank

MAX_DOCUMENTS = 500
_MAX_READ = 50_000
_MAX_TIME_MS = 10_000

# Ranks within which MongoDB's $lt and $gt agree with its sort, whatever else the field holds.
_COMPARABLE = frozenset(Rank) - {
    Rank.MIN_KEY, Rank.UNDEFINED, Rank.ARRAY, Rank.REGEX, Rank.MAX_KEY
}  # fmt: skip
_COLLATED = (raw.STRING, raw.SYMBOL, raw.OBJECT, raw.ARRAY)
_CLOSED = {b"$eq": "eq", b"$gt": "gte", b"$gte": "gte", b"$lt": "lte", b"$lte": "lte"}
_NO_DOCUMENT = {"_id": {"$exists": False}}
_TIEBREAK = "_indexdesk"  # any field will do, since `_id` leaves no ties

Clause = dict[str, Any]


def conditions(filters: Sequence[Filter], definition: Definition) -> list[Clause]:
    """A value always stands behind an operator, so one that looks like an operator is a value."""
    clauses: list[Clause] = []
    if not definition.template.include_deleted:
        clauses.append({DELETED_FIELD: {"$ne": True}})
    if definition.matcher:
        clauses.append({"$and": [RawBSONDocument(definition.matcher.query)]})
    for each in filters:
        if each.op == "prefix":
            pattern = "^" + re.escape(each.value).replace("\0", r"\x00")
            clauses.append({each.field: {"$regex": pattern}})
        elif each.op == "in":  # `$in` would take a regular expression for a pattern
            equal = [_compare(each.field, "eq", value) for value in raw.items(each.raw_value)]
            clauses.append({"$or": equal} if equal else {each.field: {"$in": []}})
        else:
            clauses.append(_compare(each.field, each.op, each.raw_value))
    return clauses


def find(
    collection: Collection[RawBSONDocument],
    clauses: Sequence[Clause],
    order: Sequence[SortField],
    after: tuple[bytes, Sequence[Value]] | None,
    limit: int,
) -> list[Hit]:
    """The next documents in `order`, which ends with `_id`. `after` is a key and its values."""
    state = state_of(collection.database.client)
    traits = traits_of(collection) or Traits(clustered=False, collated=False)
    if why := state.members.holdup:
        raise Unreachable(why)
    sort: dict[str, int] = {}
    for each in order:
        sort.setdefault(each.field, -1 if each.descending else 1)
    if traits.clustered and traits.collated:
        # MongoDB 6.0 would take such a collection's own order for the simple one.
        sort.setdefault(_TIEBREAK, 1)
    clauses = _with_safe_bounds(clauses, traits)
    if after and order[0].field == "_id" and not traits.collated:
        last, descending = after[1][0], order[0].descending
        clauses = [*clauses, _beyond(collection, traits, last, descending=descending)]
    if after and (earlier := list(_surely_not_after(order, after[1]))):
        clauses = [*clauses, {"$nor": earlier}]
    walks = [(each.path, each.descending) for each in order]
    reach = limit
    while True:
        hits, read = [], 0
        for document in collection.find(
            {"$and": list(clauses)} if clauses else {},
            projection(each.field.partition(".")[0] for each in order),
            sort=list(sort.items()),
            limit=reach,
            collation={"locale": "simple"},
            max_time_ms=_MAX_TIME_MS,
            allow_disk_use=True,
        ):
            read += 1
            state.count(1)
            fields = raw.fields(bytes(document.raw))
            key = b"".join(paths.sort_keys(fields, walks))
            if not after or key > after[0]:
                hits.append((key, fields[b"_id"]))
                if len(hits) == limit:
                    return hits
        if read < reach:
            return hits
        if reach >= _MAX_READ:
            raise Unavailable(
                "MongoDB cannot be paged this far without the index.", "Try again once it is ready."
            )
        reach = min(max(reach * 4, 100), _MAX_READ)


def count(collection: Collection[RawBSONDocument], clauses: Sequence[Clause]) -> int:
    if traits := traits_of(collection):
        clauses = _with_safe_bounds(clauses, traits)
    query = {"$and": list(clauses)} if clauses else {}
    return collection.count_documents(query, collation={"locale": "simple"}, maxTimeMS=_MAX_TIME_MS)


def _with_safe_bounds(clauses: Sequence[Clause], traits: Traits) -> list[Clause]:
    """The same conditions, in a form that MongoDB answers rightly on a clustered collection.

    It turns a condition on `_id` into the bounds of its scan, and errs in three ways. 6.0 ignores
    the collation. Going backwards, 7.0 and 8.0 confuse which end is open. 8.0 and 8.3 let in the
    first value of the next type. So the condition is hidden in an `$or`, which gives no bounds, and
    beside it stands a closed bound to seek by, unless the collation affects it.
    """
    if not traits.clustered:
        return list(clauses)
    safe: list[Clause] = []
    for each in clauses:
        either = [each, _NO_DOCUMENT]
        if isinstance(test := each.get("_id"), RawBSONDocument):
            [(op, value)] = raw.elements(bytes(test.raw))
            if not (traits.collated and value[0] in _COLLATED):
                safe.append(_compare("_id", _CLOSED[op], value))
            if op in (b"$gte", b"$lte"):  # MongoDB would drop an `$or` that repeats the bound
                either = [_compare("_id", part, value) for part in (op[1:3].decode(), "eq")]
        safe.append({"$or": either} if _may_bound(each, traits) else each)
    return safe


def _may_bound(clause: Clause, traits: Traits) -> bool:
    """Whether the bounds that MongoDB takes from this clause of `conditions` could be wrong."""
    if "$and" in clause:  # a template's filter
        return "_id" in Matcher(bytes(clause["$and"][0].raw)).fields
    if "$or" in clause:  # equalities on one field
        return traits.collated and "_id" in clause["$or"][0]
    return isinstance(clause.get("_id"), RawBSONDocument)


def _beyond(
    collection: Collection[RawBSONDocument], traits: Traits, id_: Value, *, descending: bool
) -> Clause:
    """Lets MongoDB seek to the page.

    The expression compares across types. A clustered collection seeks only by the plain operator,
    which does not, and so serves only if every `_id` from here on is of one type.
    """
    op = "lte" if descending else "gte"
    if traits.clustered and (
        end := collection.find_one({}, {"_id": 1}, sort=[("_id", 1 if descending else -1)])
    ):
        keys = [sortkey.encode(each) for each in (id_, raw.sole_value(bytes(end.raw)))]
        if keys[0][0] == keys[1][0] and keys[0][0] in _COMPARABLE and sortkey.NAN not in keys:
            return _compare("_id", op, id_)
    return {"$expr": {f"${op}": ["$_id", RawBSONDocument(raw.document([(b"$literal", id_)]))]}}


def _surely_not_after(order: Sequence[SortField], values: Sequence[Value]) -> Iterator[Clause]:
    """Conditions that each prove a document to be on an earlier page.

    MongoDB has no "after this key" across types and arrays. But one element that sorts before the
    cursor puts its whole document there, so earlier pages can be ruled out. A case left out here
    only costs reading: the caller compares real keys.
    """
    ties: list[Clause] = []
    roots: set[bytes] = set()
    for field, value in zip(order, values, strict=True):
        name, path = field.field, field.path
        if any(part.isdigit() for part in path):
            return
        if path[0] in roots:  # under one array, MongoDB sorts by fields of the same element
            parts = name.split(".")
            parents = (".".join(parts[:depth]) for depth in range(1, len(parts) + 1))
            ties += [{parent: {"$not": {"$type": raw.ARRAY}}} for parent in parents]
        roots.add(path[0])
        for clause in _earlier(name, value, descending=field.descending):
            yield {"$and": [*ties, clause]}
        if sortkey.RANK_OF_TYPE[value[0]] not in _COMPARABLE:
            return
        ties.append(_compare(name, "eq", value))
        if value[0] == raw.NULL:
            ties.append({name: {"$not": {"$type": raw.UNDEFINED}}})
    yield {"$and": ties}


def _earlier(name: str, value: Value, *, descending: bool) -> Iterator[Clause]:
    rank = sortkey.RANK_OF_TYPE[value[0]]
    types = [
        -1 if kind == raw.MIN_KEY else kind
        for kind, other in sortkey.RANK_OF_TYPE.items()
        if kind != raw.ARRAY and (other > rank if descending else other < rank)
    ]
    if types:
        yield {name: {"$type": types}}
    if not descending and rank > Rank.NULL:
        yield {name: None}  # missing
    if rank in _COMPARABLE:
        yield _compare(name, "gt" if descending else "lt", value)
    if rank == Rank.NUMBER and descending == (sortkey.encode(value) == sortkey.NAN):
        yield {name: {"$gte": float("-inf")} if descending else {"$eq": float("nan")}}


def _compare(name: str, op: str, value: Value) -> Clause:
    return {name: RawBSONDocument(raw.document([(f"${op}".encode(), value)]))}
