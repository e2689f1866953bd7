"""A write that the network delays must change nothing, however late it is delivered."""

import pytest

from tests.support.engine import template
from tests.support.marks import extended
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

COUNTS = template(
    "counter", "counts", "c", measures={"n": "count"}, levels=[{"name": "by", "by": ["k"]}]
)
# The change whose flush is held, the command that carries it, and the change that outdates it.
CASES = {
    "update": (
        lambda c: c.insert_one({"k": "old"}),
        "update",
        lambda c: c.insert_many({"k": "old"} for _ in range(8)),
    ),
    "insert": (
        lambda c: c.insert_one({"k": "new"}),
        "update",
        lambda c: c.delete_one({"k": "new"}),
    ),
    "delete": (
        lambda c: c.delete_many({"k": "old"}),
        "delete",
        lambda c: c.insert_one({"k": "old"}),
    ),
}


def publication(out):
    return next(out.database.list_collections(filter={"name": out.counts.by.name}))["info"]["uuid"]


@pytest.fixture
def engine(db, new_engine, proxy):
    db.c.insert_many([{"k": "old"}, {"k": "other"}])
    return new_engine(COUNTS, publish={"uri": proxy.uri}).start().sync()


@pytest.mark.parametrize("message", ["statement", "commit"])
@pytest.mark.parametrize("crash", [False, True], ids=["cut", "crash"])
def test_a_held_write_changes_nothing(db, out, engine, proxy, message, crash):
    made = publication(out)
    for change, command, outdate in CASES.values():
        if message == "commit":
            proxy.hold("commitTransaction", cut=not crash)
        else:
            proxy.hold(command, cut=not crash, containing=out.counts.by.name.encode())
        change(db.c)
        eventually(lambda: proxy.held)
        if crash:
            engine.kill()
        outdate(db.c)
        assert_exact(engine.start() if crash else engine, db)
        assert len(proxy.deliver_held()) == 1
        assert_exact(engine, db)
    assert publication(out) == made


@pytest.mark.parametrize("successor", [extended(False), True], ids=["restarted", "succeeded"])
def test_both_halves_of_a_large_portion_are_shut_out(db, new_engine, proxy, successor):
    db.c.insert_one({"k": "old"})
    publish = {"uri": proxy.uri, "interval": "1h", "lease": "1s" if successor else "30s"}
    engine = new_engine(COUNTS, publish=publish).start().sync()
    db.c.insert_many({"k": number} for number in range(2500))
    eventually(lambda: engine.index()["dirty"] == 2500)
    proxy.hold("commitTransaction", times=2, cut=False)
    engine.submit("persist", "counts")
    eventually(lambda: len(proxy.held) == 2)
    engine.kill()
    db.c.delete_many({"k": {"$type": "number"}})
    engine = new_engine(COUNTS, publish={"lease": "1s"}) if successor else engine
    assert_exact(engine.start(), db)
    assert [answer["ok"] for answer in proxy.deliver_held()] == [0, 0]
    assert_exact(engine, db)


@pytest.mark.extended
def test_a_write_that_is_held_past_the_time_limit(db, out, engine, proxy):
    made = publication(out)
    proxy.hold("commitTransaction", cut=False)
    db.c.insert_one({"k": "new"})
    eventually(lambda: proxy.held)
    db.c.delete_one({"k": "new"})
    assert_exact(engine, db)
    assert proxy.deliver_held()[0]["ok"] == 0
    assert_exact(engine, db)
    assert publication(out) == made


def test_the_fence_holds_for_a_user_who_may_not_kill_sessions(db, mongo, engine, proxy):
    """Then the open transaction is waited for, and what it wrote is put right."""
    proxy.hold("commitTransaction", cut=False)
    db.c.insert_one({"k": "new"})
    eventually(lambda: proxy.held)
    engine.kill()
    db.c.delete_one({"k": "new"})
    with mongo.failing("killSessions", errorCode=13):
        waited = engine.start().call("POST", "/v1/sync", {"timeoutSeconds": 3})
        assert (waited.status, proxy.deliver_held()[0]["ok"]) == (504, 1)
        assert_exact(engine, db)


def test_a_successor_does_not_wait_for_an_open_transaction(db, new_engine, proxy):
    db.c.insert_one({"k": "old"})
    first = new_engine(COUNTS, publish={"uri": proxy.uri, "lease": "1s"}).start().sync()
    proxy.hold("commitTransaction", cut=False)
    db.c.insert_one({"k": "new"})
    eventually(lambda: proxy.held)
    first.kill()
    db.c.delete_one({"k": "new"})
    second = new_engine(COUNTS, publish={"lease": "1s"}).start()
    assert_exact(second, db)
    assert "is not being published" not in second.log()
    assert proxy.deliver_held()[0]["ok"] == 0


def test_a_standalone_target_is_published_afresh_instead(db, new_server, new_engine, new_proxy):
    target = new_server(replica_set=False).start(initiate=False)
    proxy, rows = new_proxy(target), target.client[f"{db.name}_out"][f"{db.name}.counts.by"]
    db.c.insert_many([{"k": "old"}, {"k": "other"}])
    engine = new_engine(COUNTS, publish={"uri": proxy.uri}).start().sync()
    for crash, (change, command, outdate) in zip((False, True, False), CASES.values(), strict=True):
        proxy.hold(command, cut=not crash, containing=rows.name.encode())
        change(db.c)
        eventually(lambda: proxy.held)
        if crash:
            engine.kill()
        outdate(db.c)
        (engine.start() if crash else engine).sync()
        proxy.deliver_held()
        published = {row["key"]["k"]: row["values"]["n"] for row in rows.find()}
        assert published == {k: db.c.count_documents({"k": k}) for k in db.c.distinct("k")}
    assert engine.log().count("afresh") == 4
    db.c.insert_one({"k": "calm"})
    assert engine.restart().sync().log().count("afresh") == 4


def test_a_moved_workspace_shuts_out_the_commit_of_its_former_self(db, mongo, new_engine, proxy):
    db.c.insert_one({"k": "old"})
    engine = new_engine(COUNTS, publish={"uri": proxy.uri, "lease": "1s"}).start().sync()
    proxy.hold("commitTransaction", cut=False)
    db.c.insert_one({"k": "new"})
    eventually(lambda: proxy.held)
    engine.kill()
    db.c.delete_one({"k": "new"})
    lapsed = {"$expr": {"$lt": ["$expires", "$$NOW"]}, "holder": {"$exists": True}}
    eventually(lambda: db.client[f"{db.name}_out"]["_indexdesk_leases"].find_one(lapsed))
    engine.root = engine.root.rename(engine.root.with_name("moved"))
    with mongo.failing("killSessions", errorCode=13):
        engine.start()
        eventually(lambda: engine.publishing()["state"] == "replacing")
        assert proxy.deliver_held()[0]["ok"] == 1
        assert_exact(engine, db)
