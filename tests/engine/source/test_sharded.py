"""Through a mongos, with documents and chunks that move between shards."""

import pytest

from tests.support import traffic
from tests.support.cluster import SHARDS, sharded_cluster
from tests.support.kinds import EVERY_KIND, NAMES
from tests.support.oracle import assert_exact


@pytest.fixture
def cluster(tmp_path):
    with sharded_cluster(tmp_path) as found:
        yield found


@pytest.mark.extended
def test_every_kind_and_the_list_of_indexes_on_two_shards(cluster, new_engine):
    uri, client = cluster
    db, admin, (left, right) = client.app, client.admin, SHARDS
    admin.command("enableSharding", "app", primaryShard=left)
    admin.command("shardCollection", "app.c", key={"sender": 1})
    for middle in (2, 4):
        admin.command("split", "app.c", middle={"sender": middle})
    admin.command("moveChunk", "app.c", find={"sender": 4}, to=right)
    traffic.fill(db.c, 400)
    engine = new_engine(
        *EVERY_KIND, uri=uri, databases=["app"], publish=True, rebuild={"batchSize": 70}
    )
    assert_exact(engine.start(), db)

    job = engine.slow_rebuild("ordered")
    for each in db.c.find().sort("_id").limit(20):  # each changes shards
        moved = {"$set": {"sender": 7 if each["sender"] < 4 else 0, "body": "w1 moved"}}
        db.c.update_one({"_id": each["_id"], "sender": each["sender"]}, moved)
    admin.command("moveChunk", "app.c", find={"sender": 2}, to=right)  # leaves orphans behind
    db.c.update_many({"_id": {"$mod": [7, 0]}}, {"$set": {"at": 3, "tags": ["e"]}})
    engine.finish(job)
    engine.kill()
    db.c.delete_many({"_id": {"$mod": [9, 0]}})
    assert_exact(engine.start(), db)
    assert [engine.verify(name) for name in NAMES] == [{}] * len(NAMES)
    assert [engine.index(name)["generation"] for name in NAMES] == [2, 1, 1, 1, 1]

    for keys in (["sender", "at"], ["at"], ["at", "likes"]):
        db.c.create_index(keys)
    listing = engine.ok("GET", "/v1/source/indexes?database=app")
    found = {each["name"]: each for each in listing["indexes"]}
    sizes = db.command("collStats", "c")["indexSizes"]
    assert (listing["problems"], found.keys()) == ([], sizes.keys())
    assert {len(each["members"]) for each in found.values()} == {len(SHARDS)}
    assert found["sender_1"]["duty"] == "shard_key"
    assert found["at_1"]["coveredBy"] == "at_1_likes_1"
    assert not any(each["unused"] for each in found.values())  # not every secondary can be asked
