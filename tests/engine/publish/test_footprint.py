"""The operator sees what publishing costs MongoDB, and can cap it."""

import random
import time

import pytest
from pymongo import MongoClient

from tests.benchmarks.bench import TEMPLATES, Messages
from tests.support import traffic
from tests.support.auth import guarded
from tests.support.kinds import COUNTER, ORDERED, TERMS
from tests.support.marks import extended
from tests.support.mongo import SMALL_OPLOG, replica_set
from tests.support.oplog import measuring
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually


def footprint(engine):
    return engine.status()["footprint"]


def preview(engine, kind, index, **options):
    return engine.ok("POST", "/v1/jobs/preview", {"type": kind, "index": index, **options})


def waiting(engine, index=None):
    return engine.publishing(index)["waiting"] or ""


def test_an_engine_that_does_not_publish_only_reads(db, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(ORDERED, TERMS).start().sync()
    before = footprint(engine)
    assert before.pop("documentsRead") >= 300
    assert before == {"publishedBytes": 0, "oplogBytesPerSecond": 0, "oplogShare": 0}
    assert preview(engine, "rebuild", "terms")["publishBytes"] is None


@pytest.mark.parametrize("kind", [extended("terms"), "counter", "routing"])
def test_forecasts_are_near_what_is_then_published(db, mongo, out, new_engine, kind):
    Messages().fill(db.messages, 6000)
    engine = new_engine(publish=True).start().sync()
    eventually(lambda: footprint(engine)["oplogShare"] is not None)
    by_sample = engine.ok("POST", "/v1/templates/preview", {"template": TEMPLATES[kind]})
    engine.ok("POST", "/v1/templates", {"template": TEMPLATES[kind]})
    sent = footprint(engine.sync())["publishedBytes"]
    name = next(name for name in out.database.list_collection_names() if kind in name)
    assert sent == out.database.command("collStats", name)["size"]
    assert by_sample["publishBytes"] == pytest.approx(sent, rel=0.4)

    forecast = preview(engine, "persist", kind, full=True)
    assert forecast["publishBytes"] == pytest.approx(sent, rel=0.15)
    assert preview(engine, "rebuild", kind)["publishBytes"] == forecast["publishBytes"]
    assert (forecast["warnings"], preview(engine, "persist", kind)["publishBytes"]) == ([], None)
    with measuring(mongo, out.database.name) as cost:
        engine.run("rebuild", kind)
    most = 1.2 if mongo.release < (8, 0) else 1.7  # from 8.0 a batch of inserts shares one entry
    assert 0.8 < forecast["oplogShare"] / (cost.oplog / (990 << 20)) < most
    assert preview(engine, "rollback", kind)["publishBytes"] == forecast["publishBytes"]


@pytest.mark.extended
def test_the_estimated_share_of_the_oplog_is_near_the_real_one(new_server, new_engine):
    server = new_server().start()
    db, messages = server.client.app, Messages()
    messages.fill(db.messages, 2000)
    templates = [TEMPLATES[kind] for kind in ("terms", "counter", "routing")]
    engine = new_engine(*templates, uri=server.uri, databases=["app"], publish=True).start()
    engine.sync().restart().sync()
    eventually(lambda: footprint(engine)["oplogShare"] is not None)
    with measuring(server, "app_out") as ours, measuring(server, "app") as theirs:
        for _ in range(10):
            db.messages.insert_many(message | {"pad": "x" * 8000} for message in messages.take(20))
            db.messages.delete_one({})
            engine.sync()
    real = ours.oplog / (ours.oplog + theirs.oplog)
    assert 0.2 < real < 0.7
    eventually(lambda: 0.9 * real < footprint(engine)["oplogShare"] < 1.4 * real, 15)
    assert footprint(engine)["oplogBytesPerSecond"] > ours.oplog / 40

    lines = engine.ok("GET", "/metrics").splitlines()
    metrics = {k: float(v) for k, v in (each.rsplit(" ", 1) for each in lines if each[0] != "#")}
    labels = '{database="app",index="terms"}'
    assert (
        metrics["indexdesk_footprint_published_bytes_total"] == footprint(engine)["publishedBytes"]
    )
    assert metrics["indexdesk_footprint_oplog_share"] > 0
    assert metrics[f"indexdesk_flush_duration_seconds{labels}"] > 0
    assert metrics[f"indexdesk_chunks_per_term{labels}"] == 1
    assert "of its writes" in engine.cli("status").stdout


def test_what_a_user_may_not_know_is_null(new_server, new_engine, tmp_path):
    server = guarded(new_server, tmp_path)
    traffic.fill(server.client.app.c, 100)
    uri = f"mongodb://publisher:p%40ss%3Aw%2Frd%259@{server.host}/"
    engine = new_engine(TERMS, uri=uri, databases=["app"], publish=True).start().sync()
    traffic.write(server.client.app.c, random.Random(1), 50)
    assert_exact(engine, server.client.app)
    assert eventually(lambda: footprint(engine)["oplogBytesPerSecond"]) > 0
    forecast = preview(engine, "rebuild", "terms")
    assert (footprint(engine)["oplogShare"], forecast["oplogShare"]) == (None, None)
    assert forecast["publishBytes"] > 0


def test_the_rate_limit_is_live_and_shared_fairly(db, new_engine):
    traffic.fill(db.c, 3000)
    engine = new_engine(TERMS, COUNTER, publish=True).start().sync()
    refused = engine.call("PATCH", "/v1/settings", {"publish": {"maxRate": 0}})
    assert "for no limit, leave it out" in refused.body["error"]["message"]
    engine.ok("PATCH", "/v1/settings", {"publish": {"maxRate": "8KiB/s"}})
    assert preview(engine, "persist", "terms", full=True)["seconds"] > 15
    before, started = footprint(engine)["publishedBytes"], time.monotonic()
    job = engine.submit("persist", "terms", full=True)
    eventually(lambda: "publish.maxRate" in (engine.job(job)["waiting"] or ""))
    assert "Limited to 8 KiB a second" in waiting(engine, "terms")

    persisted = engine.publishing("counter")["persisted"]
    db.c.insert_one({"sender": "another"})
    eventually(lambda: engine.publishing("counter")["persisted"] > persisted)
    sent = footprint(engine)["publishedBytes"] - before
    assert sent <= 8192 * (time.monotonic() - started + 1)
    assert engine.job(job)["state"] == "running"

    engine.ok("PATCH", "/v1/settings", {"publish": {"maxRate": None}})
    engine.wait(job)
    assert engine.status()["restartNeeded"] == []
    assert_exact(engine, db)


@pytest.mark.extended
def test_a_target_whose_secondary_lags(db, new_server, new_engine):
    """Publishing gives way to it, and never reads from it, whatever the URI prefers."""
    servers = [new_server().start(initiate=False) for _ in range(3)]
    uri = replica_set(servers)
    Messages().fill(db.messages, 1000)
    publish = {"uri": f"{uri}&readPreference=secondary&readConcernLevel=majority&w=0"}
    publish["uri"] += "&localThresholdMS=10000"
    engine = new_engine(TEMPLATES["terms"], publish=publish, rebuild={"maxReplicationLag": "1s"})
    engine.start().sync()
    with MongoClient(uri) as client:
        eventually(lambda: client.secondaries)
        stalled = next(s for s in servers if ("127.0.0.1", s.port) in client.secondaries).client
    stalled.admin.command("configureFailPoint", "rsSyncApplyStop", mode="alwaysOn")
    job = None
    try:
        db.messages.delete_one({})
        engine.configure(rebuild={"maxReplicationLag": "1h"})
        assert engine.sync().verify("terms") == {}
        engine.configure(rebuild={"maxReplicationLag": "1s"})
        eventually(lambda: Messages().fill(db.messages, 20) or "replication lag" in waiting(engine))
        job = engine.submit("persist", "terms", full=True)
        eventually(lambda: "replication lag" in (engine.job(job)["waiting"] or ""))
    finally:
        stalled.admin.command("configureFailPoint", "rsSyncApplyStop", mode="off")
    engine.wait(job)
    assert engine.verify("terms") == {}


def test_publishing_never_rolls_the_oplog_past_our_own_stream(new_server, new_engine):
    server = new_server(*SMALL_OPLOG).start()
    db = server.client.app
    Messages().fill(db.messages, 2000)
    engine = new_engine(TEMPLATES["terms"], uri=server.uri, databases=["app"], publish=True)
    engine.start().sync()
    forecast = preview(engine, "persist", "terms", full=True)
    assert forecast["oplogShare"] > 5
    assert "Set publish.maxRate" in forecast["warnings"][0]
    stream = {"namespace": "app.$cmd.aggregate", "blockConnection": True, "blockTimeMS": 4000}
    with server.failing("getMore", **stream), measuring(server, "app_out") as cost:
        db.messages.delete_one({})
        job = engine.submit("persist", "terms", full=True)
        eventually(lambda: "change stream to catch up" in (engine.job(job)["waiting"] or ""))
    assert cost.oplog < 2 << 20
    engine.wait(job)
    assert_exact(engine, db)
    assert (engine.index()["generation"], "gap" in engine.log()) == (1, False)
