import os
import signal
import threading
from contextlib import suppress

import pytest
from pymongo.errors import OperationFailure, WriteError

from engine.publish.rows import row_id
from engine.values import raw
from tests.support import traffic
from tests.support.kinds import COUNTER, EVERY_KIND, ORDERED, ROUTING, TERMS
from tests.support.oracle import assert_exact, published_terms, terms_of
from tests.support.waiting import eventually

NEVER = {"interval": "1h"}


def test_a_term_touched_many_times_is_written_once_and_marks_outlast_a_kill(db, out, new_engine):
    engine = new_engine(TERMS, publish=NEVER).start().sync()
    for number in range(1000):
        db.c.insert_one({"_id": number, "body": "hot cold" if number == 0 else "hot"})
    eventually(lambda: engine.index()["documents"] == 1000)
    figures = engine.status()["persister"]
    assert (engine.index()["dirty"], figures["dirty"], out.terms.count_documents({})) == (2, 2, 0)
    assert figures["oldestMarkSeconds"] > 0
    assert engine.ok("GET", "/v1/indexes/terms")["dirtiest"][0]["name"] == "hot"
    assert engine.run("persist", "terms") == {"written": 2, "failed": 0}
    assert engine.run("persist", "terms") == {"written": 0, "failed": 0}

    made = out.terms.options()
    db.c.insert_one({"_id": -1, "body": "killed"})
    eventually(lambda: engine.index()["dirty"] == 1)
    engine.kill()
    assert_exact(engine.start(), db)
    assert (engine.publishing()["persisted"], out.terms.options()) == (1, made)

    db.c.insert_one({"_id": -2, "body": "stopped"})
    eventually(lambda: engine.index()["dirty"] == 1)
    engine.stop()
    assert out.terms.find_one({"term": "stopped"})["ids"] == [-2]


def test_a_refusing_target_holds_up_no_indexing_and_drains_afterwards(db, mongo, new_engine):
    traffic.fill(db.c, 200)
    engine = new_engine(*EVERY_KIND, publish=True).start().sync()
    with mongo.failing("update", "delete", "insert", errorCode=8), traffic.traffic(db.c):
        db.c.insert_one({"_id": -1, "body": "meanwhile"})
        eventually(lambda: engine.ask(index="terms", collection="c", query="meanwhile")["total"])
        eventually(
            lambda: engine.publishing("terms")["failed"] and engine.index("terms")["dirty"] > 30
        )
        assert (engine.index("terms")["status"], engine.publishing("terms")["state"]) == (
            "healthy",
            "failing",
        )
        job = engine.wait(engine.submit("persist", "terms"), "failed")
        assert (job["result"]["written"], job["result"]["failed"] > 0) == (0, True)
        assert (
            "not published"
            in engine.call("POST", "/v1/sync", {"timeoutSeconds": 2}).body["error"]["message"]
        )
    eventually(lambda: engine.status()["persister"]["dirty"] == 0)
    assert_exact(engine, db)


def test_only_the_refused_rows_of_a_bulk_write_stay_dirty(db, out, new_engine):
    db.c.insert_one({"_id": 0, "body": "taken"})
    engine = new_engine(TERMS, publish=NEVER).start().sync()
    out.terms.create_index("tf", unique=True)
    db.c.insert_one({"_id": 1, "body": "refused fine fine"})
    eventually(lambda: engine.index()["dirty"] == 2)
    assert engine.wait(engine.submit("persist", "terms"), "failed")["result"] == {
        "written": 1,
        "failed": 1,
    }
    assert (engine.index()["dirty"], out.terms.distinct("term")) == (1, ["fine", "taken"])
    out.terms.drop_index("tf_1")
    assert_exact(engine, db)


@pytest.mark.parametrize("refused", ["w0000", "w0001"], ids=["first half", "second half"])
def test_a_refusal_in_one_half_of_a_large_portion(db, out, new_engine, refused):
    engine = new_engine(TERMS, publish=NEVER).start().sync()
    out.terms.insert_one({"term": refused})
    out.terms.create_index("term", unique=True)
    db.c.insert_one({"body": " ".join(f"w{number:04}" for number in range(2500))})
    eventually(lambda: engine.index()["dirty"] == 2500)
    job = engine.wait(engine.submit("persist", "terms"), "failed")
    assert (job["result"], engine.index()["dirty"]) == ({"written": 2499, "failed": 1}, 1)
    out.terms.delete_one({"term": refused})
    assert_exact(engine, db)


def test_a_term_dirtied_during_its_flush_stays_dirty(db, mongo, out, new_engine):
    engine = new_engine(TERMS, publish=NEVER).start().sync()
    db.c.insert_one({"_id": 1, "body": "word"})
    eventually(lambda: engine.index()["dirty"])
    admin, point = mongo.client.admin, "hangDuringBatchUpdate"
    entered = admin.command(
        "configureFailPoint", point, mode="alwaysOn", data={"nss": out.terms.full_name}
    )
    try:
        job = engine.submit("persist", "terms")
        admin.command(
            "waitForFailPoint", point, timesEntered=entered["count"] + 1, maxTimeMS=30_000
        )
        db.c.insert_one({"_id": 2, "body": "word"})
        eventually(lambda: engine.index()["documents"] == 2)
    finally:
        admin.command("configureFailPoint", point, mode="off")
    engine.wait(job)
    assert (out.terms.find_one()["ids"], engine.index()["dirty"]) == ([1], 1)
    assert_exact(engine, db)


def test_readers_never_see_a_collection_half_replaced(db, out, new_engine):
    traffic.fill(db.c, 3000)
    engine = new_engine(TERMS, publish=True).start().sync()
    seen, done = set(), threading.Event()

    def read():
        while not done.is_set():
            with suppress(OperationFailure):  # a rename ends the cursors on the old collection
                seen.add(out.terms.count_documents({}))

    reader = threading.Thread(target=read)
    reader.start()
    try:
        assert engine.run("rebuild", "terms")["written"] == 40
        assert engine.run("persist", "terms", full=True)["written"] == 40
    finally:
        done.set()
        reader.join()
    assert seen == {40}
    out.terms.insert_one(
        {"collection": "c", "term": "stray", "chunkIndex": 0, "ids": [1], "tf": [1]}
    )
    engine.run("persist", "terms", full=True)
    assert_exact(engine, db)
    assert len(out.database.list_collection_names()) == 2  # and the leases


def test_collections_of_others_are_left_alone_and_our_own_come_back(db, out, new_engine):
    traffic.fill(db.c, 50)
    out.terms.insert_one({"_id": "theirs"})
    out.counter.mine.insert_one({})
    engine = new_engine(TERMS, COUNTER, publish={"lease": "2s"}).start()
    assert (
        "was not made by IndexDesk" in engine.call("POST", "/v1/sync", {}).body["error"]["message"]
    )
    assert list(out.terms.find()) == [{"_id": "theirs"}]
    out.terms.drop()
    assert_exact(engine, db)
    out.terms.drop()
    eventually(out.terms.find_one)
    engine.set_templates([TERMS, COUNTER | {"levels": COUNTER["levels"][:1]}])
    assert_exact(engine, db)
    names = {name.removeprefix(db.name) for name in out.database.list_collection_names()}
    assert names == {".terms", ".counter.pairs", ".counter.mine", "_indexdesk_leases"}


def test_publishing_off_and_on_again(db, out, new_engine):
    traffic.fill(db.c, 50)
    engine = new_engine(TERMS, ORDERED, publish=True).start().sync()
    assert "not published" in engine.refusal("persist", "ordered")
    publish = engine.settings.pop("publish")
    engine.configure()
    engine.restart()
    db.c.delete_many({"_id": {"$lt": 25}})
    assert (engine.sync().index()["dirty"], engine.status()["publishing"]) == (0, False)
    assert "Publishing is off" in engine.refusal("persist", "terms")
    assert published_terms(out.terms, "c") != terms_of(db.c, "body")
    engine.configure(publish=publish)
    assert_exact(engine.restart(), db)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_one_publisher_at_a_time_and_a_sleeper_cannot_overwrite(db, mongo, out, new_engine):
    traffic.fill(db.c, 50)
    laptop = new_engine(TERMS, publish={"lease": "3s"}).start().sync()
    desktop = new_engine(TERMS, publish={"lease": "3s"}).start()
    db.c.insert_one({"_id": -1, "body": "first"})
    assert_exact(desktop, db)
    assert (desktop.publishing()["state"], desktop.publishing()["persisted"]) == ("standby", 0)
    assert laptop.root.name in desktop.publishing()["reason"]
    old = out.terms.find_one({"term": "first"})["_id"]["publication"]

    laptop.process.send_signal(signal.SIGSTOP)
    db.c.insert_one({"_id": -2, "body": "first"})
    assert_exact(desktop, db)
    assert desktop.publishing()["state"] == "publishing"
    # What the laptop would send if it woke in the middle of a flush.
    late = raw.to_python(row_id(old, b"\0c\0first", 0))
    with pytest.raises(WriteError, match="failed validation"):
        out.terms.replace_one({"_id": late}, {}, upsert=True)
    assert out.terms.delete_one({"_id": late}).deleted_count == 0
    laptop.process.send_signal(signal.SIGCONT)
    eventually(lambda: laptop.publishing()["state"] == "standby")
    assert_exact(desktop, db)

    desktop.stop()
    db.c.delete_one({"_id": -1})
    assert_exact(laptop, db)


def test_a_rebuild_that_swaps_during_another_flush_waits_for_its_own_rows(
    db, out, new_engine, proxy
):
    traffic.fill(db.c, 50)
    engine = new_engine(TERMS, ROUTING, publish=NEVER | {"uri": proxy.uri}).start().sync()
    db.c.insert_one({"body": "new", "tags": ["new"], "sender": 0})
    eventually(lambda: engine.index("terms")["dirty"] and engine.index("routing")["dirty"])
    engine.run("persist", "routing")  # so that its turn comes after that of the terms
    flushing, swapped = threading.Event(), threading.Event()

    def stall(command):
        if "commitTransaction" in command:
            flushing.set()
            swapped.wait(60)

    proxy.on_command = stall
    engine.submit("persist", "terms")
    assert flushing.wait(60)
    rebuild = engine.submit("rebuild", "routing")
    eventually(lambda: engine.job(rebuild)["phase"] == "publishing")
    swapped.set()
    assert engine.wait(rebuild)["result"]["written"] == out.routing.count_documents({}) == 6
