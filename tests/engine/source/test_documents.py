"""Paths into a DBRef, and a write for which MongoDB sends no event."""

from bson import DBRef, ObjectId

from tests.support.engine import ordered, template
from tests.support.oracle import assert_exact, assert_matches, find_ids

AUTHORS = [
    DBRef("users", 2),
    DBRef("users", 1, "other"),
    DBRef("groups", ObjectId(b"twelve bytes"), note="x"),
    DBRef("users", {"n": 1}),
    [DBRef("users", 7), DBRef("groups", 0, "other")],
    {"id": 1},
    "nobody",
]


def test_paths_into_a_dbref(db, new_engine):
    def fill(start):
        db.c.insert_many({"_id": start + n, "author": each} for n, each in enumerate(AUTHORS))

    orders = (["author.$id"], ["-author.$ref", "author.$db"], ["author.$id.n"])
    levels = [{"name": "by", "by": ["author.$ref", "author.$db"]}]
    templates = [
        *(ordered(f"o{at}", "c", *order) for at, order in enumerate(orders)),
        template("terms", "terms", "c", "author.$ref"),
        template("text", "text", "c", "author.$ref"),
        template("counter", "n", "c", measures={"ids": {"sum": "author.$id"}}, levels=levels),
        template("routing", "routes", "c", "author.$id", partitionBy="author.$db"),
    ]
    fill(0)
    db.c.delete_one({"_id": 4})
    engine = new_engine(*templates, publish=True).start().sync()
    db.c.update_one({"_id": 0}, {"$set": {"author.$id": 5}})
    assert_exact(engine, db)
    assert engine.verify("routes", partition=["other"]) == {}

    fill(100)
    for order in orders:
        assert_matches(engine, db.c, order, page=3)
    assert_matches(engine, db.c, [], [("author.$id", "eq", 7)])
    traced = engine.ok("POST", "/v1/trace", {"database": db.name, "collection": "c", "id": 1})
    assert {each["verdict"] for each in traced["shards"]} == {"indexed"}
    fields = engine.ok("GET", f"/v1/fields?database={db.name}&collection=c")["fields"]
    assert {"author.$ref", "author.$id", "author.$db"} <= {each["field"] for each in fields}

    unbuilt = new_engine(*templates[:3], rebuild={"qpsLimit": 1})
    db.c.insert_many({"_id": n} for n in range(200, 260))
    unbuilt.start()
    for order in orders:
        assert unbuilt.ids("c", (), order, page=9, served_by="fallback") == find_ids(
            db.c, (), order
        )
    some = [("author.$id", "gte", 2)]
    assert unbuilt.ids("c", some, orders[0], served_by="fallback") == find_ids(
        db.c, some, orders[0]
    )


def test_what_apply_ops_wrote_is_followed_or_else_repaired(db, mongo, new_engine):
    db.c.insert_many({"_id": n, "v": n} for n in range(4))
    engine = new_engine(ordered("i", "c", "v")).start().sync()
    ns = db.c.full_name
    operations = [
        {"op": "i", "ns": ns, "o": {"_id": 9, "v": 9}},
        {"op": "u", "ns": ns, "o2": {"_id": 1}, "o": {"_id": 1, "v": 20}},
        {"op": "d", "ns": ns, "o": {"_id": 2}},
    ]
    db.client.admin.command("applyOps", operations)
    if mongo.release < (7, 0):  # it is atomic there, and sends no events
        assert engine.sync().ids("c") == [0, 1, 2, 3] != find_ids(db.c, (), ["v"])
        found = engine.verify("i", repair=True)
        assert found == {"missing": 1, "stale": 1, "extra": 1, "repaired": 3}
    assert_matches(engine, db.c, ["v"])
