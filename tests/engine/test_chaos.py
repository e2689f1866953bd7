"""Seeded random writes, jobs, edits, network faults and kills; then all must equal MongoDB.

INDEXDESK_CHAOS_KILLS sets the kills for each batch size, and INDEXDESK_CHAOS_SEED the seed.
"""

import os
import random
import subprocess
import time
from collections import Counter
from contextlib import contextmanager, suppress
from http.client import HTTPException
from typing import get_args

import pytest

from engine.system import failpoints
from tests.support import traffic
from tests.support.engine import NotStarted, ordered
from tests.support.kinds import NAMES, every_kind
from tests.support.marks import extended
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

KILLS = int(os.environ.get("INDEXDESK_CHAOS_KILLS", "4"))
SEED = int(os.environ.get("INDEXDESK_CHAOS_SEED", "0"))
CHECK_EVERY = 10
FAILPOINTS = get_args(failpoints.Failpoint)
# Live traffic reaches the other failpoints by itself.
JOB_THAT_REACHES = {
    "buffer.after_trim": {"type": "cleanup", "before": "now"},
    "build": {"type": "rebuild"},
    "swap": {"type": "rebuild"},
    "republish": {"type": "persist", "full": True},
    "job": {"type": "replay"},
}
WRITES = ["update", "delete", "insert", "commitTransaction", "findAndModify", "renameCollection"]

PLAIN = every_kind("c{n}")
DAY = {"field": "sent", "bucket": "day", "timezone": "Europe/Berlin"}
EDITED = [
    ordered("ordered", "c{n}", "-tags", "at", backend="memory"),
    PLAIN[1] | {"fields": [{"field": "tags"}], "analyzer": "unicode"},
    PLAIN[2] | {"fields": [{"field": "tags"}], "commitEvery": {"documents": 7}},
    PLAIN[3] | {"levels": [{"name": "senders", "by": ["likes", DAY]}]},
    {key: value for key, value in PLAIN[4].items() if key != "partitionBy"},
]
FILTER = {"likes": {"$ne": "many"}, "$or": [{"at": {"$lt": 400}}, {"tags": {"$exists": False}}]}
FILTERED = [each | {"filter": FILTER} for each in PLAIN]
FILTERED[2] |= {
    "analyzer": "unicode",
    "fields": [{"field": "body", "weight": 2}],
    "filterFields": ["sender", "tags"],
}
FILTERED[3] |= {"levels": [{"name": "days", "by": ["sender", DAY]}]}


def fill(db):
    """`c4` has enough bytes for a build to use workers, and rows long enough to be patched."""
    for name in ("c0", "c1", "c3"):
        traffic.fill(db[name], 300)
    rng = random.Random(0)
    db.c4.insert_many(
        traffic.message(rng, number)
        | {"sender": f"{min(number, 60):0500}", "body": f"w{number % 40} w{number % 7}{'.' * 500}"}
        for number in range(1500)
    )


class Monkey:
    def __init__(self, engine, db, proxy, rng):
        self.engine, self.db, self.proxy, self.rng = engine, db, proxy, rng
        self.done = Counter()
        self.kills = Counter()

    @contextmanager
    def life(self, failpoint=None, nth=1):
        """Runs the engine for the block, or until it reaches the failpoint; then it is dead."""
        engine = self.engine
        engine.environment = {failpoints.VARIABLE: f"{failpoint}:{nth}"} if failpoint else {}
        started = False
        with suppress(NotStarted):
            started = bool(engine.start())
        try:
            yield started
        except (OSError, HTTPException):  # it died in the middle of a request
            assert failpoint
            engine.process.wait(10)
        died = engine.process.poll() is not None
        assert not died or (failpoint and engine.process.returncode == -9)
        engine.kill()
        self.proxy.pass_all()
        self.kills[failpoint if died else "at random"] += 1

    def head_for(self, failpoint, index, seconds):
        job = JOB_THAT_REACHES.get(failpoint) or JOB_THAT_REACHES.get(failpoint.partition(".")[0])
        for _ in range(seconds // 2):
            if job:
                named = {} if job["type"] == "cleanup" else {"index": index}
                self.ask("/v1/jobs", job | named, "")
            with suppress(subprocess.TimeoutExpired):
                self.engine.process.wait(2)
                return

    def live_and_die(self):
        rng = self.rng
        failpoint = rng.choice(FAILPOINTS) if rng.random() < 0.6 else None
        seldom = failpoint and not failpoint.startswith(("buffer.", "generation.", "flush."))
        nth = 1 if seldom or failpoint == "buffer.after_trim" else rng.randrange(1, 12)
        with self.life(failpoint, nth) as started:
            for _ in range(rng.randrange(4 if failpoint else 7) if started else 0):
                self.act()
                time.sleep(rng.random() * 0.4)  # so that kills land anywhere
            if started and failpoint:
                self.head_for(failpoint, rng.choice(["terms", "counter", "routing"]), 4)
            elif rng.random() < 0.3:  # die waiting for an answer, with the request still on its way
                self.proxy.hold(rng.choice(WRITES[:4]), cut=False)
                time.sleep(0.3)

    def act(self):
        actions = [self.job] * 6 + [self.steer] * 4 + [self.edit, self.reshape, self.transact]
        actions += [self.cut, self.hold, self.hold, self.deliver]
        self.done[self.rng.choice(actions)()] += 1

    def cut(self):
        self.proxy.cut_all()
        return "cut"

    def hold(self):
        self.proxy.hold(*self.rng.sample(WRITES, 2), times=self.rng.randrange(1, 4))
        return "hold"

    def deliver(self):
        self.done["late messages"] += len(self.proxy.deliver_held())
        return "deliver"

    def compare(self):
        """With the late messages delivered last of all, when nothing would overwrite them."""
        with self.life():
            self.settle()
            self.deliver()
            assert_exact(self.engine, self.db)

    def job(self):
        rng = self.rng
        kind, options = rng.choice(
            [
                ("rebuild", {"qpsLimit": rng.choice([0, 2000]), "hold": rng.random() < 0.3}),
                ("rebuild", {}),
                ("replay", {}),
                ("verify", {"repair": rng.random() < 0.5}),
                ("persist", {"full": rng.random() < 0.5}),
                ("rollback", {}),
                ("cleanup", {"before": "now"}),
            ]
        )
        index = {} if kind == "cleanup" else {"index": rng.choice(NAMES)}
        return self.ask("/v1/jobs", {"type": kind, **index, **options}, kind)

    def steer(self):
        jobs = self.engine.status()["activeJobs"]
        if not jobs:
            return self.job()
        job = self.rng.choice(jobs)
        usual = {"held": "swap", "paused": "resume"}.get(job["state"], "pause")
        action = "cancel" if job["by"] != "engine" and self.rng.random() < 0.25 else usual
        return self.ask(f"/v1/jobs/{job['id']}/{action}", None, action)

    def edit(self):
        at = self.rng.randrange(5)
        request = {
            "replaces": NAMES[at],
            "template": self.rng.choice([PLAIN, EDITED, FILTERED])[at],
        }
        return self.ask("/v1/templates", request, "edit")

    def reshape(self):
        self.db.spare.drop()
        traffic.fill(self.db.spare, 80, self.rng.randrange(1000))
        self.db.spare.rename(
            "c2", dropTarget=True
        ) if self.rng.random() < 0.7 else self.db.c2.drop()
        return "rename or drop"

    def transact(self):
        def body(session):
            self.db.c3.delete_many({}, session=session)
            self.db.c3.insert_many(messages, session=session)
            self.db.c3.update_many({}, {"$inc": {"sender": 1}}, session=session)

        messages = [traffic.message(self.rng, number) for number in range(20)]
        with self.db.client.start_session() as session:
            session.with_transaction(body)
        return "transaction"

    def ask(self, path, body, name):
        reply = self.engine.call("POST", path, body)
        assert reply.status in (200, 409), reply.body
        return name if reply.status == 200 else "refused"

    def settle(self):
        """Let every job end."""

        def idle():
            jobs = self.engine.sync(120).status()["activeJobs"] if not waiting() else [None]
            return not jobs

        def waiting():
            jobs = self.engine.status()["activeJobs"]
            for job in jobs:
                if action := {"held": "swap", "paused": "resume"}.get(job["state"]):
                    self.engine.call("POST", f"/v1/jobs/{job['id']}/{action}")
            return jobs

        eventually(idle, 150)
        # Not the file's: an edit whose rebuild was cancelled stays unbuilt.
        self.engine.templates = [
            generation["template"]
            for name in NAMES
            for generation in self.engine.ok("GET", f"/v1/indexes/{name}")["generations"]
            if generation["role"] == "serving"
        ]
        assert len(self.engine.templates) == len(NAMES)


@contextmanager
def busy(db, rng):
    with (
        traffic.traffic(db.c0, rng.random()),
        traffic.traffic(db.c1, rng.random()),
        traffic.traffic(db.c4, rng.random(), ids=100),
    ):
        yield


def assert_nothing_was_mended(engine):
    """A repair or a rebuild for damage would hide what a kill had broken. Gives the jobs."""
    engine.environment = {}
    jobs = engine.start().ok("GET", "/v1/jobs?limit=10000")["jobs"]
    verifies = [job["result"] for job in jobs if job["type"] == "verify" and job["result"]]
    assert [result for result in verifies if result["examples"]] == []
    logs = "".join(file.read_text() for file in engine.root.glob("data/engine.log*"))
    assert "cannot be used" not in logs
    assert "no longer answers" not in logs
    assert [engine.verify(name) for name in NAMES] == [{}] * 5
    return jobs


@pytest.mark.parametrize("half", [0, 1])
def test_a_kill_at_each_failpoint(db, new_engine, proxy, half):
    fill(db)
    engine = new_engine(*PLAIN, uri=proxy.uri, publish=True)
    monkey = Monkey(engine, db, proxy, rng := random.Random(half))
    monkey.compare()
    with busy(db, rng):
        for failpoint in FAILPOINTS[half::2]:
            with monkey.life(failpoint) as started:
                if started:
                    monkey.head_for(failpoint, "counter" if half else "terms", 60)
            assert monkey.kills[failpoint] == 1, failpoint
    monkey.compare()
    assert_nothing_was_mended(engine)


@pytest.mark.timeout(180 + 30 * KILLS)
@pytest.mark.parametrize("batch_size", [extended(3), 100, extended(5000)])
def test_each_batch_size(db, new_engine, proxy, batch_size):
    rng = random.Random(f"{SEED} {batch_size}")
    fill(db)
    sizes = {"batchSize": batch_size}
    rebuild = sizes | {"maxConcurrent": 3}
    first = FILTERED if batch_size == 100 else PLAIN
    engine = new_engine(*first, uri=proxy.uri, publish=True, buffer=sizes, rebuild=rebuild)
    monkey = Monkey(engine, db, proxy, rng)
    for done in range(0, KILLS, CHECK_EVERY):
        with busy(db, rng):
            for _ in range(min(CHECK_EVERY, KILLS - done) - 1):
                monkey.live_and_die()
        monkey.compare()
    outcomes = Counter(
        job["errorCode"] or job["state"] for job in assert_nothing_was_mended(engine)
    )
    print(f"\nCHAOS kills {dict(monkey.kills)}, actions {dict(monkey.done)}, jobs {dict(outcomes)}")
