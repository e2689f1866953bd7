"""What a rebuild will cost, from a count and a sample of the source."""

from collections.abc import Sequence

from engine import wording
from engine.contract.jobs import Preview
from engine.jobs.task import Workshop
from engine.kinds.registry import KINDS
from engine.shards.documents import scanned
from engine.shards.shard import Shard
from engine.shards.trial import try_out
from engine.source.catalog import count_documents
from engine.source.lookup import sample

_SAMPLE = 50
_OVERHEAD = 3.0  # a whole build against making its entries alone, until one has been timed


def forecast(workshop: Workshop, shards: Sequence[Shard], qps_limit: int) -> Preview:
    documents = size = 0
    seconds = 0.0
    refusal = None
    for shard in shards:
        definition, template = shard.definition, shard.definition.template
        with workshop.source.reading() as client:
            counts = count_documents(client, definition)
            if not (count := sum(counts.values())):
                continue
            largest = max(counts, key=counts.__getitem__)
            bodies = sample(client, (definition.database, largest), _SAMPLE, definition.names)
        trial = try_out(definition, scanned(largest, bodies))
        scale = count / max(len(bodies), 1)
        rate = shard.manifest.scan_rate
        unlimited = count / rate if rate else trial.seconds * scale * _OVERHEAD
        seconds += max(unlimited, count / qps_limit if qps_limit else 0)
        documents += count
        size += 0 if template.in_memory else int(trial.bytes * scale * KINDS[template.kind].growth)
    disk, buffer = workshop.disk, workshop.buffer
    growth = int(max(0.0, workshop.inflow.per_second or 0) * seconds)
    needed = size + min(growth, buffer.max_bytes)
    if needed + disk.reserve > disk.free:
        refusal = (
            f"The rebuild of {documents:,} documents needs about {wording.size(needed)} of disk, "
            f"and {wording.size(disk.free)} is free, of which rebuild.minFreeDisk keeps "
            f"{wording.size(disk.reserve)}."
        )
    warnings = []
    if growth > buffer.max_bytes:
        warnings.append(
            f"At this rate the buffer would reach its cap of {wording.size(buffer.max_bytes)} "
            "before the rebuild ends, and live changes would wait. Read faster, or raise the cap."
        )
    return Preview(
        documents=documents,
        seconds=seconds,
        bytes=size,
        free_bytes=disk.free,
        buffer_growth_bytes=growth,
        warnings=warnings,
        refusal=refusal,
    )
