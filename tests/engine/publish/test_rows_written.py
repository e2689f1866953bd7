from tests.support import traffic
from tests.support.kinds import TERMS


def test_a_job_counts_the_rows_that_mongodb_received_whichever_round_wrote_them(
    db, out, new_engine
):
    """While the job is busy with one database, the persister publishes the other by itself."""
    other = db.client[f"{db.name}_b"]
    for each in (db, other):
        traffic.fill(each.c, 60)
    engine = new_engine(TERMS, databases=[db.name, other.name], publish=True).start().sync()
    oplog = db.client.local["oplog.rs"]

    def received(since):
        rows = {
            "op": "i",
            "ns": {"$regex": rf"^{out.database.name}\."},
            "o.term": {"$exists": True},
        }
        batched = oplog.aggregate(
            [
                {"$match": {"ts": {"$gt": since}}},
                {"$project": {"each": {"$ifNull": ["$o.applyOps", ["$$ROOT"]]}}},
                {"$unwind": "$each"},
                {"$replaceWith": "$each"},
                {"$match": rows},
            ]
        )
        return len(list(batched))

    def held_and_swapped():
        job = engine.wait(engine.submit("rebuild", "terms", hold=True), "held")
        return engine.wait(engine.steer(job["id"], "swap")["id"])["result"]

    for run in (
        lambda: engine.run("rebuild", "terms", qpsLimit=200),
        lambda: engine.run("rollback", "terms"),
        held_and_swapped,
        lambda: engine.run("persist", "terms", full=True),
    ):
        since = oplog.find_one(sort=[("$natural", -1)])["ts"]
        assert run()["written"] == received(since) > 0
