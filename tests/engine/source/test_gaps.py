"""Continuity is proven, never assumed."""

from pymongo import WriteConcern

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.mongo import SMALL_OPLOG
from tests.support.oracle import assert_matches, find_ids
from tests.support.waiting import eventually

ORDER = ["sender", "-at"]
TEMPLATE = ordered("i", "c", *ORDER)


def test_an_oplog_that_rolled_over_is_reported_served_around_and_rebuilt(new_server, new_engine):
    server = new_server(*SMALL_OPLOG).start()
    source = server.client.app.c
    traffic.fill(source, 700)
    engine = new_engine(TEMPLATE, uri=server.uri, databases=["app"], rebuild={"auto": False})
    engine.start().sync().stop()
    source.delete_many({"sender": 0})
    server.roll_oplog()

    engine.start()
    eventually(lambda: engine.index()["status"] == "failed")
    assert "oplog no longer reaches back" in engine.restart().index()["reason"]
    reply = engine.search(collection="c", limit=10_000)
    assert (reply.headers["X-Index-Status"], reply.body["servedBy"]) == ("failed", "fallback")
    assert len(reply.body["refs"]) == 500
    assert engine.ids("c", served_by="fallback") == find_ids(source, order=ORDER)
    assert engine.call("POST", "/v1/sync", {}).status == 504
    assert len(engine.jobs()) == 1

    engine.configure(rebuild={"auto": True})
    assert_matches(engine.restart(), source, ORDER)
    assert "gap" in engine.jobs()[0]["cause"]


def test_an_idle_database_outlives_the_oplog(new_server, new_engine):
    server = new_server(*SMALL_OPLOG).start()
    source = server.client.app.c
    engine = new_engine(TEMPLATE, uri=server.uri, databases=["app"]).start().sync()
    traffic.fill(source, 20)
    engine.sync()
    server.roll_oplog()
    engine.sync()
    eventually(lambda: engine.index()["lagSeconds"] == 0)
    engine.kill()
    source.delete_one({})
    assert_matches(engine.start(), source, ORDER)
    assert engine.index()["generation"] == 1


def test_another_deployment_under_the_same_name_is_a_gap(new_server, new_engine):
    first = new_server().start()
    traffic.fill(first.client.app.c, 20)
    # Once the fill is committed, the stream starts after it, and the buffer has no event to check.
    first.client.elsewhere.c.with_options(write_concern=WriteConcern("majority")).insert_one({})
    engine = new_engine(TEMPLATE, uri=first.uri, databases=["app"]).start().sync()
    engine.stop()
    second = new_server().start()
    second.client.staging.c.insert_many(first.client.app.c.find({"sender": {"$gt": 3}}))
    # In use before the engine's last position, as far as a user without the oplog can tell.
    engine.configure(source={"uri": second.uri})
    with second.failing("find", errorCode=13, namespace="local.oplog.rs"):
        assert engine.start().sync().ids("c") == []
    assert "replaced without a change event" in engine.jobs()[0]["cause"]


def test_dropping_the_database_of_the_last_event_from_the_settings_is_no_gap(mongo, db, new_engine):
    other = mongo.client[f"{db.name}_other"]
    traffic.fill(db.c, 20)
    engine = new_engine(TEMPLATE, databases=[db.name, other.name]).start().sync()
    traffic.fill(other.c, 1)
    engine.sync().configure(source={"databases": [db.name]})
    mongo.client.elsewhere.c.insert_one({})
    engine.restart().sync()
    assert_matches(engine.restart(), db.c, ORDER)
    assert engine.index()["generation"] == 1
