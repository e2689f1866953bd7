import pytest
from tantivy import Index

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import EVERY_KIND, NAMES, ORDERED, TERMS
from tests.support.oracle import assert_exact
from tests.support.tampering import table_of, unseen
from tests.support.waiting import eventually

NEW = {"sender": 1, "at": 1, "body": "new words", "tags": ["z"], "likes": 2}
OLD = NEW | {"at": 2, "body": "old words", "tags": ["a"], "likes": 3}
# What is expected and found for a document that has gone from OLD to NEW.
STALE = {
    "ordered": ("sender: 1, at: 1", "sender: 1, at: 2"),
    "terms": ('term: "new"', 'term: "old"'),
    "text": ('text: "new words"', 'text: "old words"'),
    "counter": (
        'level: "pairs", key.tags: ["z"], adds.likes: 2; level: "senders", adds.likes: 2',
        'level: "pairs", key.tags: ["a"], adds.likes: 3; level: "senders", adds.likes: 3',
    ),
    "routing": ('key: ["z"]', 'key: ["a"]'),
}
EMPTIED = {"terms": "ids and tf: [[", "counter": "values: []", "routing": "partitions: []"}


def counts(result):
    names = ("missing", "stale", "extra", "published", "repaired")
    return {name: result[name] for name in names if result[name]}


def sides(result):
    return [(each["expected"], each["found"]) for each in result["examples"]]


def test_no_false_alarms_under_live_writes(db, new_engine):
    traffic.fill(db.c, 600)
    engine = new_engine(*EVERY_KIND, publish=True, rebuild={"batchSize": 50}).start().sync()
    with traffic.traffic(db.c):
        for name in NAMES:
            assert engine.verify(name, qpsLimit=2000, repair=True) == {}
            assert engine.verify(name, sample=100) == {}
    assert_exact(engine, db)


def test_changes_that_the_engine_missed_are_found_and_only_those_are_mended(db, new_engine):
    traffic.fill(db.c, 300)
    db.c.update_many({"_id": {"$lt": 5}}, {"$set": {"tags": ["a"]}})
    db.c.replace_one({"_id": 1}, OLD)
    engine = new_engine(*EVERY_KIND, publish=True).start()
    with unseen(engine):
        db.c.insert_one({"_id": 1000, **NEW})
        db.c.replace_one({"_id": 1}, NEW)
        db.c.delete_many({"_id": {"$in": [2, 3]}})
    drift = {"missing": 1, "stale": 1, "extra": 2}
    for name, each in zip(NAMES, EVERY_KIND, strict=True):
        engine.templates = [each]
        with pytest.raises(AssertionError):  # the oracle can tell
            assert_exact(engine, db)
        job = engine.wait(engine.submit("verify", name))
        examples = job["result"]["examples"]
        assert {(e["problem"], e["id"]) for e in examples} == {
            ("missing", 1000),
            ("stale", 1),
            ("extra", 2),
            ("extra", 3),
        }
        said = {e["id"]: (e["expected"], e["found"]) for e in examples}
        assert said[1] == STALE[name]
        assert (said[2][0], said[1000][1]) == ("nothing", "nothing")
        assert "nothing" not in (said[2][1], said[1000][0])
        for path in ("/v1/jobs", f"/v1/jobs/{job['id']}", f"/v1/indexes/{name}"):
            reader = str(engine.call("GET", path, token=engine.endpoint["readOnlyToken"]).body)
            assert "'expected'" in str(engine.ok("GET", path))
            assert ("'problem'" in reader, "'expected'" in reader, "'found'" in reader) == (
                True,
                False,
                False,
            )
        assert engine.verify(name, repair=True) == drift | {"repaired": 4}
        assert_exact(engine, db)
    assert {each["generation"] for each in engine.status()["indexes"]} == {1}


def test_damaged_rows_are_found_though_the_remembered_entries_are_right(db, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(*EVERY_KIND, publish=True).start().sync()
    engine.stop()
    for name, prefixes in {
        "ordered": b"e",
        "terms": b"pwt",
        "counter": b"g",
        "routing": b"g",
    }.items():
        with table_of(engine, name) as table:
            for at, prefix in enumerate(prefixes):
                rows = list(table.under(bytes([prefix])))
                (first, value), (second, _) = rows[at], rows[-1 - at]
                table.write({first: None, second: value})
    text = Index.open(str(next(engine.root.glob("data/indexer/shards/*/text/*/text"))))
    writer = text.writer(20 << 20, 1)
    writer.delete_documents_by_term("words", "w7")
    writer.commit()
    writer.wait_merging_threads()

    lowest = db.c.find_one(sort=[("sender", 1), ("at", -1)])
    first_pair = db.c.count_documents({"sender": 0, "tags": []})
    holding = tuple(
        f"documents in partition {sender}: {db.c.count_documents({'sender': sender, 'tags': 'a'})},"
        for sender in range(8)
    )
    shown = {
        "ordered": lambda ours, _: ours == f"sender: 0, at: {lowest['at']}",
        "terms": lambda ours, theirs: 'term: "w0"' in ours and 'term: "w9"' in theirs,
        "text": lambda ours, theirs: "w7" in ours and theirs == "no such entry",
        "counter": lambda ours, theirs: ours.startswith(f"n: {first_pair},") and theirs == "no row",
        "routing": lambda ours, theirs: ours.startswith(holding) and theirs == "no row",
    }
    engine.start()
    for name in NAMES:
        assert engine.verify(name, sample=0.9).keys() & {"missing", "stale", "extra"}, name
        result = engine.run("verify", name, repair=True)
        assert any(shown[name](*each) for each in sides(result)), sides(result)
        assert all(
            ours != theirs and "cannot be read" not in theirs for ours, theirs in sides(result)
        )
        found = counts(result)
        assert found.pop("repaired") == sum(found.values()) > 0
        assert engine.verify(name) == {}
    with traffic.traffic(db.c):
        eventually(lambda: engine.status()["buffer"]["events"] > 300)
    assert_exact(engine, db)


def test_damaged_published_rows(db, out, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(*EVERY_KIND, publish=True).start().sync()
    damaged = {"terms": out.terms, "counter": out.counter.senders, "routing": out.routing}
    for name, rows in damaged.items():
        first, second, *_ = rows.find()
        rows.delete_one({"_id": first.pop("_id")})
        rows.update_one({"_id": second["_id"]}, {"$set": {list(second)[-1]: []}})
        rows.insert_many(
            [first, {"_id": second["_id"] | {"row": b"\0\0\0\0\0\0"}}]
            if name == "terms"
            else [first]
        )
        count = 4 if name == "terms" else 3
        result = engine.run("verify", name)
        assert counts(result) == {"published": count}
        deleted, emptied, *foreign = sides(result)
        assert (deleted[1], deleted[::-1] in foreign) == ("no row", True)
        assert emptied[1].startswith(EMPTIED[name])
        assert emptied[0] != emptied[1]
        assert engine.index(name)["differences"] == count
        written = engine.publishing(name)["persisted"]
        assert engine.verify(name, repair=True) == {"published": count, "repaired": count}
        assert engine.publishing(name)["persisted"] == written + count - 1
        assert engine.index(name)["differences"] == 0
    assert_exact(engine, db)


def test_differences_are_reported_until_they_are_mended(db, out, new_engine):
    traffic.fill(db.c, 50)
    engine = new_engine(TERMS, publish=True).start().sync()
    out.terms.delete_one({})
    engine.verify("terms")
    checked = engine.restart().sync().cli("status", "--check")
    assert (checked.returncode, "found 1 difference" in checked.stdout) == (1, True)
    engine.run("persist", "terms", full=True)
    assert engine.index()["differences"] == 0


def test_a_reconcile_on_a_schedule(db, out, new_engine):
    traffic.fill(db.c, 30)
    engine = new_engine(TERMS | {"reconcileEvery": "1s"}, publish=True).start().sync()
    out.terms.delete_one({"term": "w1"})
    eventually(lambda: out.terms.find_one({"term": "w1"}))
    job = next(job for job in engine.jobs() if job["type"] == "verify")
    assert (job["by"], job["options"], job["cause"]) == (
        "engine",
        {"repair": True},
        "It is reconciled every 1.0 s.",
    )


def test_trace_and_dead_letters(db, new_engine):
    db.c.insert_many(
        [{"_id": 1, **NEW}, {"_id": 2, "deleted": True}, {"_id": 4, "at": "x" * 20_000}]
    )
    engine = new_engine(
        ORDERED | {"includeDeleted": False}, TERMS, ordered("other", "d", "v")
    ).start()
    with unseen(engine):
        db.c.insert_one({"_id": 5, **NEW})
        db.c.update_one({"_id": 4}, {"$set": {"at": 1}})
    db.c.insert_one({"_id": 3, "at": "x" * 20_000, "body": "b"})

    def trace(id_, collection="c"):
        return engine.sync().ok(
            "POST", "/v1/trace", {"database": db.name, "collection": collection, "id": id_}
        )

    def verdicts(id_):
        return [shard["verdict"] for shard in trace(id_)["shards"]]

    assert [shard["entries"] for shard in trace(1.0)["shards"]] == [
        [{"sender": 1, "at": 1}],
        [{"term": "new", "tf": 1}, {"term": "words", "tf": 1}],
    ]
    assert (verdicts(1), verdicts(2), verdicts(5)) == (
        ["indexed"] * 2,
        ["left out"] * 2,
        ["missing"] * 2,
    )
    assert "Check its type" in trace("1")["summary"]
    assert "No template" in trace(1, "e")["summary"]
    found = trace(3)
    assert (found["source"]["document"]["body"], found["events"][0]["operation"]) == ("b", "insert")
    assert "the limit is 16,384" in found["shards"][0]["deadLetter"]

    assert [each["id"] for each in engine.ok("GET", "/v1/dead-letters")["deadLetters"]] == [3, 4]
    assert engine.run("retry", "ordered") == {"retried": 2, "cleared": 1, "deadLetters": 1}
    db.c.update_one({"_id": 3}, {"$set": {"at": 2}})
    assert (verdicts(3), engine.index()["deadLetters"]) == (["indexed"] * 2, 0)


@pytest.mark.parametrize("collation", [None, {"locale": "en"}], ids=["in key order", "collated"])
def test_extra_and_missing_documents_are_found_on_every_page(db, new_engine, collation):
    ids = [f"{letter}{number:02}" for letter in "aBcD" for number in range(25)]
    db.create_collection("c", collation=collation).insert_many({"_id": each} for each in ids[1:])
    engine = new_engine(ORDERED, rebuild={"batchSize": 1}).start()
    with unseen(engine):
        db.c.delete_many({"_id": {"$in": [ids[1], *ids[9::10]]}})
        db.c.insert_one({"_id": ids[0]})
    assert engine.verify("ordered", repair=True) == {"extra": 11, "missing": 1, "repaired": 12}
    assert engine.verify("ordered") == {}
