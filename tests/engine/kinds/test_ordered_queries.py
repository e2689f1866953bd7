"""Random queries over awkward documents: both backends and the fallback agree with `find`."""

import random

import bson
import pytest
from bson import DatetimeMS, Decimal128, MaxKey, MinKey
from pymongo import WriteConcern

from engine.common.errors import BadRequest
from engine.config.template import Definition
from engine.kinds.base import NotReady
from engine.kinds.ordered.query import OrderedQuery
from engine.kinds.ordered.store import OrderedStore
from engine.kinds.ordered.template import OrderedTemplate
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import scanned
from engine.storage.memory import MemoryTable
from engine.storage.rocks import RocksTable
from engine.values import raw
from engine.values.selection import Selection
from tests.support.engine import ordered, request
from tests.support.marks import extended
from tests.support.oracle import find_ids

NAN, INF = float("nan"), float("inf")
SCALARS = [
    None, 0, -0.0, 1, 1.0, Decimal128("1"), 2, 2.5, 2**53 + 1, float(2**53), NAN, INF, -INF,
    Decimal128("NaN"), "", "a", "a\0", "a\0b", "ab", "a.", "b", True, False, DatetimeMS(-5),
    DatetimeMS(2**60), b"x", {"k": 1}, {"$gt": 0}, MinKey(), MaxKey(),
]  # fmt: skip


def any_value(rng, depth=0):
    if depth < 2 and rng.random() < 0.3:
        return [any_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    return rng.choice(SCALARS)


def maybe(rng, **fields):
    return {name: value for name, value in fields.items() if rng.random() < 0.85}


def flat(rng):
    plain = {"a": rng.choice(SCALARS[:8]), "b": rng.choice(SCALARS), "c": rng.choice(SCALARS)}
    return maybe(rng, **plain | {rng.choice("abc"): any_value(rng)})


def nested(rng):
    def inner():
        if rng.random() < 0.15:
            return any_value(rng)
        return maybe(rng, x=any_value(rng, 1), y=rng.choice(SCALARS[:8]), secret="s")

    parent = [inner() for _ in range(rng.randrange(4))] if rng.random() < 0.6 else inner()
    return maybe(rng, p=parent, c=rng.choice(SCALARS[:8]))


def positional(rng):
    return maybe(rng, p=nested(rng).get("p"), c=rng.choice(SCALARS[:8]))


def random_query(rng, fields):
    names = [field.lstrip("-") for field in fields]
    level = rng.randrange(len(fields) + 1)
    filters = [
        (name, "eq", any_value(rng, 1) if rng.random() < 0.2 else rng.choice(SCALARS[:8]))
        for name in names[:level]
    ]
    if level < len(fields):
        for _ in range(rng.randrange(3)):
            op = rng.choice(["gt", "gte", "lt", "lte", "prefix"])
            value = rng.choice(["", "a", "a\0", "a."]) if op == "prefix" else any_value(rng, 1)
            filters.append((names[level], op, value))
    order = fields[0 if rng.random() < 0.15 else level :]
    for at, (name, op, value) in enumerate(filters):
        may_be_in = op != "prefix" and (at >= level or len(order) == len(fields) - level)
        if may_be_in and rng.random() < 0.25:
            filters[at] = (name, "in", [value, *rng.sample(SCALARS, 4)][: rng.randrange(6)])
    if level < len(fields) and rng.random() < 0.3:
        order = [f[1:] if f[0] == "-" else f"-{f}" for f in [*order, "_id"]]
    return filters, order


@pytest.fixture(params=["rocksdb", extended("memory"), "fallback"])
def table(request, tmp_path):
    if request.param == "fallback":
        yield None
        return
    made = MemoryTable() if request.param == "memory" else RocksTable(tmp_path, create=True)
    yield made
    made.close()


class Index:
    def __init__(self, db, table, fields, documents):
        self.db = db
        template = OrderedTemplate.model_validate(ordered("i", "c", *fields))
        self.definition = Definition(db.name, template)
        self.store = table and OrderedStore(template, table, None)
        db.c.with_options(write_concern=WriteConcern("majority")).insert_many(documents)
        if table:
            cut = Selection([(b"_id",), *self.definition.paths]).apply
            forward_index = forward_index_of(template, table)
            batch = scanned("c", [cut(bson.encode(document)) for document in documents])
            table.write(forward_index.prepare(batch).batch.writes)

    def refs(self, filters, order, page, *, from_source=False):
        body = {"database": self.db.name, "collection": "c", "limit": page}
        body |= request(filters, order) | {"count": True}
        while True:
            query = OrderedQuery(body, [self.definition])
            try:
                if not self.store or from_source:
                    raise NotReady("no index")
                answer = query.run(self.store, None)
            except NotReady as why:
                answer = query.fall_back(self.db.client, why)
            answer = answer.model_dump(by_alias=True)
            self.total = answer["total"]
            yield from ((ref, answer["servedBy"]) for ref in answer["refs"])
            if not answer["next"]:
                return
            body["startAfter"] = answer["next"]


@pytest.mark.parametrize(
    ("make", "fields"),
    [
        (flat, ["a", "-b", "c"]),
        (flat, ["-a", "b"]),
        (nested, ["c", "p.x"]),
        (nested, ["-p.y", "p.x"]),
        (nested, ["p.y", "-p.x", "c"]),
        (positional, ["-p.0", "c"]),
        (positional, ["p.1.x"]),
    ],
)
def test_random_queries(db, table, make, fields):
    rng = random.Random(str(fields))
    index = Index(db, table, fields, [{"_id": n, **make(rng)} for n in range(150)])
    from_index = 0
    for _ in range(120 if table else 40):
        filters, order = random_query(rng, fields)
        found = list(index.refs(filters, order, rng.choice([7, 40, 500])))
        assert [ref["id"] for ref, _ in found] == find_ids(db.c, filters, order), (filters, order)
        assert index.total == len(found)
        from_index += any(by == "index" for _, by in found)
    assert not table or from_index > 20


@pytest.mark.parametrize("field", ["p.0", "-p.0", "p.0.0", "p.0.x", "p.x"])
def test_empty_arrays_at_a_position(db, field):
    values = [None, [], [[]], [[[]]], [[1]], [None], [0], [{"x": []}], [[], 1], [[[1]]], MinKey()]
    index = Index(
        db, MemoryTable(), [field], [{"_id": n, "p": v} for n, v in enumerate(values * 2)]
    )
    assert [ref["id"] for ref, _ in index.refs([], [field], 5)] == find_ids(db.c, [], [field])


def test_index_and_fallback_hand_out_the_same_cursors(db):
    rng = random.Random(1)
    ids = [1, 2.5, "x", bson.ObjectId(), {"k": 1}, {"k": "a"}, b"z", None, True]
    documents = [{"_id": id_, **flat(rng)} for id_ in [*ids, *range(10, 80)]]
    index = Index(db, MemoryTable(), ["a", "-b"], documents)
    ours = [ref for ref, _ in index.refs([], ["a", "-b"], 1)]
    assert len(ours) == len(documents)
    assert [ref for ref, _ in index.refs([], ["a", "-b"], 1, from_source=True)] == ours


def test_backwards_and_in_are_served_by_the_index_and_share_cursors_with_the_fallback(db):
    documents = [{"_id": n, "tags": [n % 3, n % 5], "at": n % 7} for n in range(60)]
    index = Index(db, MemoryTable(), ["tags", "at"], documents)
    filters = [("tags", "in", [0, 2, 9])]
    ours = list(index.refs(filters, ["-at"], 4))
    assert [ref["id"] for ref, _ in ours] == find_ids(db.c, filters, ["-at", "-_id"])
    assert {by for _, by in ours} == {"index"}
    theirs = index.refs(filters, ["-at"], 4, from_source=True)
    assert [ref for ref, _ in theirs] == [ref for ref, _ in ours]


@pytest.mark.parametrize(
    ("value", "note"),
    [("1", "type string"), ([1, 2], "the op `in`"), ({"$gt": 0}, "an operator"), (9, "")],
)
def test_an_empty_answer_notes_a_likely_mistake(db, value, note):
    index = Index(db, MemoryTable(), ["a"], [{"_id": n, "a": n} for n in range(3)])
    body = {"database": db.name, "collection": "c"} | request([("a", "eq", value)], [])
    query = OrderedQuery(body, [index.definition])
    assert query.run(index.store, None).refs == []
    assert [note in each for each in query.notes] == [True] * bool(note)


def test_an_empty_array_has_an_entry_to_show():
    template = OrderedTemplate.model_validate(ordered("i", "c", "-tags", "n"))
    index = forward_index_of(template)
    entries = index.entries(raw.fields(bson.encode({"tags": [], "n": 1})))
    assert list(index.indexer.describe(entries)) == [{"tags": [], "n": 1}]


def choose(templates, **body):
    definitions = [Definition("d", OrderedTemplate.model_validate(each)) for each in templates]
    return OrderedQuery(
        {"database": "d", "collection": "rooms/1/m", **body}, definitions
    ).definition.name


def test_the_most_specific_pattern_wins_and_then_the_name():
    wide, narrow = ordered("a", "rooms/*/*", "x"), ordered("z", "rooms/{r}/m", "x", "y")
    body = request([("x", "eq", 1)], [])
    assert choose([wide, narrow], **body) == "z"
    assert choose([wide, narrow, ordered("zz", "rooms/1/m", "x")], **body) == "zz"
    assert choose([narrow, ordered("b", "rooms/*/m", "-x")], **body) == "b"
    assert choose([ordered("a", "rooms/1/m", "y"), wide | {"name": "w"}], **body) == "w"


def test_an_index_that_runs_the_right_way_wins_over_one_read_backwards():
    templates = [ordered("a", "rooms/1/m", "x"), ordered("b", "rooms/*/m", "-x")]
    assert choose(templates, **request([], ["-x"])) == "b"


def test_the_template_that_an_error_shows_does_fit():
    from ruamel.yaml import YAML

    body = request([("a b", "eq", 1), ("t", "gt", 0)], ["-t", "u"])
    with pytest.raises(BadRequest) as refusal:
        choose([ordered("other", "rooms/1/m", "t")], **body)
    shown = YAML(typ="safe").load(refusal.value.hint.partition("\n")[2])
    assert choose(shown, **body) == shown[0]["name"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (request([("x", "gt", 1), ("y", "gt", 1)], []), "one field"),
        (request([("x", "gt", 1)], ["y"]), "Sort by 'x' first"),
        (request([("x", "prefix", 1)], []), "must be a string"),
        (request([("x", "gtee", 1)], []), "Did you mean 'gte'"),
        (request([("$where", "eq", 1)], []), "start with"),
        (request([("x", "eq", 2**70)], []), "cannot be stored"),
        (request([("x", "eq", 1)] * 33, []), "at most 32"),
        ({"limit": 10_001}, "10000"),
        ({"startAfter": "!!"}, "not a cursor"),
        ({"orderby": []}, "Did you mean 'orderBy'"),
    ],
)
def test_a_wrong_request_is_explained(body, words):
    with pytest.raises(BadRequest) as refusal:
        choose([ordered("i", "rooms/1/m", "x", "y")], **body)
    assert words in str(refusal.value)
