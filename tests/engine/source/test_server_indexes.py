"""MongoDB's own indexes: which are covered, and what the server says of them."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from bson import Int64
from pydantic import SecretStr
from pymongo import IndexModel

from console.demo.mongod import REPLICA_SET
from engine.query import server_indexes as reading
from engine.source.client import connect
from engine.source.index_probe import IndexProbe
from engine.source.redundancy import covered
from tests.support.waiting import eventually

A, AB, ABC = {"a": 1}, {"a": 1, "b": 1}, {"a": 1, "b": 1, "c": 1}
PAID = {"partialFilterExpression": {"paid": True}}
FRENCH = {"collation": {"locale": "fr", "strength": 2}}


def spec(key, **options):
    return {"key": key, **options}


def judge(shard_key=(), **specs):
    named = [{"name": name, **each} for name, each in specs.items()]
    found = covered(named, lambda each: each.get("arrays", ()), shard_key)
    assert found == covered(named[::-1], lambda each: each.get("arrays", ()), shard_key)
    return found


COVERED = {
    "a prefix": (spec(A), spec(AB)),
    "one field reversed": (spec({"a": -1}), spec(AB)),
    "wholly reversed": (spec({"a": 1, "b": -1}), spec({"a": -1, "b": 1, "c": 1})),
    "other numbers": (spec({"a": 1.0, "b": Int64(-1)}), spec({"a": 5, "b": -0.5, "c": 1})),
    "by a unique one": (spec(A), spec(AB, unique=True)),
    "by a unique twin": (spec(A), spec({"a": -1}, unique=True)),
    "by a TTL twin": (spec(A), spec({"a": -1}, expireAfterSeconds=0)),
    "already hidden": (spec(A, hidden=True), spec({"a": -1})),
    "options that are off": (spec(A, unique=False, sparse=False), spec(AB, hidden=False)),
    "equal filters": (spec(A, **PAID), spec(AB, **PAID)),
    "equal collations": (spec(A, **FRENCH), spec(AB, **FRENCH)),
    "sparse twins": (spec(A, sparse=True), spec({"a": -1}, sparse=True, unique=True)),
    "an array in a shared field": (spec(A), spec(AB, arrays={"a"})),
}
KEPT = {
    "a suffix": (spec({"b": 1}), spec(AB)),
    "another order": (spec({"b": 1, "a": 1}), spec(ABC)),
    "partly reversed": (spec({"a": 1, "b": -1}), spec(ABC)),
    "a longer name": (spec(A), spec({"a.b": 1, "c": 1})),
    "_id": (spec({"_id": 1}, name="_id_"), spec({"_id": 1, "a": 1})),
    "clustered": (spec({"_id": 1}, clustered=True), spec({"_id": 1, "a": 1})),
    "unique": (spec(A, unique=True), spec(AB, unique=True)),
    "becoming unique": (spec(A, prepareUnique=True), spec(AB)),
    "TTL": (spec(A, expireAfterSeconds=0), spec(AB)),
    "sparse": (spec(A, sparse=True), spec(AB)),
    "by a sparse one": (spec(A), spec(AB, sparse=True)),
    "both sparse": (spec(A, sparse=True), spec(AB, sparse=True)),
    "partial": (spec(A, **PAID), spec(AB)),
    "by a partial one": (spec(A), spec(AB, **PAID)),
    "true is not 1": (spec(A, **PAID), spec(AB, partialFilterExpression={"paid": 1})),
    "fields in another order": (
        spec(A, partialFilterExpression={"o": {"x": 1, "y": 1}}),
        spec(AB, partialFilterExpression={"o": {"y": 1, "x": 1}}),
    ),
    "collated": (spec(A, **FRENCH), spec(AB)),
    "by a collated one": (spec(A), spec(AB, **FRENCH)),
    "another strength": (spec(A, **FRENCH), spec(AB, collation={"locale": "fr", "strength": 3})),
    "by a hidden one": (spec(A), spec(AB, hidden=True)),
    "by one that the planner cannot use": (spec(A), spec(AB, arrays=None)),
    "an array in an added field": (spec(A), spec(AB, arrays={"b"})),
    "by a text index": (spec(A), spec({"a": 1, "_fts": "text", "_ftsx": 1})),
    "by a geo index": (spec(A), spec({"a": 1, "at": "2dsphere"})),
    "by a hashed index": (spec(A), spec({"a": 1, "b": "hashed"})),
    "by a wildcard index": (spec(A), spec({"a": 1, "b.$**": 1})),
    "hashed": (spec({"a": "hashed"}), spec({"a": "hashed", "b": 1})),
    "wildcard": (spec({"$**": 1}), spec({"$**": 1, "b": 1})),
}


@pytest.mark.parametrize("case", [*COVERED, *KEPT])
def test_what_covers_an_index(case):
    narrow, wide = (COVERED | KEPT)[case]
    assert judge(narrow=narrow, wide=wide) == ({"narrow": "wide"} if case in COVERED else {})


def test_all_the_covered_indexes_can_go_together():
    assert judge(x=spec(A), y=spec({"a": -1})) == {"y": "x"}
    assert judge(x=spec(A), y=spec(AB), z=spec(ABC)) == {"x": "z", "y": "z"}
    assert judge(x=spec(A), y=spec(AB, unique=True), z=spec(ABC)) == {"x": "y"}
    assert judge(["a"], x=spec(A), y=spec(AB), z=spec(ABC)) == {}
    assert judge(["a", "b"], x=spec(A), y=spec(AB), z=spec(ABC)) == {"x": "y"}


def read(uri, database, only=None):
    with connect(SecretStr(uri)) as client:
        found = reading.server_indexes(client, database, only)
    return found, {(each.collection, each.name): each for each in found.indexes}


def stages(plan):
    return [plan["stage"], *(stages(plan["inputStage"]) if "inputStage" in plan else ())]


def test_the_planner_does_without_the_covered_indexes(mongo, db):
    db.c.insert_many(
        {"a": n, "b": n, "c": n, "p": n, "s": "é", "m": n, "tags": [n, 1], "paid": True}
        for n in range(20)
    )
    cases = {  # the narrow index, the wide one, their options, a query, and whether it is covered
        "prefix": (A, {"a": -1, "c": 1}, {}, {"a": {"$gt": 3}}, True),
        "reversed": ({"b": 1, "c": -1}, {"b": -1, "c": 1, "a": 1}, {}, {}, True),
        "partial": ({"p": 1}, {"p": 1, "a": 1}, PAID, {"p": {"$gt": 3}, "paid": True}, True),
        "collated": ({"s": 1}, {"s": 1, "a": 1}, FRENCH, {"s": {"$gt": "E"}}, True),
        "mixed": ({"c": 1, "b": -1}, {"c": 1, "b": 1, "a": 1}, {}, {}, False),
    }
    models = [IndexModel("m", name="multikey"), IndexModel({"m": 1, "tags": 1})]
    for name, (narrow, wide, options, _, _) in cases.items():
        models += [
            IndexModel(narrow, name=name, **options),
            IndexModel(wide, name=f"{name}+", **options),
        ]
    db.c.create_indexes(models)
    _, found = read(mongo.uri, db.name)
    assert {name: each.covered_by for (_, name), each in found.items() if each.covered_by} == {
        name: f"{name}+" for name, case in cases.items() if case[-1]
    }
    assert {each.uses for each in read(mongo.uri, db.name)[1].values()} == {0}

    for name, (narrow, _, options, query, is_covered) in cases.items():
        db.command("collMod", "c", index={"name": name, "hidden": True})
        cursor = db.c.find(query, sort=list(narrow.items()), collation=options.get("collation"))
        plan = stages(cursor.explain()["queryPlanner"]["winningPlan"])
        assert (plan == ["FETCH", "IXSCAN"]) == is_covered, (name, plan)

    def keys_read(index):
        return db.c.find({"m": 5}).hint(index).explain()["executionStats"]["totalKeysExamined"]

    assert keys_read("m_1_tags_1") > keys_read("multikey")


def test_every_sort_of_collection_and_the_bounds(mongo, db, monkeypatch):
    db.create_collection("clustered", clusteredIndex={"key": {"_id": 1}, "unique": True})
    db.create_collection("series", timeseries={"timeField": "t", "metaField": "m"})
    db.series.create_indexes([IndexModel("m"), IndexModel({"m": 1, "t": 1})])
    db.create_collection("view", viewOn="clustered")
    db.create_collection("dropped")
    specs = IndexProbe.specs

    def dropped_meanwhile(probe, collection):
        found = specs(probe, collection)
        if collection == "dropped":
            db.dropped.drop()
        return found

    monkeypatch.setattr(IndexProbe, "specs", dropped_meanwhile)
    answer, found = read(mongo.uri, db.name)
    assert (answer.problems, answer.missing_privileges, answer.not_asked) == ([], [], [])
    assert {key: (each.bytes is None, each.unused) for key, each in found.items()} == {
        ("clustered", "_id_"): (True, False),
        ("dropped", "_id_"): (True, False),
        ("series", "m_1"): (False, True),
        ("series", "m_1_t_1"): (False, True),
    }
    assert found["series", "m_1"].covered_by is None

    with mongo.failing("aggregate", errorCode=50):
        answer, found = read(mongo.uri, db.name, "series")
    assert [(each.bytes, each.uses, each.unused) for each in found.values()] == [
        (None, None, False)
    ] * 2
    assert answer.problems[0] == "indexStats on series took over 3 s."

    for bound, value, begun in (("COLLECTIONS", 1, 1), ("INDEXES", 1, 1), ("SECONDS", -1, 0)):
        with monkeypatch.context() as patch:
            patch.setattr(reading, f"MOST_{bound}", value)
            answer, _ = read(mongo.uri, db.name)
        assert (answer.collections, answer.collections_left_out) == (begun, 2 - begun)


def test_the_rows_of_several_shards_are_added_up():
    """The rows are made up, to have chosen figures and an index that only one shard holds."""
    keys = {"shard": {"k": 1}, "shard+": {"k": 1, "a": 1}, "a": A, "ab": AB, "c": {"c": 1}}
    keys["on_one_shard"] = {"c": 1, "d": 1}
    days = {"one": datetime(2024, 1, 1, tzinfo=UTC), "two": datetime(2024, 2, 1, tzinfo=UTC)}
    probe = SimpleNamespace(
        not_asked={"some secondaries of each shard"},
        specs=lambda _: [spec(key, name=name) for name, key in keys.items()],
        storage=lambda _: [{"indexSizes": dict.fromkeys(keys, size)} for size in (10, 20)],
        uses=lambda _: [
            {"name": name, "host": host, "accesses": {"ops": 2 * (name == "ab"), "since": day}}
            for host, day in days.items()
            for name in keys
            if (name, host) != ("on_one_shard", "two")
        ],
        shard_key=lambda *_: ["k"],
        arrays=lambda *_: set(),
    )
    found = {e.name: e for e in reading._of_collection(probe, "c", "collection", float("inf"))}
    assert (found["ab"].bytes, found["ab"].uses, found["ab"].since) == (30, 4, days["two"])
    assert {name: each.covered_by for name, each in found.items() if each.covered_by} == {"a": "ab"}
    assert found["shard"].duty == "shard_key"
    assert not any(each.unused for each in found.values())


def test_an_index_that_only_a_secondary_uses_is_never_called_unused(new_server):
    primary, secondary = (new_server(cache_gb=0.25).start(initiate=False) for _ in range(2))
    members = [
        {"_id": 0, "host": primary.host},
        {"_id": 1, "host": secondary.host, "priority": 0, "votes": 0},
    ]
    settings = {"heartbeatIntervalMillis": 100, "electionTimeoutMillis": 500}
    primary.client.admin.command(
        "replSetInitiate", {"_id": REPLICA_SET, "members": members, "settings": settings}
    )
    eventually(lambda: primary.client.is_primary)
    primary.client.app.c.create_indexes([IndexModel("a"), IndexModel("b")])
    eventually(lambda: secondary.client.admin.command("hello")["secondary"])
    eventually(lambda: len(secondary.client.app.c.index_information()) == 3)
    eventually(lambda: not secondary.client.app.command("collStats", "c")["indexBuilds"])
    secondary.client.app.c.find_one({"a": 1})

    def uses(found):
        return [(found["c", name].uses, found["c", name].unused) for name in ("a_1", "b_1")]

    answer, found = read(primary.uri, "app")
    assert (answer.not_asked, uses(found)) == ([], [(1, False), (0, True)])
    assert [each.uses for each in found["c", "a_1"].members] == [0, 1]
    unsure = ([secondary.host], [(0, False), (0, False)])
    answer, found = read(f"mongodb://{primary.host}/?directConnection=true", "app")
    assert (answer.not_asked, uses(found)) == unsure
    with secondary.failing("aggregate", errorCode=8):
        answer, found = read(primary.uri, "app")
    assert (answer.not_asked, uses(found)) == unsure
