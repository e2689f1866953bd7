"""Publishing sends and logs what changed, and any row that is not as expected is written whole."""

import random
import threading

import bson
import pytest
from bson import Int64
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.kinds.base import Patch
from engine.publish import updates
from engine.values import raw
from tests.support.engine import template
from tests.support.kinds import TERMS
from tests.support.oplog import measuring
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

ON_DEMAND = {"interval": "1h"}
ROUTES = template("routing", "routing", "c", "tag", partitionBy="tenant")
ARRAYS = ("ids", "tf")


def text(rng):
    """Ten of thirty words, so that every chunk is long."""
    return " ".join(f"w{number}" for number in rng.sample(range(30), 10))


@settings(max_examples=300)
@given(
    before=st.dictionaries(st.integers(0, 15), st.integers(1, 3)),
    changes=st.dictionaries(st.integers(0, 15), st.integers(0, 3), min_size=1),
)
def test_a_patch_gives_the_wanted_row_once_or_twice(mongo, before, changes):
    rows, id_ = mongo.client.patches.rows, raw.from_python(1)
    rows.replace_one({"_id": 1}, {"ids": list(before), "tf": list(before.values())}, upsert=True)
    wanted = {member: amount for member, amount in (before | changes).items() if amount}
    patch = Patch(len(wanted), {raw.from_python(member): n for member, n in changes.items()})
    for _ in range(2):
        (found,) = rows.aggregate(updates.locating(ARRAYS, {id_: patch}))
        change = updates.splice(patch, found["size"], found["slots"])
        assert len(change.written) + len(change.moved) <= len(changes)
        if update := updates.patching(ARRAYS, id_, patch, found["size"], change):
            rows.database.command("update", rows.name, updates=[bson.decode(update)])
        row = rows.find_one()
        assert sorted(zip(row["ids"], row["tf"], strict=True)) == sorted(wanted.items())


def test_postings_cost_what_changed_also_after_a_crash(db, mongo, new_engine, proxy):
    rng = random.Random(0)
    ids = db.c.insert_many({"body": text(rng)} for _ in range(16_000)).inserted_ids
    rng.shuffle(ids)
    engine = new_engine(TERMS, publish=ON_DEMAND | {"uri": proxy.uri}).start().sync()

    def insert():
        db.c.insert_many({"body": text(rng)} for _ in range(3))
        return 30

    def edit():
        changed = 0
        for body in [text(rng) for _ in range(3)]:
            old = db.c.find_one_and_update({"_id": ids.pop()}, {"$set": {"body": body}})["body"]
            changed += len(set(old.split()) ^ set(body.split()))
        return changed

    def delete():
        return 10 * db.c.delete_many({"_id": {"$in": [ids.pop() for _ in range(3)]}}).deleted_count

    for crash in (False, True):
        for change in (insert, edit, delete):
            postings = change()
            if crash:
                eventually(lambda: engine.index()["dirty"])
                engine.kill()
                engine.start()
            with measuring(mongo, f"{db.name}_out", proxy) as cost:
                engine.sync()
            assert 0 < cost.oplog <= 600 * postings
            assert 0 < cost.wire <= 2000 * postings
    assert_exact(engine, db)
    assert engine.verify("terms") == {}


def test_rows_that_change_during_every_flush_stay_cheap_and_in_step(db, mongo, out, new_engine):
    db.c.insert_many({"_id": n, "body": "word " * (1 + n % 5)} for n in range(4000))
    engine = new_engine(TERMS, publish={"interval": "10ms"}).start().sync()
    doomed, stop, seen = random.Random(0).sample(range(4000), 700), threading.Event(), set()

    def read():
        while not stop.is_set():
            row = out.terms.find_one()
            seen.add(row["tf"] == [1 + n % 5 for n in row["ids"]])

    reader = threading.Thread(target=read)
    reader.start()
    try:
        with measuring(mongo, out.database.name) as cost:
            for n, id_ in enumerate(doomed, 4000):
                db.c.delete_one({"_id": id_})
                if n % 2:
                    db.c.insert_one({"_id": n, "body": "word " * (1 + n % 5)})
            assert_exact(engine, db)
    finally:
        stop.set()
        reader.join()
    assert seen == {True}
    assert 0 < cost.oplog <= 600 * 1050


def test_a_routing_row_with_many_partitions(db, mongo, out, new_engine):
    db.c.insert_many({"tag": "shared", "tenant": f"tenant-{n:04}"} for n in range(0, 6000, 2))
    engine = new_engine(ROUTES, publish=ON_DEMAND).start().sync()
    db.c.insert_many({"tag": "shared", "tenant": f"tenant-{n:04}"} for n in (1, 3001))
    db.c.delete_many({"tenant": {"$in": ["tenant-0002", "tenant-0100", "tenant-4000"]}})
    with measuring(mongo, out.database.name) as cost:
        engine.sync()
    assert 0 < cost.oplog <= 600 * 5
    assert sorted(out.routing.find_one()["partitions"]) == sorted(db.c.distinct("tenant"))

    for equal in ([1, 1.0], [Int64(1)], []):  # one partition, whichever types its holders use
        db.c.delete_many({"tenant": 1})
        for each in equal:
            db.c.insert_one({"tag": "shared", "tenant": each})
        engine.sync()
        assert out.routing.find_one()["partitions"].count(1) == bool(equal)
    assert engine.verify("routing") == {}


@pytest.mark.parametrize(
    "damage",
    [
        lambda rows: rows.delete_many({}),
        lambda rows: rows.update_many({}, {"$pop": {"ids": 1, "tf": 1}}),
        lambda rows: rows.update_many({}, {"$pop": {"tf": 1}}),
        lambda rows: rows.update_many({}, {"$push": {"ids": "stray", "tf": 1}}),
        lambda rows: rows.update_many({}, {"$set": {"ids": "no array"}}),
        lambda rows: rows.update_many({}, {"$set": {"ids.7": "another"}}),
    ],
    ids=["gone", "short", "out of step", "long", "malformed", "lacks the posting"],
)
def test_a_row_that_is_not_as_expected_is_written_whole(db, out, new_engine, damage):
    db.c.insert_many({"_id": n, "body": "word"} for n in range(200))
    engine = new_engine(TERMS, publish=ON_DEMAND).start().sync()
    damage(out.terms)
    db.c.delete_one({"_id": 7})
    assert_exact(engine, db)
    assert engine.log().count("afresh") == 1


def test_verify_finds_and_repairs_what_a_patch_cannot_see(db, out, new_engine):
    db.c.insert_many({"_id": n, "body": "word " * (1 + n % 2)} for n in range(200))
    engine = new_engine(TERMS, publish=True).start().sync()
    out.terms.update_many({}, {"$set": {"tf.0": 2, "tf.1": 1}})
    db.c.delete_one({"_id": 7})
    assert engine.sync().verify("terms", repair=True) == {"published": 1, "repaired": 1}
    assert_exact(engine, db)


def test_a_long_member_does_not_make_its_row_seem_too_large(db, out, new_engine):
    db.c.insert_many({"tag": "shared", "tenant": n} for n in range(3000))
    engine = new_engine(ROUTES, publish=ON_DEMAND).start().sync()
    db.c.insert_one({"tag": "shared", "tenant": "x" * 10_000})
    assert engine.sync(20).publishing()["failed"] == 0
    assert len(out.routing.find_one()["partitions"]) == 3001


def test_equal_partitions_are_published_once_whatever_the_patches(db, out, new_engine):
    db.c.insert_many({"tag": "shared", "tenant": n} for n in range(100))
    engine = new_engine(ROUTES, publish=ON_DEMAND).start().sync()
    rng = random.Random(0)
    for _ in range(25):
        for _ in range(rng.randrange(1, 3)):
            tenant = rng.choice([5, Int64(5), 5.0, 7, 200])
            if rng.random() < 0.6:
                db.c.insert_one({"tag": "shared", "tenant": tenant})
            else:
                db.c.delete_one({"tenant": tenant})
        engine.sync()
        assert sorted(out.routing.find_one()["partitions"]) == sorted(db.c.distinct("tenant"))
