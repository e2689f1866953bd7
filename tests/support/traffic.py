"""Seeded random writes."""

import random
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from pymongo import DeleteOne, ReplaceOne, UpdateOne
from pymongo.errors import AutoReconnect

WORDS = [f"w{number}" for number in range(40)]
_BEFORE_SUMMER_TIME = datetime(2026, 3, 28, tzinfo=UTC)


def message(rng, number):
    return {
        "_id": number,
        "sender": (sender := rng.randrange(8)),
        "sent": _BEFORE_SUMMER_TIME + timedelta(hours=sender * 7 + number % 9),
        "at": rng.choice([rng.randrange(500), rng.random() * 500]),
        "body": " ".join(rng.choices(WORDS, k=rng.randrange(1, 6))),
        "tags": rng.sample("abcde", rng.randrange(3)),
        "likes": rng.choice([rng.randrange(9), rng.randrange(400) / 8, "many"]),
        "note": "not indexed",
    }


def fill(collection, count, seed=0):
    rng = random.Random(seed)
    collection.insert_many(message(rng, number) for number in range(count))


def write(collection, rng, count, ids=600):
    def one():
        which = {"_id": (number := rng.randrange(ids))}
        new = message(rng, number)
        field = rng.choice(["sender", "at", "body", "tags", "likes"])
        return rng.choice(
            [
                ReplaceOne(which, new, upsert=True),
                ReplaceOne(which, new, upsert=True),
                UpdateOne(which, {"$set": {field: new[field]}}),
                UpdateOne(which, {"$set": {"note": rng.random()}}),
                UpdateOne(which, {"$unset": {field: 1}}),
                DeleteOne(which),
            ]
        )

    collection.bulk_write([one() for _ in range(count)])


@contextmanager
def traffic(collection, seed=1, ids=600):
    """Keep writing for the length of the block."""
    stop, failures = threading.Event(), []

    def run():
        rng = random.Random(seed)
        try:
            while True:
                began = time.monotonic()
                with suppress(AutoReconnect):  # an election may outlast the driver's one retry
                    write(collection, rng, 10, ids)
                # A slow machine gets fewer writes, or the engine would have no time to apply them.
                if stop.wait(min(max(0.015, 4 * (time.monotonic() - began)), 0.25)):
                    return
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    assert not failures
