"""A template's `filter`, and documents in answers."""

import random
from datetime import UTC, datetime

from bson import Int64, ObjectId
from pymongo import WriteConcern

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import EVERY_KIND, NAMES
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

FILTER = {"deletedAt": None, "$or": [{"tags": {"$in": ["a", "b"]}}, {"likes": {"$gte": 4}}]}


def test_every_kind_follows_its_filter(db, new_engine):
    traffic.fill(db.c, 600)
    db.c.update_many({"sender": 1}, {"$set": {"deletedAt": 1}})
    templates = [each | {"filter": FILTER} for each in EVERY_KIND]
    engine = new_engine(*templates, publish=True, rebuild={"batchSize": 2}).start()
    assert_exact(engine, db)
    matching = db.c.count_documents(FILTER)
    assert {job["result"]["scanned"] for job in engine.jobs()} == {matching}
    preview = engine.ok("POST", "/v1/jobs/preview", {"type": "rebuild", "index": "terms"})
    assert preview["documents"] == matching

    db.c.update_many({"sender": 1}, {"$unset": {"deletedAt": 1}})
    db.c.update_many({"sender": 2}, {"$set": {"deletedAt": 1}})
    traffic.write(db.c, random.Random(1), 300)
    assert_exact(engine, db)
    assert [engine.verify(name) for name in NAMES] == [{}] * 5
    where = {"database": db.name, "collection": "c", "id": db.c.find_one({"deletedAt": 1})["_id"]}
    shards = engine.ok("POST", "/v1/trace", where)["shards"]
    assert ["left out by the filter" in each["explanation"] for each in shards] == [True] * 5

    unnamed = engine.search(collection="c")
    assert (unnamed.status, '"index": "ordered"' in unnamed.body["error"]["hint"]) == (400, True)


def test_yaml_values_a_collation_and_the_fallback(db, new_engine):
    db.create_collection("c", collation={"locale": "en", "strength": 1})
    db.c.insert_many(
        {
            "_id": n,
            "state": ["open", "OPEN", "shut"][n % 3],
            "at": datetime(2026, 1, 1 + n, tzinfo=UTC),
        }
        for n in range(30)
    )
    engine = new_engine(rebuild={"qpsLimit": 1})
    (engine.root / "templates.yaml").write_text(
        "templates:\n- name: i\n  collectionPattern: c\n  fields: [at]\n"
        "  filter: { state: { $ne: open }, at: { $gte: 2026-01-10 } }\n"
    )
    expected = [n for n in range(9, 30) if n % 3]
    engine.start()
    assert engine.ids("c", index="i", served_by="fallback") == expected
    engine.configure(rebuild={"qpsLimit": 0})
    engine.finish(eventually(engine.jobs)[0]["id"])
    assert engine.ids("c", index="i") == expected

    typed = {
        "_id": {"$nin": [Int64(10), ObjectId()]},
        "at": {"$gt": db.c.find_one(8)["at"]},
        "x": None,
    }
    edit = {"replaces": "i", "template": ordered("i", "c", "at", filter=typed)}
    assert engine.ok("POST", "/v1/templates/preview", edit)["documents"] == 20
    engine.ok("POST", "/v1/templates", edit)
    assert engine.sync().restart().ids("c", index="i") == [9, *range(11, 30)]
    assert engine.ok("GET", "/v1/templates")["templates"][0]["template"] == edit["template"]
    assert not engine.ok("POST", "/v1/templates/preview", edit)["rebuilds"]


def test_fetch_is_a_projection_and_the_reader_gets_only_what_is_fetchable(db, new_engine):
    parts = [{"a": 1, "b": 2}, 3, [{"a": 4}], {"b": 5}]
    db.c.insert_many({"_id": n, "n": n, "title": "t", "parts": parts, "pin": 7} for n in range(3))
    engine = new_engine(ordered("i", "c", "n", fetchable=["title", "parts.a"])).start().sync()

    def fetched(fields, token=None):
        body = {"database": db.name, "collection": "c", "fetch": fields}
        reply = engine.call("POST", "/v1/search", body, token=token)
        return (
            [ref["document"] for ref in reply.body["refs"]] if reply.status == 200 else reply.status
        )

    reader, allowed = engine.endpoint["readOnlyToken"], ["title", "parts.a"]
    assert fetched(True) == list(db.c.find())
    assert fetched(allowed) == fetched(allowed, reader) == list(db.c.find({}, allowed))
    assert [fetched(each, reader) for each in (True, ["pin"], ["parts"], ["titles"])] == [403] * 4
    assert engine.ask(collection="c")["refs"][0].keys() == {"id", "orderKey"}
    assert "'titel'" in engine.ask(collection="c", fetch=["titel"])["notes"][0]


def test_a_document_that_has_gone_is_null(db, new_engine):
    db.c.insert_many({"_id": n, "body": "word"} for n in range(2))
    text = EVERY_KIND[2] | {"commitEvery": {"interval": "1h"}}
    engine = new_engine(text).start().sync()
    db.c.with_options(write_concern=WriteConcern("majority")).delete_one({"_id": 0})
    refs = engine.ask(index="text", query="word", fetch=True)["refs"]
    assert {ref["id"]: ref["document"] for ref in refs} == {0: None, 1: db.c.find_one()}
