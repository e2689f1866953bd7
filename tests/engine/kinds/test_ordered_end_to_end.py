"""Ordered indexes through a real engine, with both backends."""

from functools import partial

import pytest
from bson import DatetimeMS, Decimal128, Int64, ObjectId

from tests.support.engine import ordered
from tests.support.oracle import assert_matches, find_ids


@pytest.fixture(params=["rocksdb", "memory"])
def backend(request):
    return request.param


def test_public_data_scanned_and_streamed(db, new_engine, sample, backend):
    """Mixed `_id` types, mixed value types, arrays and a field name with spaces."""
    queries = {
        "books": [
            (["-pageCount", "title"], [("pageCount", "gte", 300)]),
            (["categories", "-publishedDate"], [("categories", "eq", "Java")]),
            (["authors"], [("authors", "prefix", "Ro")]),
        ],
        "restaurant": [
            (["rating", "name"], [("rating", "gt", 4), ("rating", "lte", 5.5)]),
            (["-rating"], [("rating", "gte", "")]),
            (["address line 2", "-rating"], [("address line 2", "eq", "London")]),
        ],
        "products": [
            (["type", "-price"], [("type", "eq", "accessory")]),
            (["-for"], [("for", "lt", "ac9")]),
            (["limits.voice.n"], [("limits.voice.n", "gte", 1000)]),
        ],
    }
    templates = []
    for name, shapes in queries.items():
        db[f"{name}_scanned"].insert_many(sample(name))
        templates += [
            ordered(f"{name}{n}", f"{name}_*", *order, backend=backend)
            for n, (order, _) in enumerate(shapes)
        ]
    engine = new_engine(*templates, rebuild={"batchSize": 50}).start().sync()
    assert engine.index("books0")["documents"] == 431
    for name in queries:
        db[f"{name}_streamed"].insert_many(sample(name))
    engine.sync()
    for name, shapes in queries.items():
        for collection in (db[f"{name}_scanned"], db[f"{name}_streamed"]):
            for order, filters in shapes:
                assert_matches(engine, collection, order, page=97)
                rest = order[1:] if filters[0][1] == "eq" else order
                assert_matches(engine, collection, rest, filters, page=13)


def test_awkward_values_and_ids(db, mongo, new_engine, backend):
    values = [
        float("nan"), 0.0, -0.0, float("inf"), float("-inf"), 2**53 + 1, float(2**53), None, [],
        Decimal128("9007199254740993"), "a\0b", "a", DatetimeMS(2**60), DatetimeMS(-(2**60)),
    ]  # fmt: skip
    ids = [1, Int64(2), 2.5, "s", ObjectId(), {"k": Int64(1)}, b"b", DatetimeMS(2**61), True]
    db.c.insert_many({"_id": id_} for id_ in ids)
    db.c.insert_many({"v": value} for value in values)
    engine = new_engine(ordered("i", "c", "v", backend=backend), rebuild={"batchSize": 2})
    engine.start().sync()
    db.c.insert_many({"v": value} for value in values)
    assert_matches(engine, db.c, ["v"], page=3)
    for_null = "fallback" if mongo.release >= (8, 0) else "index"
    for value in values:
        served_by = for_null if value is None else "index"
        assert_matches(engine, db.c, [], [("v", "eq", value)], served_by=served_by)
    missing = [("v", "eq", None)]
    found = engine.ids("c", missing, served_by=for_null)
    assert list(map(type, found)) == list(map(type, find_ids(db.c, missing)))


def test_entries_leave_with_their_field_or_a_deleted_flag(db, new_engine, backend):
    db.c.insert_many({"_id": n, "p": {"v": 1, "w": n}} for n in range(4))
    engine = new_engine(
        ordered("all", "c", "p.v", backend=backend),
        ordered("live", "c", "p.v", includeDeleted=False, backend=backend),
    )
    engine.start().sync()
    db.c.update_one({"_id": 0}, {"$unset": {"p.v": 1}})
    db.c.update_one({"_id": 1}, {"$set": {"deleted": True}})
    db.c.update_one({"_id": 2}, {"$set": {"deleted": "true"}})
    engine.sync()
    assert engine.ids("c", [("p.v", "eq", 1)], index="all") == [1, 2, 3]
    assert engine.ids("c", [("p.v", "eq", 1)], index="live") == [2, 3]
    assert engine.index("live")["documents"] == 3
    db.c.update_one({"_id": 1}, {"$unset": {"deleted": 1}})
    assert engine.sync().ids("c", [("p.v", "eq", 1)], index="live") == [1, 2, 3]


def test_databases_and_collections_stay_apart(db, new_engine, backend):
    other = db.client[f"{db.name}_b"]
    places = [db["r/1/m"], db["r/12/m"], other["r/1/m"]]
    for shift, collection in enumerate(places):
        collection.insert_many({"_id": n, "v": (n + shift) % 3} for n in range(3 + shift))
    template = ordered("i", "r/{room}/m", "v", backend=backend)
    engine = new_engine(template, databases=[db.name, other.name]).start().sync()
    places[0].delete_one({"_id": 1})
    places[2].update_one({"_id": 1}, {"$set": {"v": 9}})
    db["r/1/2/m"].insert_one({"v": 1})
    db.client[f"{db.name}_c"]["r/1/m"].insert_one({"v": 1})
    for collection in places:
        assert_matches(engine, collection, ["v"])
    assert [each["documents"] for each in engine.status()["indexes"]] == [6, 5]
    assert engine.run("rebuild", "i")["scanned"] == 11


def test_a_bad_document_becomes_a_dead_letter_until_it_is_fixed(db, new_engine, backend):
    db.c.insert_many([{"_id": 1, "a": "x" * (1 << 20)}, {"_id": 2, "a": 1}, {"_id": 3, "a": 1}])
    engine = new_engine(ordered("i", "c", "a", "b", backend=backend)).start().sync()
    db.c.update_one({"_id": 2}, {"$set": {"a": list(range(200)), "b": list(range(200))}})
    engine.sync()
    letters = engine.ok("GET", "/v1/dead-letters?index=i")["deadLetters"]
    assert [(each["collection"], each["id"]) for each in letters] == [("c", 1), ("c", 2)]
    assert "limit is 16,384" in letters[0]["cause"]
    assert engine.ids("c") == [3]
    assert engine.ask(collection="c")["deadLetters"] == engine.index()["deadLetters"] == 2
    db.c.update_one({"_id": 1}, {"$set": {"a": "x"}})
    db.c.delete_one({"_id": 2})
    assert_matches(engine, db.c, ["a", "b"])
    assert engine.index()["deadLetters"] == 0


def test_a_memory_index_that_outgrows_its_cap_fails_and_falls_back(db, new_engine):
    db.c.insert_many({"v": n} for n in range(5))
    engine = new_engine(ordered("i", "c", "v", backend="memory", maxEntries=5)).start().sync()
    db.c.insert_one({"v": 5})
    assert engine.call("POST", "/v1/sync", {}).status == 504
    assert "maxEntries" in engine.index()["reason"]
    assert engine.ids("c", served_by="fallback") == find_ids(db.c, order=["v"])


def test_null_is_left_to_a_server_whose_rules_for_it_have_changed(db, new_engine, proxy):
    """A proxy reports the wire version of 7.0 and then of 8.0, whichever server this is."""

    def report(version, answer):
        if "maxWireVersion" in answer:
            answer["maxWireVersion"] = version

    for name, odd in (("plain", {"a": {"b": None}}), ("arrays", {"a": [1]}), ("empty", {"a": []})):
        db[f"m_{name}"].insert_many([odd, {"a": {"b": 1}}, {}])
    proxy.edit_answer = partial(report, 21)
    engine = new_engine(ordered("i", "m_*", "a.b"), uri=proxy.uri).start()
    null, one = [("a.b", "eq", None)], [("a.b", "eq", 1)]
    assert_matches(engine, db.m_arrays, [], null, served_by="index")
    proxy.edit_answer = partial(report, 25)
    engine.restart()
    assert_matches(engine, db.m_plain, ["a.b"], null, served_by="index")
    for collection in (db.m_arrays, db.m_empty):
        assert_matches(engine, collection, [], null, served_by="fallback")
        assert_matches(engine, collection, ["a.b"], [("a.b", "lte", None)], served_by="fallback")
        assert_matches(engine, collection, [], one, served_by="index")
