"""Seeded random writes, jobs, template edits and kills; then everything must equal MongoDB.

INDEXDESK_CHAOS_KILLS sets the kills for each batch size, and INDEXDESK_CHAOS_SEED the seed.
"""

import os
import random
import time
from collections import Counter

import pytest

from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import NAMES, every_kind
from tests.support.oracle import assert_exact
from tests.support.waiting import eventually

KILLS = int(os.environ.get("INDEXDESK_CHAOS_KILLS", "2"))
SEED = int(os.environ.get("INDEXDESK_CHAOS_SEED", "0"))
CHECK_EVERY = 10

PLAIN = every_kind("c{n}")
EDITED = [
    ordered("ordered", "c{n}", "-tags", "at", backend="memory"),
    PLAIN[1] | {"fields": [{"field": "tags"}]},
    PLAIN[2] | {"fields": [{"field": "tags"}], "commitEvery": {"documents": 7}},
    PLAIN[3] | {"levels": [{"name": "senders", "by": ["likes"]}]},
    {key: value for key, value in PLAIN[4].items() if key != "partitionBy"},
]


class Monkey:
    def __init__(self, engine, db, rng):
        self.engine, self.db, self.rng = engine, db, rng
        self.done = Counter()

    def act(self):
        actions = [self.job] * 6 + [self.steer] * 4 + [self.edit, self.reshape, self.transact]
        self.done[self.rng.choice(actions)()] += 1

    def job(self):
        rng = self.rng
        kind, options = rng.choice(
            [
                ("rebuild", {"qpsLimit": rng.choice([0, 600]), "hold": rng.random() < 0.3}),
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
        request = {"replaces": NAMES[at], "template": self.rng.choice([PLAIN, EDITED])[at]}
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


@pytest.mark.timeout(180 + 30 * KILLS)
@pytest.mark.parametrize("batch_size", [3, 100, 5000])
def test_chaos(db, new_engine, batch_size):
    rng = random.Random(f"{SEED} {batch_size}")
    for name in ("c0", "c1", "c3"):
        traffic.fill(db[name], 300)
    sizes = {"batchSize": batch_size}
    engine = new_engine(
        *PLAIN, publish=True, buffer=sizes, rebuild=sizes | {"maxConcurrent": 3}
    ).start()
    monkey = Monkey(engine, db, rng)
    for first in range(0, KILLS, CHECK_EVERY):
        with traffic.traffic(db.c0, rng.random()), traffic.traffic(db.c1, rng.random()):
            for _ in range(min(CHECK_EVERY, KILLS - first)):
                for _ in range(rng.randrange(7)):
                    monkey.act()
                    time.sleep(rng.random() * 0.4)  # so that kills land anywhere
                engine.kill()
                engine.start()
        monkey.settle()
        assert_exact(engine, db)
    jobs = engine.ok("GET", "/v1/jobs?limit=10000")["jobs"]
    # A repair or a rebuild for damage would hide what a kill had broken.
    verifies = [job["result"] for job in jobs if job["type"] == "verify" and job["result"]]
    assert [result for result in verifies if result["examples"]] == []
    assert "cannot be used" not in engine.log()
    assert "no longer answers" not in engine.log()
    assert [engine.verify(name) for name in NAMES] == [{}] * 5
    outcomes = Counter(job["errorCode"] or job["state"] for job in jobs)
    print(f"\nCHAOS kills {KILLS}, actions {dict(monkey.done)}, jobs {dict(outcomes)}")
