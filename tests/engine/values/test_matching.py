"""A template's filter against MongoDB's `find`."""

import random
from datetime import UTC, datetime

import bson
import pytest
from bson import Decimal128, Int64, MaxKey, MinKey, ObjectId

from engine.config.filter import matcher_of
from engine.values import raw
from engine.values.matching import Matcher
from engine.values.paths import parse
from engine.values.selection import Selection

SCALARS = [
    *(None, True, False, 0, 1, 1.0, Int64(2), Decimal128("1.5"), float("nan"), float("-inf")),
    *("", "a", "ab", "B", b"x", ObjectId(b"0" * 12), datetime(2026, 1, 1, tzinfo=UTC)),
    *(MinKey(), MaxKey()),
]
PATHS = ["a", "a", "b", "a.a", "a.b", "a.0", "a.1", "a.0.a", "a.b.0", "a.a.b"]


def value(rng, depth):
    roll = rng.random() if depth else 1
    if roll < 0.3:
        return [value(rng, depth - 1) for _ in range(rng.randrange(3))]
    if roll < 0.55:
        return {name: value(rng, depth - 1) for name in rng.sample("ab", rng.randrange(3))}
    return rng.choice(SCALARS)


def query(rng, depth=2):
    if depth and rng.random() < 0.25:
        parts = [query(rng, depth - 1) for _ in range(rng.randint(1, 3))]
        return {rng.choice(["$and", "$or", "$nor"]): parts}

    def test():
        op = rng.choice(["$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$exists"])
        if op in ("$in", "$nin"):
            return op, [value(rng, 1) for _ in range(rng.randrange(4))]
        return op, rng.random() < 0.5 if op == "$exists" else value(rng, rng.randrange(2))

    tests = dict(test() for _ in range(rng.choice([1, 1, 2])))
    return {rng.choice(PATHS): tests if rng.random() < 0.85 else value(rng, 1)}


def test_it_matches_what_find_does(db):
    rng = random.Random(0)
    documents = [
        {"_id": number} | {name: value(rng, 3) for name in rng.sample("ab", rng.randint(1, 2))}
        for number in range(150)
    ]
    db.c.insert_many(documents)
    bodies = list(map(bson.encode, documents))
    for _ in range(600):
        matcher = Matcher(bson.encode(wanted := query(rng)))
        buffered = Selection(map(parse, matcher.fields))
        ours = {n for n, b in enumerate(bodies) if matcher.matches(raw.fields(buffered.apply(b)))}
        differing = ours ^ {each["_id"] for each in db.c.find(wanted, {"_id": 1})}
        assert not differing, (wanted, [(n in ours, documents[n]) for n in sorted(differing)[:3]])


@pytest.mark.parametrize(
    ("written", "problem"),
    [
        ({"a": {"$regex": "x"}}, "uses $regex"),
        ({"a": {"$in": [{"$regularExpression": {"pattern": "x", "options": ""}}]}}, "uses $regex"),
        ({"a": {"$not": {"$eq": 1}}}, "uses $not"),
        ({"$where": "true"}, "uses $where"),
        ({"$or": [{"$expr": True}]}, "uses $expr"),
        ({"$in": [1]}, "cannot have $in without a field"),
        ({"$or": []}, "must give $or a list of queries"),
        ({"a": {"$in": 1}}, "must give $in a list"),
        ({"a": {"b": 1, "$gt": 2}}, "mixes $gt"),
        ({"a": {"$exists": "no"}}, "true or false"),
        ({"a..b": 1}, "not a field name"),
        ({"a": {"$oid": "short"}}, "cannot be read"),
        ({"$or": [{"a": n} for n in range(200)]}, "more than 200 conditions"),
    ],
)
def test_a_refusal_names_its_cause(written, problem):
    with pytest.raises(ValueError, match=problem.replace("$", r"\$")):
        matcher_of(written)
