"""Fills a shard's candidate generation: scans the source into it, then replays the buffer."""

import time
from collections.abc import Callable
from typing import NamedTuple

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.common.errors import Unavailable
from engine.jobs.scan.catch_up import CatchUp
from engine.jobs.scan.loader import Loader
from engine.jobs.scan.reader import SourceReader
from engine.jobs.scan.repair_writer import Repairs
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet

_WORTH_TIMING = 20_000
_WORTH_SHARING = 200  # fewer documents are read again sooner than another build could join


class TemplateChanged(Unavailable):
    code = "template_changed"


class Built(NamedTuple):
    shard: Shard
    generation: Generation
    replayed: int = 0  # events

    def require_wanted(self) -> None:
        """Raise if the generation can no longer be swapped in."""
        shard, generation = self.shard, self.generation
        generation.require_coverage()
        if shard.candidate is not generation:
            raise Discontinuity(f"{generation.label} was discarded; the log says why.")
        if generation.definition.fingerprint != shard.to_build.fingerprint:
            raise TemplateChanged("The template was edited again during the rebuild.")


class Builder:
    def __init__(
        self, shards: ShardSet, buffer: EventBuffer, loader: Loader, repairs: Repairs
    ) -> None:
        self._shards = shards
        self._buffer = buffer
        self._loader = loader
        self._repairs = repairs

    def build(self, reader: SourceReader, shard: Shard, preflight: Callable[[], None]) -> Built:
        """Build the candidate, or go on from its checkpoint, and leave it current and live.

        `preflight` is called once MongoDB can be asked, before anything is written.
        """
        job, buffer = reader.job, self._buffer
        before = job.done
        job.set_done(before + (shard.candidate.state.scanned if shard.candidate else 0))
        job.begin("preparing")
        with reader.about_to_scan():
            reader.await_stream()
            job.wait_until(
                lambda: shard.to_build.coverage_key in buffer.coverage, reader.why_waiting
            )
            reader.ask(lambda _: preflight())
            while not shard.candidate and (why := self._shards.why_no_room()):
                job.rest(1.0, why)
                job.checkpoint()
            # The position is recorded first, so whatever the scan misses is in the buffer after it.
            generation = shard.build(job.id)
            job.set_done(before + generation.state.scanned)
            self._scan(reader, Built(shard, generation))
        job.begin("replaying", buffer.head.number - generation.position.number)
        catch_up = CatchUp(reader, buffer, generation, counted=True)
        catch_up.to_now()
        catch_up.scan_renamed(self._repairs)
        generation.refresh()
        self._shards.keep_current(generation)
        return Built(shard, generation, catch_up.replayed)

    def _scan(self, reader: SourceReader, built: Built) -> None:
        job, generation = reader.job, built.generation
        if (start := generation.state.scan) is None:
            return
        job.end_hold()
        definition, resumed = generation.definition, generation.state.scanned
        counts = reader.counts(definition)
        total = reader.matching(definition, counts)
        job.begin("scanning", max(0, total - resumed))
        started, unlimited = time.monotonic(), not job.qps_limit
        pages = reader.pages(definition, counts, start, worth_sharing=total > _WORTH_SHARING)
        large = unlimited and total - resumed >= _WORTH_TIMING and not definition.template.in_memory
        self._loader.load(job, generation, pages, built.require_wanted, large=large)
        read = generation.state.scanned - resumed
        if unlimited and not job.qps_limit and read >= _WORTH_TIMING:
            built.shard.record(scan_rate=read / (time.monotonic() - started))
