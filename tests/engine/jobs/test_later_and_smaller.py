"""Jobs that wait for a time, and rebuilds of one collection."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from engine.config.workspace import Workspace
from engine.contract.jobs import parse_job_request
from engine.jobs.scheduler.history import JobHistory
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import NAMES, ORDERED, every_kind
from tests.support.oracle import assert_matches
from tests.support.tampering import unseen


def after(**span):
    return datetime.now(UTC) + timedelta(**span)


def test_a_job_waits_for_its_time_and_is_in_nobodys_way(db, new_engine):
    traffic.fill(db.c, 100)
    engine = new_engine(ORDERED).start().sync()
    for wrong in ("tonight", "0001-01-01T00:00+14:00"):
        assert "must be an ISO time" in engine.refusal("rebuild", "ordered", notBefore=wrong)
    tonight, due, missed = (
        engine.submit(kind, "ordered", notBefore=after(hours=hours).isoformat())
        for kind, hours in (("rebuild", 5), ("verify", 6), ("rebuild", 7))
    )
    assert (engine.index()["status"], engine.status()["queue"]["depth"]) == ("healthy", 0)
    assert engine.run("verify", "ordered", notBefore=after(days=-3))["checked"] == 100
    engine.set_templates([ordered("ordered", "c", "at")])
    assert_matches(engine.sync(), db.c, ["at"])
    soon = engine.wait(engine.submit("rebuild", "ordered", notBefore=after(seconds=0.5)))
    assert soon["createdAt"] < soon["notBefore"] <= soon["startedAt"]

    engine.kill()
    with closing(JobHistory(Workspace(engine.root).job_history)) as history:
        for job, hours in ((due, 0.5), (missed, 3)):  # as if the engine had been off since
            times = {"created_at": after(hours=-9), "not_before": after(hours=-hours)}
            history.save(history.get(job).model_copy(update=times))
    engine.start().wait(due)
    assert "miss its time" in engine.wait(missed, "paused")["cause"]
    engine.set_templates([ORDERED])
    assert_matches(engine.sync(), db.c, ["sender", "-at"])
    engine.steer(missed, "resume")
    assert engine.wait(missed)["result"]["scanned"] == 100
    waiting = engine.job(tonight)
    assert (waiting["state"], waiting["waitingCode"]) == ("queued", "not_before")
    assert engine.steer(tonight, "cancel")["state"] == "cancelled"
    assert (engine.index()["status"], engine.index()["generation"]) == ("healthy", 5)


def test_one_collection_of_a_pattern_is_read_again_alone(db, new_engine):
    for name in ("c_1", "c_2"):
        traffic.fill(db[name], 200)
    engine = new_engine(*every_kind("c_{n}"), publish=True).start()
    with unseen(engine):
        for name in ("c_1", "c_2"):
            db[name].delete_many({"_id": {"$lt": 20}})
            db[name].update_one({"_id": 50}, {"$set": {"body": "x", "sender": 9, "tags": ["z"]}})
            db[name].insert_one({"_id": "new", "body": "x", "sender": 9, "tags": ["z"]})
    assert "matches c_{n}" in engine.refusal("rebuild", "terms", collection="other")
    assert "nothing to hold" in engine.refusal("rebuild", "terms", collection="c_1", hold=True)
    one = {"type": "rebuild", "index": "terms", "collection": "c_1"}
    assert engine.ok("POST", "/v1/jobs/preview", one)["documents"] == 181
    assert "no collection 'c_3'" in engine.run("rebuild", "terms", collection="c_3")["notes"][0]
    for name in NAMES:
        result = engine.run("rebuild", name, collection="c_1")
        assert (result["scanned"], bool(result.get("written"))) == (
            181,
            name in ("terms", "counter", "routing"),
        )
        left = engine.run("verify", name)
        assert ({each["collection"] for each in left["examples"]}, left["published"]) == (
            {"c_2"},
            0,
        )
    with traffic.traffic(db.c_2):
        for name in NAMES:
            engine.run("rebuild", name, collection="c_2")
    assert [engine.verify(name) for name in NAMES] == [{}] * 5
    assert [each["generation"] for each in engine.status()["indexes"]] == [1] * 5


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("2030-01-31T02:00:00Z", "2030-01-31T02:00:00+00:00"),
        ("2030-01-31T02:00+01:00", "2030-01-31T01:00:00+00:00"),
        ("2030-01-31 02:00", "2030-01-31T02:00:00+00:00"),
    ],
)
def test_a_time_to_start_is_read_as_utc(given, meant):
    body = {"type": "verify", "index": "i", "notBefore": given}
    assert parse_job_request(body).starts.isoformat() == meant
