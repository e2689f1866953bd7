"""A closed connection shows at once, and one that comes back costs nothing."""

import random
import sys

from tests.support import traffic
from tests.support.kinds import ORDERED
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

PATIENT = """
import console.cli.main, engine.source.monitor
engine.source.monitor._PATIENCE = 600
console.cli.main.main()
"""


def test_doubt_comes_before_any_request_has_failed(db, proxy, new_engine):
    traffic.fill(db.c, 100)
    # No request gives up within this test, so only the closed connection can tell.
    engine = new_engine(ORDERED, uri=f"{proxy.uri}&serverSelectionTimeoutMS=600000")
    engine.program = [sys.executable, "-c", PATIENT]
    job = engine.start().sync().slow_rebuild("ordered")

    def first_doubt():
        return eventually(lambda: (now := engine.status()["source"])["reason"] and now)

    proxy.hold("hello", "ismaster", "isMaster", times=1000)
    proxy.cut_all()
    assert first_doubt()["reasonCode"] in ("reconnecting", "source_unreachable")
    eventually(lambda: first_doubt()["state"] == "disconnected")
    assert "is lost" in first_doubt()["reason"]
    eventually(lambda: engine.index()["lagSeconds"] > 0)
    traffic.write(db.c, random.Random(1), 20)
    proxy.pass_all()
    engine.finish(job)
    assert_exact(engine, db)
    assert engine.status()["source"]["state"] == "connected"
    assert (engine.job(job)["attempt"], engine.index()["generation"]) == (1, 2)
    assert [line for line in engine.log().splitlines() if " INFO " not in line] == []


def test_one_connection_that_closes_under_the_monitor_is_no_outage(proxy, new_engine):
    engine = new_engine(ORDERED, uri=proxy.uri).start().sync()
    proxy.hold("hello", containing=b"lsid")  # a request has a session, and a heartbeat has none
    eventually(lambda: proxy.held)
    asked = []
    proxy.on_command = asked.append
    eventually(lambda: sum("hello" in each and "lsid" in each for each in asked) > 1)
    assert [line for line in engine.log().splitlines() if " INFO " not in line] == []
