"""A counter's top groups beside `$group`."""

import random
import statistics

from tests.benchmarks.bench import heading, line, timed
from tests.support.engine import template

COUNTER = template(
    "counter", "sales", "sales", measures={"n": "count"}, levels=[{"name": "l", "by": ["buyer"]}]
)


def top_groups(bench):
    documents, rng = bench.documents * 2, random.Random(0)
    stages = [{"$group": {"_id": "$buyer", "n": {"$sum": 1}}}, {"$sort": {"n": -1, "_id": 1}}]
    with bench.scratch() as db:

        def sell(count):
            db.sales.insert_many({"buyer": rng.randrange(documents // 10)} for _ in range(count))

        def group():
            return [(g["_id"], g["n"]) for g in db.sales.aggregate([*stages, {"$limit": 10}])]

        sell(documents)
        with bench.engine(db, COUNTER) as engine:

            def top():
                groups = engine.ask(index="sales", level="l", list={"by": "n", "limit": 10})
                return [(g["key"]["buyer"], g["values"]["n"]) for g in groups["groups"]]

            def after_writes():
                sell(1000)
                engine.sync()
                return timed(top)

            ours = {
                "the first time": timed(top),
                "again": statistics.median(timed(top) for _ in range(20)),
                "after 1,000 inserts": statistics.median(after_writes() for _ in range(20)),
            }
            assert top() == group()
        peer = bench.median(lambda: timed(group))
    heading(f"Top 10 of {documents // 10:,} groups", "Time", "`$group`", "Ratio of speed")
    for name, time in ours.items():
        line(name, f"{time * 1000:.1f} ms", f"{peer * 1000:,.0f} ms", f"{peer / time:.0f}×")
