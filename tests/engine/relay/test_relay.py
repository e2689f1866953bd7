import random
import signal

import pytest

from console.demo.mongod import free_port
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import COUNTER, ORDERED, TERMS, TEXT
from tests.support.oracle import assert_exact
from tests.support.tls import certificates
from tests.support.waiting import eventually

TOKEN = "a-token-for-reading"


@pytest.fixture
def address():
    return f"127.0.0.1:{free_port()}"


def generations(engine):
    return [each["generation"] for each in engine.status()["indexes"]]


def streams_on(db):
    stages = [
        {"$currentOp": {"idleCursors": True}},
        {"$match": {"ns": f"{db.name}.$cmd.aggregate"}},
    ]
    return {
        each["cursor"]["cursorId"] for each in db.client.admin.aggregate(stages) if "cursor" in each
    }


def test_one_stream_serves_all_and_either_side_may_restart(db, new_engine, address):
    traffic.fill(db.c, 300)
    relay = new_engine(ORDERED, api={"relay": address, "readOnlyToken": TOKEN}).start().sync()
    puller = {"address": address, "token": TOKEN}
    first = new_engine(TERMS, COUNTER, puller=puller, publish=True).start().sync()
    second = new_engine(TEXT, puller=puller).start().sync()
    assert len(eventually(lambda: streams_on(db))) == 1
    with traffic.traffic(db.c):
        for engine in (first, relay):
            engine.kill()
            if engine is relay:
                eventually(lambda: "relay" in (second.status()["source"]["reason"] or ""))
            engine.start()
        first.set_templates([TERMS, COUNTER, ordered("later", "d", "at")])
        traffic.fill(db.e, 20)
        db.e.rename("d")
    for engine in (relay, first, second):
        assert_exact(engine, db)
    assert generations(first) + generations(second) == [1, 1, 1, 1]

    db.c.insert_one({"_id": -1, "body": "b", "note": "whole"})
    documents = [
        e.sync().ok("POST", "/v1/events", {"id": -1})["events"][0]["document"]
        for e in (relay, second)
    ]
    assert documents == [{"_id": -1, "body": "b", "note": "whole"}, {"body": "b"}]

    with traffic.traffic(db.c, seed=2):  # it may leave the relay, and come back
        for own in ("", address):
            second.configure(puller={"address": own})
            second.restart().sync()
    assert_exact(second, db)
    assert generations(second) == [1]


def test_a_subscriber_that_is_outrun_holds_up_nobody_and_rebuilds(db, new_engine, address):
    traffic.fill(db.c, 300)
    relay = new_engine(ORDERED, api={"relay": address, "token": TOKEN}).start().sync()
    subscriber = new_engine(TERMS, puller={"address": address, "token": TOKEN}).start().sync()
    traffic.write(db.c, random.Random(1), 50)
    subscriber.sync().stop()
    relay.run("cleanup", before="now")
    assert generations(subscriber.start().sync()) == [1]

    subscriber.process.send_signal(signal.SIGSTOP)
    db.big.insert_many({"filler": "x" * 100_000} for _ in range(400))
    traffic.write(db.c, random.Random(2), 50)
    assert_exact(relay, db)
    assert relay.run("cleanup", before="now")["heldBy"] == []
    subscriber.process.send_signal(signal.SIGCONT)
    assert_exact(subscriber, db)
    assert "The relay no longer holds" in subscriber.log()
    assert generations(subscriber) == [2]


def test_tokens_and_tls(db, new_engine, address, tmp_path):
    traffic.fill(db.c, 20)
    files = certificates(tmp_path)
    tls = {"certFile": files.certificate, "keyFile": files.key}
    new_engine(api={"relay": address, "token": TOKEN, "tls": tls}).start()
    good = {"address": address, "token": TOKEN, "caFile": files.authority}
    for settings, words in (
        ({"puller": good | {"token": TOKEN + "x"}}, "refused the token"),
        ({"puller": good | {"caFile": None}}, "TLS settings"),
        ({"puller": good, "databases": ["other"]}, "does not follow database 'other'"),
    ):
        engine = new_engine(ORDERED, **settings).start()
        eventually(
            lambda engine=engine, words=words: words in (engine.status()["source"]["reason"] or "")
        )
        engine.kill()
    refused = engine.cli("check")
    assert (refused.returncode, words in refused.stdout) == (1, True)
    engine = new_engine(ORDERED, puller=good)
    assert "May subscribe" in engine.cli("check", check=True).stdout
    assert_exact(engine.start(), db)
