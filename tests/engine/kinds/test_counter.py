import math
import random
from collections import Counter
from decimal import Decimal

import bson
import pytest
from bson import Decimal128, Int64

from engine.kinds.counter import sums
from engine.values import raw
from tests.support.engine import template
from tests.support.oracle import assert_exact, groups_of, published_rows
from tests.support.waiting import eventually

ANNOTATIONS = template(
    "counter",
    "counts",
    "c",
    measures={"sets": "count", "denotations": {"size": "denotations"}},
    levels=[
        {"name": "project_docs", "by": ["project", "doc"]},
        {"name": "docs", "by": ["doc"]},
        {
            "name": "projects",
            "by": ["project"],
            "strategy": "bulk",
            "quietFor": "1h",
            "longestInterval": "1h",
        },
    ],
)


def total_of(added, removed=()):
    slots = Counter()
    for sign, numbers in ((1, added), (-1, removed)):
        for number in numbers:
            for slot, amount in sums.amounts(raw.from_python(number), 0):
                slots[slot] += sign * amount
    return sums.total({slot: amount for slot, amount in slots.items() if amount}, 0)


def test_a_million_float_changes_leave_no_drift():
    rng = random.Random(1)
    numbers = [rng.uniform(-1, 1) * 10.0 ** rng.randrange(-20, 20) for _ in range(1000)]
    shares = [sums.amounts(raw.from_python(number), 0) for number in numbers]
    slots, held = Counter(dict(shares[0])), 0
    for new in rng.choices(range(1000), k=1_000_000):
        (_, (slot, gone)), (_, (_, come)) = shares[held], shares[new]
        slots[slot] += come - gone
        held = new
    assert sums.total(slots, 0) == numbers[held]
    assert total_of(numbers) == math.fsum(numbers)
    assert total_of([1e16, 1.0, -1e16]) == 1


@pytest.mark.parametrize(
    "numbers",
    [
        [1, 2],
        [2**31 - 1, 1],
        [Int64(1), 2],
        [Int64(2**62), Int64(2**62 - 1)],
        [Int64(2**62), Int64(2**62)],
        [0.1, 0.2, 3],
        [Decimal128("0.10"), Decimal128("1234567890123456789012345678901.2"), 1],
        [Decimal128("1.50"), Decimal128("-1.5")],
        [math.inf, 1],
        [math.inf, -math.inf],
        [Decimal128("-Infinity"), 2.0],
    ],
)
def test_a_sum_has_the_value_and_type_of_mongodbs(db, numbers):
    db.c.insert_many({"n": number} for number in numbers)
    expected = next(db.c.aggregate([{"$group": {"_id": 0, "n": {"$sum": "$n"}}}]))["n"]
    passing = [math.nan, Decimal128("1E-40"), Int64(5), 0.3]
    ours = bson.decode(bson.encode({"n": total_of([*numbers, *passing], passing)}))["n"]
    assert (repr(ours), type(ours)) == (repr(expected), type(expected))


def test_replacing_a_projects_annotations(db, out, new_engine):
    engine = new_engine(ANNOTATIONS, publish=True).start().sync()

    def annotate(project, count):
        body = {"project": project, "doc": "text", "denotations": [{}] * count}
        db.c.replace_one({"_id": project}, body, upsert=True)

    def denotations(level, **key):
        return engine.ask(index="counts", level=level, key=key)["values"]["denotations"]

    for project, count in {"A": 50, "B": 30, "C": 20}.items():
        annotate(project, count)
    engine.sync()
    annotate("A", 60)
    eventually(lambda: out.counts.docs.find_one({"values.denotations": 110}))
    assert (
        denotations("project_docs", project="A", doc="text"),
        denotations("docs", doc="text"),
    ) == (60, 110)
    # The bulk level waits for the burst to end, and says how long it has.
    assert out.counts.projects.find_one({"key": {"project": "A"}})["values"]["denotations"] == 50
    assert (
        engine.ask(index="counts", level="projects", key={"project": "A"})["publishedAgeSeconds"]
        > 0
    )
    db.c.update_one({"_id": "B"}, {"$set": {"doc": "other"}})
    db.c.delete_one({"_id": "C"})
    assert engine.sync().run("replay", "counts")["changed"] == 0
    assert_exact(engine, db)
    assert denotations("projects", project="C") == 0
    for body, words in (
        ({"level": "doc", "key": {}}, "Did you mean 'docs'"),
        ({"level": "docs", "key": {"dok": 1}}, "Did you mean 'doc'"),
        ({"level": "project_docs", "key": {"doc": "text"}}, "lacks 'project'"),
    ):
        assert words in str(engine.search(index="counts", **body).body["error"])


@pytest.mark.parametrize(
    "timing", [{"quietFor": "200ms"}, {"quietFor": "1h", "longestInterval": "300ms"}]
)
def test_a_bulk_level_is_published_when_a_burst_ends_or_has_waited_the_longest(
    db, out, new_engine, timing
):
    level = {"name": "all", "by": [], "strategy": "bulk", **timing}
    engine = new_engine(ANNOTATIONS | {"levels": [level]}, publish=True).start().sync()
    db.c.insert_many({} for _ in range(30))
    eventually(lambda: out.counts.all.find_one({"key": {}, "values.sets": 30}))
    assert [job["type"] for job in engine.jobs()] == ["rebuild"]


def test_keys_group_as_in_mongodb(db, new_engine):
    values = [
        1,
        1.0,
        Int64(1),
        "1",
        None,
        [1],
        [1.0],
        [],
        {"x": 1},
        {"$gt": 0},
        True,
        [{"x": [1]}, 2, {"x": 3}],
    ]
    rng = random.Random(5)
    db.c.insert_many(
        {name: rng.choice(values) for name in ("a", "b", "n") if rng.random() < 0.8}
        for _ in range(400)
    )
    levels = [
        {"name": f"l{at}", "by": by}
        for at, by in enumerate((["a"], ["a", "b"], ["a.x"], ["b", "a.x"]))
    ]
    measures = {"n": {"sum": "n"}, "x": {"sum": "n.x"}, "size": {"size": "n"}, "all": "count"}
    counter = template("counter", "k", "c", measures=measures, levels=levels)
    assert_exact(new_engine(counter, publish=True).start(), db)


def test_restaurants(db, out, new_engine, sample):
    db.c.insert_many(sample("restaurant"))
    levels = [
        {"name": "food", "by": ["type_of_food"]},
        {"name": "both", "by": ["outcode", "rating"]},
    ]
    counter = template(
        "counter", "k", "c", measures={"n": "count", "stars": {"sum": "rating"}}, levels=levels
    )
    engine = new_engine(
        counter, template("routing", "r", "c", "type_of_food", partitionBy="outcode"), publish=True
    )
    assert_exact(engine.start(), db)
    db.c.update_many(
        {"rating": 5}, {"$set": {"rating": Decimal128(Decimal("4.9")), "outcode": "X"}}
    )
    engine.sync()
    assert published_rows(out.k.food) == groups_of(db, counter, levels[0])
