"""Servers and collections that cannot be followed, and servers that come and go."""

from tests.support.engine import ordered
from tests.support.oracle import assert_matches
from tests.support.waiting import eventually

BY_V = ordered("i", "c", "v")


def test_a_standalone_server(new_server, new_engine):
    server = new_server(replica_set=False).start(initiate=False)
    for uri in (f"mongodb://{server.host}/", f"{server.uri}&serverSelectionTimeoutMS=200"):
        engine = new_engine(BY_V, uri=uri, databases=["app"])
        checked = engine.cli("check")
        assert checked.returncode == 1
        assert "standalone" in checked.stdout
        assert "--replSet" in checked.stdout
    engine.start()
    eventually(lambda: engine.status()["source"]["state"] == "failed")
    assert engine.index()["status"] == "failed"
    assert "standalone" in engine.wait(engine.submit("rebuild", "i"), "failed")["error"]


def test_views_and_time_series(db, new_engine):
    db.m_plain.insert_one({"v": 1})
    db.create_collection("m_view", viewOn="m_plain", pipeline=[])
    db.create_collection("m_series", timeseries={"timeField": "t"})
    engine = new_engine(ordered("wide", "m_*", "v"))
    checked = engine.cli("check")
    assert checked.returncode == 1
    assert "m_view is a view" in checked.stdout
    assert "m_series is a time-series collection" in checked.stdout
    assert_matches(engine.start(), db.m_plain, ["v"])
    assert "narrow the pattern" in engine.index()["warning"]
    refused = engine.search(collection="m_view")
    assert (refused.status, refused.body["error"]["code"]) == (400, "not_followed")

    engine.set_templates([ordered("exact", "m_view", "v")])
    engine.restart()
    eventually(lambda: engine.index()["status"] == "failed")
    assert "is a view" in engine.index()["reason"]


def test_collations_clustered_and_capped_collections(db, new_engine):
    db.create_collection("m_folded", collation={"locale": "en", "strength": 2})
    db.create_collection("m_clustered", clusteredIndex={"key": {"_id": 1}, "unique": True})
    db.create_collection("m_capped", capped=True, size=4096, max=6)
    names = db.list_collection_names()
    for name in names:
        db[name].insert_many({"_id": id_, "v": n} for n, id_ in enumerate([1, "a", "B", "c", "D"]))
    engine = new_engine(ordered("i", "m_*", "-v"), rebuild={"batchSize": 2}).start().sync()
    for name in names:
        db[name].insert_many({"v": 10 + n} for n in range(3))
        db[name].update_one({"_id": "D"}, {"$set": {"v": -1}})
        assert_matches(engine, db[name], ["-v"])


def test_lag_grows_while_the_server_is_away_and_nothing_is_lost(new_server, new_engine):
    server = new_server().start()
    source = server.client.app.c
    source.insert_one({"v": 1})
    uri = f"{server.uri}&serverSelectionTimeoutMS=300&heartbeatFrequencyMS=500"
    limits = {"softWarnSeconds": 2, "hardRebuildSeconds": 5}
    engine = new_engine(BY_V, uri=uri, databases=["app"], lag=limits).start().sync()
    server.stop()
    eventually(lambda: engine.status()["source"]["state"] == "disconnected")
    eventually(lambda: engine.index()["status"] == "lagging")
    assert engine.index()["lagSeconds"] > 2
    eventually(lambda: not engine.index()["serving"])
    refused = engine.search(collection="c")
    assert (refused.status, refused.headers["X-Index-Status"]) == (503, "lagging")
    assert engine.call("POST", "/v1/sync", {"timeoutSeconds": 0.2}).status == 504
    server.start()
    source.insert_one({"v": 0})
    assert_matches(engine, source, ["v"])
    assert engine.index()["generation"] == 1
