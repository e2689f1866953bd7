"""Servers that fail, fall silent, forget, or run out of room."""

import random
import resource
import signal
import subprocess
from contextlib import suppress

import pytest
from pymongo import MongoClient

from tests.support import traffic
from tests.support.kinds import EVERY_KIND, ORDERED, TERMS
from tests.support.mongo import SMALL_OPLOG, replica_set
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually


def source(engine):
    return engine.status()["source"]


def test_a_three_node_set_lags_steps_down_and_loses_its_primary(new_server, new_engine):
    servers = [new_server().start(initiate=False) for _ in range(3)]
    uri = replica_set(servers)
    client = MongoClient(uri, w="majority")
    db = client.app
    traffic.fill(db.c, 600)
    settings = {"publish": True, "rebuild": {"maxReplicationLag": "1s"}}
    engine = new_engine(ORDERED, TERMS, uri=uri, databases=["app"], **settings).start().sync()

    def of(address):
        return next(server for server in servers if server.port == address[1])

    job = engine.slow_rebuild("terms")
    stalled = of(next(iter(client.secondaries))).client.admin
    with traffic.traffic(db.c):
        stalled.command("configureFailPoint", "rsSyncApplyStop", mode="alwaysOn")
        eventually(lambda: "replication lag" in (engine.job(job)["waiting"] or ""))
        stalled.command("configureFailPoint", "rsSyncApplyStop", mode="off")
        of(client.primary).client.admin.command("replSetStepDown", 5, secondaryCatchUpPeriodSecs=4)
        eventually(lambda: db.c.find_one() and client.primary)
    with traffic.traffic(db.c, seed=2):
        of(client.primary).kill()
        eventually(db.c.find_one)
        engine.finish(job)
    assert_exact(engine, db)
    assert [each["generation"] for each in engine.status()["indexes"]] == [1, 2]
    client.close()


def test_a_server_that_answers_nothing(new_server, new_engine):
    server = new_server().start()
    db = server.client.app
    traffic.fill(db.c, 300)
    engine = (
        new_engine(ORDERED, TERMS, uri=server.uri, databases=["app"], publish=True).start().sync()
    )
    job = engine.slow_rebuild("ordered")
    server.signal(signal.SIGSTOP)
    eventually(lambda: source(engine)["state"] == "disconnected", 15)
    assert engine.index()["lagSeconds"] > 3
    server.signal(signal.SIGCONT)
    traffic.write(db.c, random.Random(1), 50)
    engine.finish(job)
    assert_exact(engine, db)


def test_a_rebuild_outlasts_the_oplog_and_the_cursor_timeout(new_server, new_engine):
    quick = (
        "--setParameter",
        "cursorTimeoutMillis=100",
        "--setParameter",
        "clientCursorMonitorFrequencySecs=1",
    )
    server = new_server(*SMALL_OPLOG, *quick).start()
    db = server.client.app
    traffic.fill(db.c, 600)
    engine = new_engine(ORDERED, uri=server.uri, databases=["app"]).start().sync()
    job = engine.slow_rebuild("ordered")
    traffic.write(db.c, random.Random(1), 300)
    engine.sync().steer(job, "pause")
    server.roll_oplog(engine.sync)
    engine.sync()
    assert "Enlarge the oplog" in source(engine)["warning"]
    assert 0 < source(engine)["headroomSeconds"] < 3600
    engine.steer(job, "resume")
    assert engine.finish(job)["replayed"] > 100
    assert_exact(engine, db)
    assert engine.job(job)["attempt"] == 1


def test_empty_batches_in_a_backlog_are_not_taken_for_its_end(db, new_engine):
    engine = new_engine(ORDERED, buffer={"batchInterval": "10ms"}).start().sync()
    engine.stop()
    db.c.insert_one({"_id": 1})
    db.other.insert_many({} for _ in range(60_000))
    db.c.insert_one({"_id": 2})
    engine.start()
    first_current = eventually(lambda: (found := engine.index())["lagSeconds"] == 0 and found)
    assert first_current["documents"] == 2


@pytest.mark.parametrize("documents_a_second", [0, 1])
def test_past_the_hard_limit_a_rebuild_must_beat_catching_up(
    new_server, new_engine, documents_a_second
):
    server = new_server().start()
    db = server.client.app
    traffic.fill(db.c, 300)
    limits = {"softWarnSeconds": 1, "hardRebuildSeconds": 2}
    engine = new_engine(ORDERED, uri=server.uri, databases=["app"], lag=limits).start().sync()
    engine.stop()
    engine.configure(rebuild={"qpsLimit": documents_a_second}, buffer={"batchSize": 1})
    for _ in range(4):  # a backlog that spans some seconds of the server's clock
        second = server.client.admin.command("hello")["localTime"].second
        db.c.update_many({}, {"$inc": {"sender": 1}})
        db.c.insert_many({"sender": "x" * 10_000} for _ in range(1000))
        db.c.delete_many({"sender": {"$type": "string"}})
        eventually(
            lambda second=second: server.client.admin.command("hello")["localTime"].second != second
        )
    with server.failing(
        "getMore", blockConnection=True, blockTimeMS=1500, namespace="app.$cmd.aggregate"
    ):
        engine.start()
        eventually(lambda: engine.index()["status"] == "lagging" and not engine.index()["serving"])
        assert engine.ask(collection="c")["servedBy"] == "fallback"
        eventually(lambda: "Catching up would take" in engine.log())
    assert_exact(engine, db)
    assert engine.index()["generation"] == (1 if documents_a_second else 2)


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "workspace0" / "data"
    folder.mkdir(parents=True)
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("this user may not mount a tmpfs")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_the_disk_fills(small_disk, db, new_engine):
    traffic.fill(db.c, 600)
    engine = new_engine(*EVERY_KIND, publish=True).start().sync()
    job = engine.slow_rebuild("ordered")
    with traffic.traffic(db.c):
        eventually(lambda: engine.status()["buffer"]["events"] > 100)
        engine.process.send_signal(signal.SIGSTOP)  # or the filler may take the ballast's room too
        with (small_disk / "filler").open("wb", buffering=0) as filler, suppress(OSError):
            while filler.write(bytes(1 << 20)):
                pass
        engine.process.send_signal(signal.SIGCONT)
        eventually(lambda: "The disk is full" in (source(engine)["reason"] or ""))
        assert engine.steer(job, "cancel")["state"] in ("cancelled", "running")
        engine.wait(job, "cancelled")
        assert engine.run("cleanup", before="now")["deleted"] > 0
    (small_disk / "filler").unlink()
    assert_exact(engine, db)
    assert {each["generation"] for each in engine.status()["indexes"]} == {1}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_writes_that_fail_are_reported_and_made_up_for(db, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(*EVERY_KIND, publish=True).start().sync()
    pid, unlimited = engine.process.pid, resource.RLIM_INFINITY
    with traffic.traffic(db.c):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
        eventually(
            lambda: any(
                each["status"] == "failed" and "File too large" in each["reason"]
                for each in engine.status()["indexes"]
            )
        )
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        eventually(lambda: {each["status"] for each in engine.status()["indexes"]} == {"healthy"})
    assert_exact(engine, db)
    assert_exact(engine.restart(), db)
    assert {each["generation"] for each in engine.status()["indexes"]} == {1}


def test_a_stream_that_keeps_breaking_off_is_reported(new_server, new_engine):
    server = new_server().start()
    db = server.client.app
    traffic.fill(db.c, 20)
    engine = new_engine(ORDERED, uri=server.uri, databases=["app"]).start().sync()
    with server.failing("getMore", errorCode=43):
        eventually(lambda: "closes the change stream" in engine.log())
        db.c.delete_one({})
        assert engine.status()["source"]["state"] == "disconnected"
    assert_exact(engine, db)
    assert engine.index()["generation"] == 1
