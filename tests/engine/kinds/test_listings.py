"""Time buckets, lists of a counter's groups, and a partition's keys."""

import random
from datetime import UTC, datetime, timedelta

import bson
import pytest
from bson import DatetimeMS

from engine.kinds.counter import ranking
from engine.kinds.counter.buckets import Buckets
from engine.kinds.counter.store import CounterStore
from engine.kinds.counter.template import CounterTemplate
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import scanned
from engine.storage.memory import MemoryTable
from engine.values import raw
from tests.support.engine import template
from tests.support.oracle import assert_exact

# Clocks that change at midnight, by half an hour and by a whole day are among them.
CHANGES = {
    "Europe/Berlin": ["2026-03-29", "2026-10-25"],
    "America/Sao_Paulo": ["2017-10-15", "2018-02-18"],
    "America/Havana": ["2020-03-08", "2020-11-01"],
    "Asia/Amman": ["2020-03-27", "2020-10-30"],
    "Atlantic/Azores": ["2020-10-25"],
    "Australia/Lord_Howe": ["2021-04-04", "2021-10-03"],
    "Pacific/Apia": ["2011-12-30"],
    "Asia/Kathmandu": ["1986-01-01", "2024-02-29"],
    "-03:30": ["1969-12-31"],
    "UTC": ["1970-01-01"],
}


@pytest.mark.parametrize("zone", CHANGES)
def test_buckets_are_those_of_date_trunc(db, zone):
    days = [datetime.fromisoformat(day).replace(tzinfo=UTC) for day in CHANGES[zone]]
    dates = [day + timedelta(minutes=30 * n) for day in days for n in range(-100, 100)]
    dates += [DatetimeMS(sign * 10**15) for sign in (1, -1) if "/" not in zone]
    for unit in ("hour", "day", "week", "month", "year"):
        start = {"$dateTrunc": {"date": "$$this", "unit": unit, "timezone": zone}}
        (found,) = db.aggregate([{"$documents": [{"n": {"$map": {"input": dates, "in": start}}}]}])
        buckets = Buckets(unit, zone)
        ours = [raw.to_python(buckets.start(raw.from_python(each))) for each in dates]
        assert [(d, a, b) for d, a, b in zip(dates, ours, found["n"], strict=True) if a != b] == []


def test_kept_leaders_follow_every_change(monkeypatch):
    monkeypatch.setattr(ranking, "_LEADERS", 6)
    monkeypatch.setattr(ranking, "_MOST_CHANGES", 12)
    levels = [{"name": "l", "by": ["g"]}]
    counter = template("counter", "i", "c", measures={"s": {"sum": "n"}}, levels=levels)
    counter, table, rng = CounterTemplate.model_validate(counter), MemoryTable(), random.Random(0)
    store, views, scans = CounterStore(counter, table, None), [], []
    for _ in range(300):
        written = [
            {"_id": id_, "g": rng.randrange(25), "n": rng.randrange(-3, 9)}
            for id_ in rng.sample(range(40), rng.randint(1, 3))
        ]
        batch, deltas, _, _ = forward_index_of(counter, table).prepare(
            scanned("c", list(map(bson.encode, written)))
        )
        store.apply(deltas, batch)
        if rng.random() < 0.9:  # else the commit has failed
            table.write(batch.writes)
        views.append(store.through(table.snapshot(None)))
        if rng.random() < 0.7:
            seen = rng.choice([*views[-3:], *views[-1:] * 9]).ranking(b"\0", "s")
            every, skipped = sorted(seen.every()), rng.choice([0, 0, 0, 2, 7])
            after = every[:skipped][-1] if every[:skipped] else (b"", b"")
            counted = seen._replace(every=lambda every=every: scans.append(1) or every)
            assert store.rankings.page(counted, after, 3) == every[skipped : skipped + 3]
    assert len(scans) < 120


def test_groups_and_keys_are_listed_in_pages(db, new_engine):
    rng, start = random.Random(0), datetime(2026, 3, 27, tzinfo=UTC)
    db.c.insert_many(
        {
            "tenant": rng.choice(["a", "b", 7]),
            "at": rng.choice([start + timedelta(hours=rng.randrange(120))] * 9 + ["soon"]),
            "n": rng.choice([1, 2, 0.5, -4]),
        }
        for _ in range(200)
    )
    db.c.insert_one({"tenant": "a"})
    day = {"field": "at", "bucket": "day", "timezone": "Europe/Berlin"}
    measures = {"count": "count", "sum": {"sum": "n"}}
    levels = [{"name": "days", "by": ["tenant", day]}]
    counter = template("counter", "i", "c", measures=measures, levels=levels)
    routing = template("routing", "r", "c", "n", partitionBy="tenant")
    engine = new_engine(counter, routing, publish=True).start()
    assert_exact(engine, db)
    assert engine.ok("GET", "/v1/templates")["templates"][0]["template"] == counter

    def listed(key, **listing):
        answer = engine.ask(index="i", level="days", key=key, list={"limit": 4, **listing})
        more = listed(key, **listing | {"startAfter": answer["next"]}) if answer["next"] else []
        return answer["groups"] + more

    rows = db.client[f"{db.name}_out"][f"{db.name}.i.days"]
    for key in ({}, {"tenant": "a"}, {"tenant": 7.0}):
        where, by_key = {f"key.{f}": v for f, v in key.items()}, [("key.tenant", 1), ("key.at", 1)]
        assert listed(key) == list(rows.find(where, {"_id": 0}, sort=by_key))
        for by in measures:
            order = [(f"values.{by}", -1), *by_key]
            assert listed(key, by=by) == list(rows.find(where, {"_id": 0}, sort=order))

    first = engine.ask(index="r", partition=7.0, limit=3)
    rest = engine.ask(index="r", partition=7, startAfter=first["next"])
    expected = [[each] for each in sorted(db.c.distinct("n", {"tenant": 7}))]
    assert (first["keys"] + rest["keys"], rest["next"]) == (expected, None)

    def note(**body):
        return engine.ask(**body)["notes"][0]

    assert "2026-03-26T23:00" in note(index="i", level="days", key={"tenant": "a", "at": start})
    assert "Types must match" in note(index="r", key=["1"])
    for body, words in (
        ({"key": {"at": start}, "list": {}}, "leading fields"),
        ({"list": {"by": "cuont"}}, "Did you mean 'count'"),
        ({"list": {"by": "sum", "startAfter": first["next"]}}, "not a cursor"),
    ):
        assert words in str(engine.search(index="i", level="days", **body).body)
