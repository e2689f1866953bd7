"""Catching up, answering, and the time from a write to its being found."""

import http.client
import json
import random
import statistics
import time
from contextlib import closing
from itertools import count, islice

from tests.benchmarks.bench import (
    ORDERED_KEYS,
    ROOMS,
    TEMPLATES,
    Messages,
    heading,
    line,
    percentile,
    timed,
    writing,
)

ORDERED = TEMPLATES["ordered"]


def catch_up(bench):
    heading("Catching up", "Events/s", "Peer", "Its events/s", "Ratio", "Target")
    events = bench.documents // 5
    later = [{"$set": {"timestamp": {"$add": ["$timestamp", 1000]}}}]
    with bench.scratch(events) as db, bench.engine(db, ORDERED) as engine:

        def measure(write, **options):
            engine.stop()
            start = db.client.admin.command("hello")["lastWrite"]["opTime"]["ts"]
            write()
            db.client.admin.command("fsync")
            with db.watch(start_at_operation_time=start, **options) as stream:
                peer = events / timed(sum, (1 for _ in islice(stream, events)))
            before = engine.start().status()["buffer"]
            seconds = timed(engine.sync, 600)
            # What it did while it was starting is left out.
            return (
                engine.status()["buffer"]["events"] - before["events"] + before["waiting"]
            ) / seconds, peer

        first = db.messages.find_one(sort=[("_id", -1)])["_id"]
        for name, write, options, peer_name, target in (
            (
                "updates",
                lambda: db.messages.update_many({"_id": {"$lte": first}}, later),
                {"full_document": "updateLookup"},
                "`watch()` with `updateLookup`",
                "1.5×",
            ),
            (
                "inserts",
                lambda: Messages().fill(db.messages, events),
                {},
                "a bare `watch()`",
                "0.7×",
            ),
        ):
            ours, peer = map(
                statistics.median,
                zip(*(measure(write, **options) for _ in range(bench.runs)), strict=True),
            )
            line(name, f"{ours:,.0f}", peer_name, f"{peer:,.0f}", f"{ours / peer:.2f}×", target)


class Searcher:
    """An application's client: one connection, kept open."""

    def __init__(self, engine):
        self._connection = http.client.HTTPConnection(
            engine.endpoint["url"].removeprefix("http://")
        )
        self._headers = {"Authorization": f"Bearer {engine.endpoint['readOnlyToken']}"}
        self._database = engine.database

    def ids(self, room):
        body = {
            "database": self._database,
            "collection": "messages",
            "filters": [{"field": "roomId", "op": "eq", "value": room}],
            "orderBy": [{"field": "timestamp", "order": "desc"}],
            "limit": 50,
        }
        self._connection.request("POST", "/v1/search", json.dumps(body).encode(), self._headers)
        answer = json.loads(self._connection.getresponse().read())
        assert answer["servedBy"] == "index"
        return [ref["id"]["$oid"] for ref in answer["refs"]]

    def close(self):
        self._connection.close()


def query(bench):
    db = bench.database()
    db.messages.create_index(ORDERED_KEYS)
    with bench.engine(db, ORDERED) as engine, closing(Searcher(engine)) as searcher:

        def find(room):
            return list(
                db.messages.find({"roomId": room}, {"_id": 1}, sort=[("timestamp", -1)], limit=50)
            )

        assert searcher.ids("room-1") == [str(each["_id"]) for each in find("room-1")]
        rooms = [f"room-{random.randrange(ROOMS)}" for _ in range(3000)]
        ours, peer = map(
            statistics.median,
            zip(*((timed(searcher.ids, room), timed(find, room)) for room in rooms), strict=True),
        )
    db.messages.drop_indexes()
    heading("Query of 50 ids", "Median", "pymongo `find`", "Ratio of speed", "Target")
    line(
        "ordered, over HTTP",
        f"{ours * 1000:.2f} ms",
        f"{peer * 1000:.2f} ms",
        f"{peer / ours:.2f}×",
        "1×",
    )


def latency(bench):
    heading("Write to searchable", "Writes/s", "Probes", "Median", "99th percentile", "Target")
    rooms = (f"probe-{number}" for number in count())
    with (
        bench.scratch(bench.documents) as db,
        bench.engine(db, ORDERED) as engine,
        closing(Searcher(engine)) as searcher,
    ):

        def probe():
            room = next(rooms)
            db.messages.insert_one({"roomId": room})
            while not searcher.ids(room):
                time.sleep(0.004)

        for name, target in (("steady", "250 ms"), ("during rebuilds", "1 s")):
            times, job = [], None
            with writing(bench, db, 2000) as rate:
                while len(times) < 300:
                    if name != "steady" and (job is None or engine.job(job)["finishedAt"]):
                        job = engine.submit("rebuild", "ordered")
                    time.sleep(random.random() * 0.05)
                    times.append(timed(probe))
                reached = rate()
            figures = (f"{percentile(times, share) * 1000:.0f} ms" for share in (0.5, 0.99))
            line(name, f"{reached:,.0f}", str(len(times)), *figures, target)
