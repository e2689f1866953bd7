"""Warnings about templates, which `check` and the editor's preview both give."""

from datetime import UTC, datetime

from bson import ObjectId

from engine.config.workspace import Workspace
from engine.runtime.check import check_workspace
from tests.support.engine import ordered, template


def words(*fields, kind="terms", collection="orders", **keys):
    return template(kind, "", collection, *fields, **keys)


def counter(measure="count", by="status", collection="orders", **keys):
    levels = [{"name": "all", "by": [by]}]
    return template("counter", "", collection, measures={"m": measure}, levels=levels, **keys)


def filtered(query, collection="orders"):
    return ordered("", collection, "total", filter=query)


# Each template, with a part of each warning that it must get.
CASES = [
    (ordered("", "people", "name"), ["case-insensitive collation"]),
    (counter(by="name", collection="people"), ["lower-case copy"]),
    (filtered({"name": "Ann"}, "people"), ["differ in the filter"]),
    (words("total"), ["such as number"]),
    (words("customer", kind="text"), ["'customer.name'"]),
    (words("customer.nmae"), ["Did you mean 'customer.name'?"]),
    (words("accented"), ["'pena' does not find 'Peña'. Set `analyzer: unicode`"]),
    (words("hindi", kind="text"), ["cut into 2 words"]),
    (words("chinese"), ["'東' does not find '東京都'"]),
    (counter({"sum": "lines.qty"}), ["goes through one"]),
    (counter({"sum": "status"}), ["needs numbers"]),
    (counter({"size": "total"}), ["needs arrays"]),
    (counter(by={"field": "day", "bucket": "day"}), ["needs dates"]),
    (filtered({"status": "opne"}), ["matches none of 100"]),
    (filtered({"deleted_at": None}), ["names 'deleted_at'"]),
    (filtered({"at": {"$gte": "2026-01-01"}}), ["$date", "matches none"]),
    (filtered({"$or": [{"owner": {"$nin": ["abc"]}}]}), ["$oid"]),
    (ordered("", "people", "total"), []),
    (words("name", collection="people"), []),
    (words("note", "customer.name", "lines.sku", "tags"), []),
    (words("accented", "hindi", "chinese", kind="text", analyzer="unicode"), []),
    (counter({"sum": "total"}, {"field": "at", "bucket": "day"}), []),
    (counter({"size": "lines"}), []),
    (filtered({"deletedAt": None, "tags": {"$ne": []}, "total": {"$gt": 0.5}}), []),
    (filtered({"status": {"$in": ["open", 1]}, "lines.qty": {"$exists": True}}), []),
    (words("reason", filter={"status": "void"}), []),
]


def order(number):
    return {
        "status": "open",
        "total": number,
        "at": datetime(2026, 1, 1, tzinfo=UTC),
        "day": "2026-01-01",
        "owner": ObjectId(),
        "customer": {"age": 30, "name": "Ann"},
        "lines": [{"sku": "a", "qty": 2}],
        "tags": ["new"] * (number % 2),
        "note": "“Tea™” — привет… ❤️" if number % 50 else 7,
        "accented": "Peña",
        "hindi": "हिन्दी",
        "chinese": "東京都",
    }


def test_faulty_templates_are_warned_of_and_sound_ones_are_not(db, new_engine):
    db.orders.insert_many(map(order, range(2500)))
    db.orders.insert_one({"status": "void", "reason": "rare", "deletedAt": order(0)["at"]})
    db.create_collection("people", collation={"locale": "en", "strength": 2})
    db.people.insert_one({"name": "Ann", "total": 1})
    templates = [each | {"name": f"t{number}"} for number, (each, _) in enumerate(CASES)]
    checks = check_workspace(Workspace(new_engine(*templates).root))
    assert all(each.outcome != "failed" for each in checks)
    engine = new_engine().start()
    for each, (_, signs) in zip(templates, CASES, strict=True):
        own = [c for c in checks if c.name == f"index {db.name}.{each['name']}" and c.hint]
        previewed = engine.ok("POST", "/v1/templates/preview", {"template": each})["warnings"]
        for warnings in ([f"{check.message} {check.hint}" for check in own], previewed):
            assert len(warnings) == len(signs), (each, warnings)
            assert all(map(str.__contains__, warnings, signs)), (each, warnings)
