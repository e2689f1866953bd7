"""What a release has stored opens whole with today's code, and the two speak one relay protocol."""

import random
from contextlib import contextmanager

import pytest
from pymongo import MongoClient

from console.demo.mongod import free_port
from tests.support import traffic
from tests.support.kinds import EVERY_KIND, NAMES, ORDERED, TERMS
from tests.support.mongo import profiled
from tests.support.oracle import assert_exact, find_ids
from tests.support.release import RELEASES, check_out
from tests.support.waiting import eventually

SEARCHES = [
    {"collection": "c", "orderBy": ORDERED["fields"], "limit": 50},
    {"index": "terms", "query": "w1 w2"},
    {"index": "text", "query": "w3", "limit": 1000},
    {"index": "counter", "level": "senders", "key": {"sender": 3}},
    {"index": "routing", "key": ["a"]},
]


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return check_out(request.param, tmp_path_factory.mktemp("release"))


@contextmanager
def no_reads_of(collection):
    with profiled(collection.database) as entries:
        yield
        with MongoClient(*collection.database.client.address, appName="IndexDesk") as probe:
            probe[collection.database.name][collection.name].find_one(comment="a read would show")
    reads = [each for each in entries if each["ns"] == collection.full_name]
    assert [each["command"].get("comment") for each in reads if each.get("nreturned")] == [
        "a read would show"
    ]


def answers(engine):
    found = [engine.ask(**search) for search in SEARCHES]
    found[2]["refs"] = sorted(ref["id"] for ref in found[2]["refs"])  # merges change the scores
    found[3].pop("publishedAgeSeconds")
    return found


def stored(engine):
    keys = ("name", "generation", "documents", "dirty", "rollbackTo", "deadLetters")
    return [{key: index[key] for key in keys} for index in engine.status()["indexes"]]


def published(out):
    listed = out.database.list_collections(filter={"name": {"$regex": f"^{out.name}"}})
    return {each["name"]: each["info"]["uuid"] for each in listed}


def rows(out):
    return {name: list(out.database[name].find()) for name in published(out)}


def holds(new, old):
    """Later releases may add keys."""
    return {key: new.get(key) for key in old} == old


def test_a_released_workspace_opens_whole(release, db, out, new_engine):
    traffic.fill(db.c, 2000)
    engine = new_engine(*EVERY_KIND, publish={"interval": "1h"})
    engine.environment = release
    engine.start().sync().run("rebuild", "terms")
    paused = engine.slow_rebuild("text")
    engine.steer(paused, "pause")
    traffic.write(db.c, random.Random(1), 200)
    db.c.insert_one({"_id": -1, "body": "last", "tags": ["last"], "sender": 1})
    eventually(lambda: engine.ask(index="text", query="last")["total"])
    eventually(lambda: not any(each["lagEvents"] for each in engine.status()["indexes"]))
    before, jobs, indexes = answers(engine), engine.jobs(), stored(engine)
    collections, published_rows = published(out), rows(out)
    assert [each["name"] for each in indexes if each["dirty"]] == ["terms", "counter", "routing"]
    engine.kill()  # a clean stop would publish what is dirty

    engine.environment = {}
    with no_reads_of(db.c):
        engine.start()
        eventually(lambda: all(each["lagSeconds"] == 0 for each in engine.status()["indexes"]))
        assert all(map(holds, answers(engine), before))
        next_page = engine.ask(**SEARCHES[0], startAfter=before[0]["next"])["refs"]
        assert (engine.job(paused)["state"], engine.job(paused)["done"] > 0) == ("paused", True)
        ended = [job for job in jobs if job["id"] != paused]
        assert all(holds(engine.job(job["id"]), job) for job in ended)
        assert len(engine.jobs()) == len(jobs)
        engine.sync()
    assert [ref["id"] for ref in next_page] == find_ids(db.c, (), ["sender", "-at"])[50:100]
    assert stored(engine) == [each | {"dirty": 0} for each in indexes]
    assert rows(out) != published_rows
    assert_exact(engine, db)
    assert eventually(lambda: engine.ok("GET", "/v1/history?index=terms")["samples"])

    traffic.write(db.c, random.Random(2), 200)  # today's flushes change the released rows
    assert_exact(engine, db)
    assert published(out) == collections
    assert [engine.verify(name) for name in NAMES if name != "text"] == [{}] * 4
    engine.steer(paused, "resume")
    assert engine.finish(paused)["generation"] == 2
    assert engine.job(paused)["attempt"] == 1
    assert engine.run("rollback", "terms")["generation"] == 1
    assert_exact(engine, db)


def test_rows_that_a_release_published_are_left_as_they_are(release, db, out, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(*EVERY_KIND, publish=True)
    engine.environment = release
    engine.start().sync().stop()
    before = published(out), rows(out)
    engine.environment = {}
    with no_reads_of(db.c):
        engine.start().sync()
    assert (published(out), rows(out)) == before
    assert engine.status()["persister"]["persisted"] == 0


@pytest.mark.parametrize("released", ["relay", "subscriber"])
def test_a_relay_and_a_subscriber_of_different_releases(release, db, new_engine, released):
    address, token = f"127.0.0.1:{free_port()}", "a-token-for-reading"
    traffic.fill(db.c, 100)
    relay = new_engine(api={"relay": address, "readOnlyToken": token})
    subscriber = new_engine(ORDERED, TERMS, puller={"address": address, "token": token})
    older = relay if released == "relay" else subscriber
    older.environment = release
    relay.start().sync()
    subscriber.start().sync()
    traffic.write(db.c, random.Random(1), 200)
    assert_exact(subscriber, db)

    older.environment = {}
    older.restart()
    traffic.write(db.c, random.Random(2), 200)
    assert_exact(subscriber, db)
    assert [each["generation"] for each in subscriber.status()["indexes"]] == [1, 1]
