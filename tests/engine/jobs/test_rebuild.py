import random

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import TERMS
from tests.support.oracle import assert_exact, assert_matches
from tests.support.waiting import eventually

ORDER = ["sender", "-at"]
TEMPLATE = ordered("i", "c", *ORDER)


def generations(engine):
    return sorted(path.name for path in engine.root.glob("data/indexer/shards/*/i/0*"))


def test_the_old_generation_serves_and_stays_current_until_the_swap(db, new_engine):
    traffic.fill(db.c, 600)
    engine = new_engine(TEMPLATE).start().sync()
    job = engine.slow_rebuild("i")
    traffic.write(db.c, random.Random(1), 200)
    assert_matches(engine, db.c, ORDER)
    assert engine.search(collection="c").headers["X-Index-Status"] == "rebuilding"
    shown = eventually(lambda: (view := engine.job(job))["etaSeconds"] and view)
    assert (shown["state"], shown["phase"], shown["total"]) == ("running", "scanning", 600)
    assert "10 documents a second" in shown["waiting"]
    assert engine.index()["generation"] == 1

    with traffic.traffic(db.c, seed=2):
        engine.set_rate(job, 800)
        while engine.job(job)["state"] == "running":
            assert engine.ask(collection="c", limit=5)["servedBy"] == "index"
    assert engine.wait(job)["result"]["replayed"] > 100
    assert_matches(engine, db.c, ORDER, page=77)
    assert (engine.index()["generation"], generations(engine)) == (2, ["000001", "000002"])


def test_cancel_and_failure_leave_the_old_generation_untouched(db, mongo, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(TEMPLATE).start().sync()
    job = engine.slow_rebuild("i")
    engine.steer(job, "cancel")
    engine.wait(job, "cancelled")
    assert engine.call("POST", f"/v1/jobs/{job}/cancel").status == 409
    with mongo.failing("find", errorCode=13, namespace=db.c.full_name):
        assert "does not allow" in engine.wait(engine.submit("rebuild", "i"), "failed")["error"]
    assert_matches(engine, db.c, ORDER)
    assert (engine.index()["status"], generations(engine)) == ("healthy", ["000001"])


def test_a_first_build_is_served_from_the_source(db, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(TEMPLATE, rebuild={"qpsLimit": 10}).start()
    job = eventually(engine.jobs)[0]["id"]
    reply = engine.search(collection="c", limit=120)
    assert (reply.headers["X-Index-Status"], reply.body["servedBy"]) == ("rebuilding", "fallback")
    engine.finish(job)
    rest = engine.ids("c", startAfter=reply.body["next"])
    assert [ref["id"] for ref in reply.body["refs"]] + rest == engine.ids("c")
    figures = engine.status()["search"]
    assert (figures["hits"], figures["fallbacks"], figures["p99Ms"] > 0) == (2, 1, True)


def test_max_concurrent_and_pause(db, new_engine):
    traffic.fill(db.c, 300)
    templates = [TEMPLATE, ordered("j", "c", "at")]
    engine = new_engine(*templates, rebuild={"maxConcurrent": 1}).start().sync()
    first = engine.slow_rebuild("i")
    second = engine.submit("rebuild", "j")
    assert engine.job(second)["state"] == "queued"
    assert "maxConcurrent" in engine.job(second)["waiting"]
    assert engine.steer(first, "pause")["state"] == "paused"
    engine.set_rate(first, 0)
    assert engine.sync().job(first)["done"] < 300
    engine.steer(first, "resume")
    assert engine.wait(second)["startedAt"] >= engine.wait(first)["finishedAt"]
    assert [job["id"] for job in engine.restart().jobs()[:2]] == [second, first]


def test_a_scan_goes_on_after_its_cursor_is_killed(db, mongo, new_engine):
    db.c.insert_many({"_id": n if n % 2 else str(n), "sender": n % 7} for n in range(300))
    engine = new_engine(TEMPLATE, rebuild={"batchSize": 10}).start().sync()
    job = engine.slow_rebuild("i")
    idle = [
        {"$currentOp": {"idleCursors": True}},
        {"$match": {"ns": db.c.full_name, "type": "idleCursor"}},
    ]
    cursor = eventually(lambda: list(mongo.client.admin.aggregate(idle)))[0]["cursor"]["cursorId"]
    assert db.command("killCursors", "c", cursors=[cursor])["cursorsKilled"]
    assert engine.finish(job)["scanned"] == 300
    assert_matches(engine, db.c, ORDER)


def test_a_rebuild_killed_after_its_swap_takes_up_a_later_edit(db, mongo, new_engine):
    traffic.fill(db.c, 50)
    engine = new_engine(TERMS, publish=True)
    with mongo.failing("insert", blockConnection=True, blockTimeMS=5000):
        engine.start()
        eventually(lambda: [job for job in engine.jobs() if job["phase"] == "publishing"])
        engine.kill()
    engine.set_templates([TERMS | {"fields": [{"field": "tags"}]}])
    assert_exact(engine.start(), db)
