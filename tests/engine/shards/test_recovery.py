"""Restarts, kills and damaged files."""

import json
import os
import random
import shutil
import signal
import sqlite3

import psutil
import pytest

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.oracle import assert_matches
from tests.support.waiting import eventually

ORDERS = {"i": ["sender", "-at"], "j": ["tags", "at"]}
TEMPLATES = [ordered(name, "c", *order) for name, order in ORDERS.items()]


def assert_all_match(engine, db):
    for order in ORDERS.values():
        assert_matches(engine, db.c, order, page=211)
    assert {each["documents"] for each in engine.status()["indexes"]} == {db.c.count_documents({})}


def test_sigterm_stops_an_idle_engine_whichever_thread_it_lands_on(new_engine):
    engine = new_engine().start().sync()
    process = psutil.Process(engine.process.pid)
    eventually(lambda: process.status() == psutil.STATUS_SLEEPING)
    os.kill(process.threads()[-1].id, signal.SIGTERM)  # Linux then prefers that thread
    assert engine.process.wait(20) == 0


def test_the_log_shows_how_the_last_run_ended(new_engine):
    lines = new_engine().start().restart().ok("GET", "/v1/log")["lines"]
    assert [line["level"] for line in lines if "has stopped" in line["message"]] == ["info"]
    assert [line["time"] for line in lines] == sorted(line["time"] for line in lines)


def test_kill_9_under_traffic_and_jobs(db, new_engine):
    traffic.fill(db.c, 600)
    engine, rng = new_engine(*TEMPLATES).start().sync(), random.Random(4)
    with traffic.traffic(db.c):
        for job in ("rebuild", "replay", "cleanup", None):
            if job == "cleanup":
                engine.submit(job, before="now")
            elif job:
                engine.submit(job, "i", **({"qpsLimit": 1500} if job == "rebuild" else {}))
            for _ in range(rng.randrange(1, 60)):
                engine.status()
            engine.kill()
            engine.start().sync()
    assert_all_match(engine, db)
    assert engine.index("j")["generation"] == 1
    assert_all_match(engine.restart(), db)


@pytest.mark.parametrize("harm", ["truncate", "delete", "manifest"])
def test_a_damaged_shard_is_named_and_rebuilt_while_the_other_goes_on(db, new_engine, harm):
    traffic.fill(db.c, 300)
    engine = new_engine(*TEMPLATES).start().sync()
    engine.stop()
    folder = engine.root / "data/indexer/shards" / db.name / "i"
    if harm == "truncate":
        next(folder.rglob("*.sst")).write_bytes(b"short")
    elif harm == "delete":
        shutil.rmtree(folder / "000001")
    else:
        (folder / "manifest.json").write_text("{")
    assert_all_match(engine.start(), db)
    newest = engine.jobs()[0]
    assert (newest["index"], len(engine.jobs())) == ("i", 3)
    assert str(folder) in newest["cause"]


@pytest.mark.parametrize("harm", ["truncate", "delete"])
def test_a_damaged_buffer_is_named_and_every_shard_is_rebuilt(db, new_engine, harm):
    engine = new_engine(*TEMPLATES).start().sync()
    traffic.fill(db.c, 300)
    engine.sync().stop()
    db.c.delete_many({"sender": 1})
    folder = engine.root / "data/indexer/events"
    if harm == "truncate":
        next(folder.glob("*.sst")).write_bytes(b"short")
    else:
        shutil.rmtree(folder)
    assert_all_match(engine.start(), db)
    assert "event buffer" in engine.jobs()[0]["cause"]


def test_an_edited_template_is_rebuilt(db, new_engine):
    traffic.fill(db.c, 100)
    engine = new_engine(*TEMPLATES).start().sync()
    engine.stop()
    engine.set_templates([ordered("i", "c", "sender", "at"), TEMPLATES[1]])
    engine.start()
    eventually(lambda: engine.index("i")["generation"] == 2)
    assert_matches(engine, db.c, ["sender", "at"])
    assert engine.index("j")["generation"] == 1


def test_stores_of_a_newer_release_are_refused_and_left_alone(db, new_engine):
    engine = new_engine(*TEMPLATES).start().sync()
    engine.stop()
    manifest = engine.root / "data/indexer/shards" / db.name / "j/manifest.json"
    original = manifest.read_text()
    manifest.write_text(json.dumps({"format": 99, "unheardOf": 1}))
    refused = engine.cli("status")
    assert (refused.returncode, "format version 99" in refused.stderr) == (2, True)
    manifest.write_text(original)
    assert engine.start().sync().index("j")["generation"] == 1
    engine.stop()
    history = sqlite3.connect(engine.root / "data/indexer/jobs.sqlite")
    history.execute("PRAGMA user_version = 99")
    history.close()
    assert "job history" in engine.cli("serve").stderr
