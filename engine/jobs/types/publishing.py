"""How a job waits for the persister to publish a shard."""

from collections.abc import Iterable
from typing import TypeVar

from engine.common.errors import Conflict
from engine.contract.results import SwapResult
from engine.jobs.job import Job
from engine.publish.persister import Persister
from engine.publish.publisher import FlushRound
from engine.publish.rows import Rows
from engine.shards.shard import Shard

ResultT = TypeVar("ResultT", bound=SwapResult)


def publish(
    job: Job, persister: Persister | None, shard: Shard, *, full: bool = False
) -> FlushRound | None:
    """Ask for one round, and wait for it. None if the shard is not published.

    The persister may be in a round of its own, which then writes what this one would have.
    """
    rows = Rows.of(shard.usable())
    if persister is None or rows is None:
        return None
    publisher = persister.publisher(shard)
    job.begin("publishing", rows.owed(full=full or publisher.role == "replacing"))
    before = job.done - publisher.persisted
    round_ = persister.ask(shard, full=full)
    while not round_.done.wait(0.02):
        job.set_done(before + publisher.persisted)
        job.explain(publisher.waiting)
        job.checkpoint()
        shard.require_serving()
        if fault := persister.worker.fault:
            raise Conflict(fault)
    job.set_done(before + publisher.persisted)
    return round_


def persisted(persister: Persister | None, shard: Shard) -> int:
    """The rows written so far, also by rounds that no job has asked for."""
    return persister.publisher(shard).persisted if persister else 0


def publish_swapped(
    job: Job, persister: Persister | None, shards: Iterable[Shard], result: ResultT
) -> ResultT:
    """Publish after a swap, and add the outcome to the job's result.

    The swap stands whatever comes of this: the persister goes on trying by itself.
    """
    job.mark_swapped()
    counts, problems = [], []
    for shard in shards:
        if persister and (round_ := publish(job, persister, shard)):
            counts.append(persister.publisher(shard).written_since_swap)
            problems += [str(round_.problem)] if round_.problem else []
    written = sum(counts) if counts else None
    return result.model_copy(
        update={"written": written, "unpublished": problems[-1] if problems else None}
    )
