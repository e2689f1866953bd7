"""What a rebuild and its publication will cost, from a count and a sample of the source."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from engine.buffer.buffer import EventBuffer
from engine.common import wording
from engine.common.errors import Conflict
from engine.common.rates import Rate
from engine.config.settings import Current
from engine.config.template import Definition
from engine.contract.jobs import Preview
from engine.kinds.registry import KINDS
from engine.publish import estimate
from engine.publish.estimate import Volume
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.shards.dry_run import dry_run
from engine.shards.forward_index import scanned
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.catalog import count_documents, count_matching
from engine.source.diagnosis import Unreachable
from engine.source.lookup import sample
from engine.source.source import Source
from engine.storage.disk import Disk

_SAMPLE = 50
_GROUP_SAMPLE = 1000  # documents, for an estimate of how many terms or groups there are
_GROUP_SAMPLE_BYTES = 4 << 20
_OVERHEAD = 3.0  # a whole build against making its entries alone, until one has been timed


class Forecaster:
    def __init__(
        self,
        source: Source,
        buffer: EventBuffer,
        inflow: Rate,
        disk: Disk,
        shards: ShardSet,
        persister: Persister | None,
        settings: Current,
    ) -> None:
        """`inflow` is the rate of bytes into the buffer."""
        self._source = source
        self._buffer = buffer
        self._inflow = inflow
        self._disk = disk
        self._shards = shards
        self._persister = persister
        self._settings = settings

    def rebuild(self, shards: Sequence[Shard], qps_limit: int) -> Preview:
        """The documents, time and disk of rebuilding these shards, and whether that fits."""
        documents = size = 0
        seconds = 0.0
        refusal = None
        for shard in shards:
            definition, template = shard.definition, shard.definition.template
            with self._source.reading() as client:
                counts = count_documents(client, definition)
                if not (count := sum(counts.values())):
                    continue
                matching = count_matching(client, definition, counts)
                largest = max(counts, key=counts.__getitem__)
                bodies = sample(client, (definition.database, largest), _SAMPLE, definition.names)
            dry = dry_run(definition, scanned(largest, bodies))
            scale = count / max(len(bodies), 1)
            rate = shard.manifest.scan_rate
            unlimited = matching / rate if rate else dry.seconds * scale * _OVERHEAD
            seconds += max(unlimited, count / qps_limit if qps_limit else 0)
            documents += matching
            size += (
                0 if template.in_memory else int(dry.bytes * scale * KINDS[template.kind].growth)
            )
        disk, buffer = self._disk, self._buffer
        growth = int(max(0.0, self._inflow.per_second or 0) * seconds)
        needed = size + min(growth, buffer.max_bytes)
        if needed + disk.reserve > disk.free:
            refusal = (
                f"The rebuild of {documents:,} documents needs about {wording.size(needed)} of "
                f"disk, and {wording.size(disk.free)} is free, of which rebuild.minFreeDisk keeps "
                f"{wording.size(disk.reserve)}."
            )
        warnings = []
        if growth > buffer.max_bytes:
            warnings.append(
                f"At this rate the buffer would reach its cap of {wording.size(buffer.max_bytes)} "
                "before the rebuild ends, and live changes would wait. "
                "Read faster, or raise the cap."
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

    def volume_of(self, definitions: Iterable[Definition]) -> Volume | None:
        """What building these would publish. None if nothing of them is published."""
        built = {
            rows.generation.definition.fingerprint: rows
            for shard in self._shards
            if (rows := Rows.of(shard.serving))
        }
        volumes = [
            estimate.of_generation(built[each.fingerprint])
            if each.fingerprint in built
            else self._volume_by_sample(each)
            for each in definitions
            if self._persister and KINDS[each.template.kind].published
        ]
        return estimate.total(volumes) if volumes else None

    def with_publication(self, preview: Preview, volume: Volume | None) -> Preview:
        """Add what the job publishes, its share of the oplog, and the time that maxRate costs."""
        persister, publish = self._persister, self._settings().publish
        if volume is None or persister is None or publish is None:
            return preview
        oplog = persister.monitor.oplog
        share = volume.logged / oplog.capacity if oplog else None
        known: dict[str, object] = {"publish_bytes": volume.sent, "oplog_share": share}
        if publish.max_rate:
            known["seconds"] = (preview.seconds or 0) + volume.logged / publish.max_rate
        if oplog and share and share > 0.5:
            known["warnings"] = [
                *preview.warnings,
                f"Publishing will write about {wording.size(volume.logged)} to the oplog, "
                f"{share:.0%} of its {wording.size(oplog.capacity)}. Secondaries, backups and "
                "change streams that are behind could lose their place. "
                "Set publish.maxRate, or enlarge the oplog.",
            ]
        return preview.model_copy(update=known)

    def _volume_by_sample(self, definition: Definition) -> Volume:
        with self._source.reading() as client:
            counts = count_documents(client, definition)
            if not any(counts.values()):
                return Volume()
            largest = max(counts, key=counts.__getitem__)
            namespace = (definition.database, largest)
            bodies = sample(client, namespace, _SAMPLE, definition.names)
            affordable = _GROUP_SAMPLE_BYTES * len(bodies) // max(1, sum(map(len, bodies)))
            if len(bodies) == _SAMPLE < affordable:
                bodies = sample(client, namespace, min(_GROUP_SAMPLE, affordable), definition.names)
        return estimate.of_sample(
            definition.template, scanned(largest, bodies), sum(counts.values())
        )

    def require_room(self, shards: Sequence[Shard], qps_limit: int) -> None:
        if refusal := self.rebuild(shards, qps_limit).refusal:
            raise Conflict(refusal, "Free some space, or clean up the buffer.", code="no_room")

    def require_room_if_known(self, shards: Sequence[Shard], qps_limit: int) -> bool:
        """Gives False if MongoDB cannot be asked just now."""
        if self._source.state == "connected" or self._source.puller.no_room:
            with suppress(Unreachable):
                self.require_room(shards, qps_limit)
                return True
        return False
