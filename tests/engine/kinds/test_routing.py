import shutil

from engine.buffer.buffer import EventBuffer
from engine.config.template import Definition
from engine.kinds.base import Staleness
from engine.kinds.routing.query import routing_query
from engine.kinds.routing.template import RoutingTemplate
from engine.query.staleness import waiting_changes
from engine.shards.shard_set import ShardSet
from tests.support.engine import template
from tests.support.oracle import assert_exact
from tests.support.tampering import unseen

BY_EMAIL = template("routing", "r", "users_{n}", "email")


def partitions(engine, *key, index="r"):
    return engine.ask(index=index, key=list(key))["partitions"]


def test_a_partition_leaves_with_its_last_holder(db, out, new_engine):
    db.users_1.insert_many(
        [{"_id": 1, "email": 1, "org": "o"}, {"_id": 2, "email": 1.0}, {"email": None}, {}]
    )
    db.users_2.insert_many([{"_id": 1, "email": "1", "org": "o"}, {"_id": 2, "email": [1, "x"]}])
    engine = new_engine(
        BY_EMAIL, template("routing", "pair", "users_{n}", "org", "email"), publish=True
    )
    engine.start().sync()
    assert (partitions(engine, 1), partitions(engine, "1")) == (["users_1", "users_2"], ["users_2"])
    assert partitions(engine, None) == []
    assert partitions(engine, "o", 1, index="pair") == ["users_1"]
    assert out.pair.count_documents({}) == 2
    assert "org, email" in engine.search(index="pair", key=["o"]).body["error"]["hint"]

    written = engine.publishing("r")["persisted"]
    db.users_1.update_one({"_id": 1}, {"$set": {"name": "n"}})
    db.users_1.delete_one({"_id": 2})
    engine.sync()
    assert (partitions(engine, 1), engine.publishing("r")["persisted"]) == (
        ["users_1", "users_2"],
        written,
    )
    db.users_1.update_one({"_id": 1}, {"$unset": {"email": 1}})
    db.users_2.delete_one({"_id": 1})
    engine.sync()
    assert list(out.r.find({}, {"_id": 0})) == [
        {"key": [1], "partitions": ["users_2"]},
        {"key": ["x"], "partitions": ["users_2"]},
    ]
    answer = engine.ask(index="r", key=[1])
    assert (answer["pending"], answer["partitions"]) == ([], ["users_2"])


def test_partitions_with_changes_waiting_are_named(db, new_engine, tmp_path):
    db.users_1.insert_one({"email": "a"})
    engine = new_engine(BY_EMAIL).start().sync()
    engine.stop()
    shards = engine.root / "data/indexer/shards"
    shutil.copytree(shards, tmp_path / "behind")
    db.users_2.insert_one({"email": "a"})
    db.users_3.insert_one({"name": "has no email"})
    engine.start().sync().stop()

    buffer = EventBuffer(engine.root / "data/indexer/events", 1 << 30)
    definition = Definition(db.name, RoutingTemplate.model_validate(BY_EMAIL))
    behind = ShardSet(tmp_path / "behind", [definition], buffer)
    generation = next(iter(behind)).serving
    query = routing_query({"database": db.name, "index": "r", "key": ["a"]}, [definition])

    def ask(stream_lag):
        now = (generation, generation.table, generation.position, buffer, buffer.head)
        staleness = Staleness(stream_lag, lambda: waiting_changes(*now), None)
        return query.run(generation.store, staleness).model_dump(exclude={"index"})

    both = ["users_1", "users_2"]
    assert ask(0) == {"partitions": both, "behind": True, "pending": ["users_2"], "complete": True}
    generation.reach(buffer.head)
    assert ask(0) == {"partitions": both, "behind": False, "pending": [], "complete": True}
    assert (ask(None)["behind"], ask(9)["complete"]) == (True, False)
    behind.close()
    buffer.close()


def test_reconcile_reads_only_the_partitions_named(db, new_engine):
    for number in (1, 2):
        db[f"users_{number}"].insert_many(
            {"_id": n, "email": f"{number}-{n}", "org": n % 3} for n in range(30)
        )
    by_org = template("routing", "orgs", "users_{n}", "email", partitionBy="org")
    engine = new_engine(BY_EMAIL, by_org, publish=True).start().sync()
    with unseen(engine):
        db.users_1.update_one({"_id": 0}, {"$set": {"email": "new"}})
        db.users_2.delete_one({"_id": 1})
        db.users_2.update_one({"_id": 3}, {"$set": {"org": 2}})
    result = engine.run("verify", "r", repair=True, partition="users_1")
    assert (result["checked"], result["stale"], result["extra"], result["repaired"]) == (
        30,
        1,
        0,
        1,
    )
    assert (partitions(engine, "new"), partitions(engine, "2-1")) == (["users_1"], ["users_2"])
    assert engine.verify("r", repair=True, partition=["users_2"]) == {"extra": 1, "repaired": 1}
    assert engine.verify("orgs", repair=True, partition=0) == {"stale": 2, "repaired": 2}
    assert engine.verify("orgs", repair=True, partition=[1, 2]) == {"extra": 1, "repaired": 1}
    assert_exact(engine, db)
    assert "not a partition" in engine.refusal("verify", "r", partition="people")
