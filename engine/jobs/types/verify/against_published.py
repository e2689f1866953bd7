"""The last link of a verify: a generation's rows against those that are published."""

import random
from functools import partial
from itertools import chain

from engine.common import extjson
from engine.jobs.scan.reader import SourceReader
from engine.jobs.types.publishing import publish
from engine.jobs.types.verify import contrast
from engine.jobs.types.verify.findings import Findings
from engine.publish.comparison import Comparison
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.shards.shard import Shard
from engine.shards.state import PUBLISHED_DRIFT
from engine.values import raw


def compare_published(
    reader: SourceReader,
    persister: Persister,
    shard: Shard,
    findings: Findings,
    share: float,
    *,
    repair: bool,
) -> None:
    """Compare a `share` of the rows. The shard must have been flushed, and be ours to publish."""
    job, rows = reader.job, Rows.of(shard.require_serving())
    assert rows is not None
    publisher, listed = persister.publisher(shard), findings.room("published")
    comparison = Comparison(persister.target, persister.writer, publisher, rows, listed)
    size, repaired = round(rows.owed(full=True) * share), 0
    before = findings.left
    job.begin("comparing published rows", 2 * size)
    for read, differences in chain(
        comparison.of_our_rows(lambda: random.random() < share),
        comparison.strays(None if share == 1 else max(size, 1)),
    ):
        for output, id_, key, ours, published in differences:
            title = rows.store.title(key[0]) if key and rows.store.has_row(*key) else None
            sides = partial(contrast.of_rows, ours, published, rows.store.outputs[output].arrays)
            findings.row(
                "published", rows.names[output], title or extjson.dumps(raw.to_python(id_)), sides
            )
        if repair and differences:
            comparison.repair(differences)
            repaired += len(differences)
        job.advance(read)
        reader.take_turn(read)
        job.checkpoint()
    if repaired and (round_ := publish(job, persister, shard)):
        findings.counts["repaired"] += 0 if round_.problem else repaired
        findings.notes.extend([str(round_.problem)] if round_.problem else [])
    rows.generation.set_count(PUBLISHED_DRIFT, findings.left - before, lower=share == 1)
