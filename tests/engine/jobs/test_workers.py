"""Builds that are large enough to go through worker processes."""

import random
import subprocess
import sys
from contextlib import suppress

import bson
import psutil
import pytest

from engine.kinds.ordered.indexer import OrderedIndexer
from engine.kinds.ordered.template import OrderedTemplate
from engine.shards.build_step import prepare_step
from engine.shards.forward_index import key_of
from engine.values import raw
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import EVERY_KIND, NAMES
from tests.support.oracle import assert_exact, assert_matches
from tests.support.waiting import eventually

WIDE = ordered("i", "c", "wide")


def workers(engine):
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(engine.process.pid).children()
        return [each for each in children if "--multiprocessing-fork" in each.cmdline()]
    return []


def fill_wide(collection, ids):
    """Some 20 MB, which is several steps."""
    rng = random.Random(0)
    collection.insert_many(
        {"_id": id_, "wide": rng.randbytes(20_000_000 // len(ids))} for id_ in ids
    )


@pytest.mark.parametrize("kind", ["ordered", "counter", "routing"])
def test_a_worker_starts_without_the_driver(kind):
    modules = f"engine.shards.build_step, engine.kinds.{kind}.indexer"
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"import sys, {modules}; print(*sys.modules)"], text=True
    ).split()
    assert "rocksdict" in loaded
    assert not {"pymongo", "tantivy"} & {*loaded}


@pytest.mark.parametrize("again", [[], [299], [0]], ids=["ascending", "twice", "out of order"])
def test_a_step_counts_a_document_once_however_often_it_was_read(tmp_path, again):
    """Two of MongoDB's shards may each have a document with one `_id`."""
    pages = [
        ("c", b"".join(bson.encode({"_id": n, "wide": n}) for n in ids))
        for ids in (range(300), again)
    ]
    step = prepare_step(OrderedTemplate.model_validate(WIDE), OrderedIndexer, pages, tmp_path)
    assert (step.batch.taken, step.batch.batch.counts["documents"]) == (300, 300)
    assert (step.first, step.last) == tuple(key_of("c", raw.from_python(n)) for n in (0, 299))


def test_every_kind_is_exact_and_the_workers_leave(db, new_engine):
    traffic.fill(db.c, 12_000)
    engine = new_engine(*EVERY_KIND, publish=True, rebuild={"maxConcurrent": 5}).start()
    with traffic.traffic(db.c, ids=12_000):
        eventually(lambda: workers(engine))
    assert_exact(engine, db)
    assert engine.verify("terms") == {}
    assert [engine.index(name)["generation"] for name in NAMES] == [1] * 5
    eventually(lambda: not workers(engine))


def test_a_build_outlasts_a_killed_worker_and_a_killed_engine(db, new_engine):
    fill_wide(db.c, range(4000))
    engine = new_engine(WIDE, maintenance={"retryBackoff": {"initial": "50ms"}}).start()
    first = eventually(lambda: workers(engine))[0]
    first.kill()
    eventually(lambda: "A worker process ended" in engine.log())
    orphans = eventually(lambda: not first.is_running() and workers(engine))
    engine.kill()

    def gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    eventually(lambda: all(map(gone, orphans)))
    assert_matches(engine.start(), db.c, ["wide"])
    assert engine.index()["documents"] == 4000


def test_steps_that_overlap_under_a_collation_and_dead_letters(db, new_engine):
    db.create_collection("c", collation={"locale": "en", "strength": 2})
    fill_wide(db.c, [f"{'kK'[number % 2]}{number:04d}" for number in range(4000)])
    db.c.insert_one({"_id": "a", "wide": bytes(20_000)})
    engine = new_engine(WIDE).start().sync()
    assert engine.ids("c") == [
        each["_id"] for each in db.c.find({"_id": {"$ne": "a"}}).sort("wide")
    ]
    assert (engine.index()["documents"], engine.index()["deadLetters"]) == (4000, 1)


def test_a_step_whose_entries_outgrow_a_worker(db, new_engine):
    long = "x" * 3000
    db.c.insert_many({"_id": n, "long": f"{long}{n}", "tags": list(range(40))} for n in range(250))
    engine = new_engine(ordered("i", "c", "tags", "long")).start()
    assert_matches(engine, db.c, ["long"], [("tags", "eq", 7)])
