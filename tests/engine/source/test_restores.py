"""A restored backup has the same name and the same collections, and MongoDB resumes on it."""

import shutil
import signal

import pytest
from bson import Int64, Timestamp
from pymongo import MongoClient, WriteConcern

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.mongo import Server
from tests.support.oracle import assert_matches
from tests.support.waiting import eventually

ORDER = ["sender", "-at"]
TEMPLATE = ordered("i", "c", *ORDER)


@pytest.fixture
def server(new_server):
    """Holds 20 documents, and has a backup of them."""
    server = new_server().start()
    traffic.fill(server.client.app.c, 20)
    server.stop()
    shutil.copytree(server.folder, server.folder.with_name("backup"))
    return server.start()


@pytest.fixture
def engine(server, new_engine):
    return new_engine(TEMPLATE, uri=server.uri, databases=["app"]).start().sync()


def leave_the_backup_behind(server, engine):
    server.client.app.c.delete_many({"_id": {"$lt": 5}})
    server.client.elsewhere.c.insert_one({})  # so that the resume token names no event
    engine.sync()


def restore(server):
    server.client.close()  # it would tell the restored server the cluster time
    server.client = None
    server.kill()
    shutil.rmtree(server.folder)
    shutil.move(server.folder.with_name("backup"), server.folder)
    server.start()


def put_the_clock_forward(server, seconds):
    """Without authentication, a server takes a client's word for the cluster time."""
    with MongoClient(server.host, directConnection=True) as own, own.start_session() as session:
        later = Timestamp(own.admin.command("ping")["operationTime"].time + seconds, 1)
        signature = {"hash": bytes(20), "keyId": Int64(0)}
        session.advance_cluster_time({"clusterTime": later, "signature": signature})
        own.elsewhere.c.insert_one({}, session=session)


def assert_rebuilt(server, engine, cause="lacks the last buffered event"):
    put_the_clock_forward(server, 50)  # an idle server would take 10 s to write again
    assert_matches(engine, server.client.app.c, ORDER)
    assert any(cause in job["cause"] for job in engine.jobs())


def test_a_restored_backup_is_a_gap(server, engine):
    leave_the_backup_behind(server, engine)
    engine.stop()
    restore(server)
    assert_matches(engine.start(), server.client.app.c, ORDER)
    assert "restored from a backup" in engine.jobs()[0]["cause"]


@pytest.mark.extended
def test_a_restore_is_a_gap_even_if_the_templates_changed_meanwhile(server, engine):
    leave_the_backup_behind(server, engine)
    engine.stop()
    restore(server)
    engine.set_templates([TEMPLATE, ordered("j", "d", "at")])
    assert_rebuilt(server, engine.start())


def test_a_source_that_is_behind_the_buffer_is_not_taken_on_trust(server, engine):
    put_the_clock_forward(server, 45)
    leave_the_backup_behind(server, engine)
    engine.stop()
    restore(server)
    engine.start()
    reply = engine.call("POST", "/v1/sync", {"timeoutSeconds": 1})
    assert reply.status == 504
    eventually(lambda: "has not reached" in (engine.status()["source"]["reason"] or ""))
    assert_rebuilt(server, engine)


def test_an_engine_that_slept_through_a_restore_notices_it(server, engine):
    leave_the_backup_behind(server, engine)
    engine.process.send_signal(signal.SIGSTOP)
    restore(server)
    engine.process.send_signal(signal.SIGCONT)
    assert_rebuilt(server, engine)


def build_after_the_backup(server, new_engine):
    """No change follows the build, so the buffer never holds an event."""
    server.client.app.c.delete_many({"_id": {"$lt": 5}})
    server.client.elsewhere.c.with_options(write_concern=WriteConcern("majority")).insert_one({})
    engine = new_engine(TEMPLATE, uri=server.uri, databases=["app"]).start().sync()
    engine.stop()
    return engine


def test_a_restore_is_a_gap_even_if_no_event_was_buffered(server, new_engine):
    put_the_clock_forward(server, 20)
    engine = build_after_the_backup(server, new_engine)
    restore(server)
    passing = {"mode": {"times": 4}, "errorCode": 136, "namespace": "local.oplog.rs"}
    with server.failing("find", **passing):  # an oplog that cannot be read just now proves nothing
        assert_rebuilt(server, engine.start(), "lacks an entry")


@pytest.mark.extended
def test_a_restore_into_a_new_replica_set_is_a_gap(server, new_engine):
    engine = build_after_the_backup(server, new_engine)
    restore(server)
    server.stop()
    alone = Server(server.folder, replica_set=False).start(initiate=False)
    try:
        alone.client.drop_database("local")
    finally:
        alone.stop()
    (server.folder / "initiated").unlink()
    server.start()
    assert_rebuilt(server, engine.start(), "lacks an entry")
