"""Rebuilds beside MongoDB's own index builds, and at ten times the size."""

import statistics

from tests.benchmarks.bench import (
    ORDERED_KEYS,
    TEMPLATES,
    heading,
    job_seconds,
    line,
    seconds_of,
    timed,
    watching,
)
from tests.support.waiting import eventually

PUBLISHED = {"publish": {"database": "indexdesk"}}


def rebuild_rate(bench, db, kind, *, verify=False):
    """Documents a second, with workers' start and publishing; peak memory, and a verify's rate."""
    documents = db.messages.estimated_document_count()
    with bench.engine(db, **PUBLISHED) as engine:
        with watching(engine) as peak:
            engine.set_templates([TEMPLATES[kind]])
            seconds = seconds_of(engine, eventually(engine.jobs)[0]["id"])[0]
        assert engine.index()["documents"] == documents
        verifying = job_seconds(engine, "verify", kind)[0] if verify else None
        return documents / seconds, peak.megabytes, verify and documents / verifying


def rebuilds(bench, kinds=tuple(TEMPLATES)):
    db = bench.database()

    def create_index(keys):
        seconds = timed(db.messages.create_index, keys)
        db.messages.drop_indexes()
        return bench.documents / seconds

    def group():
        stages = [{"$group": {"_id": "$senderId", "n": {"$sum": 1}}}, {"$out": "grouped"}]
        return bench.documents / timed(db.messages.aggregate, stages)

    peers = {
        "`createIndex`": (["ordered"], lambda: create_index(ORDERED_KEYS)),
        "text `createIndex`": (["text", "terms"], lambda: create_index([("body", "text")])),
        "`$group` with `$out`": (["counter", "routing"], group),
    }
    heading("Kind", "Documents/s", "Memory", "Peer", "Its documents/s", "Ratio", "Verify ÷ rebuild")
    for name, (rivals, measure) in peers.items():
        runs = {kind: [] for kind in rivals if kind in kinds}
        for _ in range(bench.runs if runs else 0):  # in turn, since a shared machine's speed drifts
            peer = measure()
            for kind, own in runs.items():
                rate, memory, verify = rebuild_rate(bench, db, kind, verify=True)
                own.append((memory, rate, peer, rate / peer, verify / rate))
        for kind, own in runs.items():
            _, rate, peer, *ratios = map(statistics.median, zip(*own, strict=True))
            memory, ratios = f"{max(own)[0]:,.0f} MB", (f"{each:.2f}×" for each in ratios)
            line(kind, f"{rate:,.0f}", memory, name, f"{peer:,.0f}", *ratios)


def scale(bench, kinds=tuple(TEMPLATES)):
    small, large = bench.database(), bench.database(bench.documents * 10)
    heading(
        "Rebuild",
        f"At {bench.documents:,}",
        f"At {bench.documents * 10:,}",
        "Ratio",
        "Peak memory",
    )
    for kind in kinds:
        before = statistics.median(rebuild_rate(bench, small, kind)[0] for _ in range(bench.runs))
        rate, memory, _ = rebuild_rate(bench, large, kind)
        line(
            kind, f"{before:,.0f}/s", f"{rate:,.0f}/s", f"{rate / before:.2f}×", f"{memory:,.0f} MB"
        )
