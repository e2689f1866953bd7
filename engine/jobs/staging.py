"""Saves an edit that waits for an operator's swap, and takes a discarded one out of the file."""

import logging

from engine.common.errors import Conflict, DeskError
from engine.config.configuration import Configuration
from engine.contract.jobs import JobView
from engine.contract.workspace import TemplateRequest
from engine.jobs.scheduler.queue import JobQueue
from engine.jobs.scheduler.timing import waits_for_its_time
from engine.shards.shard_set import ShardSet

log = logging.getLogger(__name__)


def save_edit(configuration: Configuration, shards: ShardSet, request: TemplateRequest) -> None:
    """Save a template. With `hold`, each shard is marked first, so no crash can swap it in."""
    edit = (request.replaces, request.template, request.database)
    with configuration.lock:
        definitions = configuration.try_template(*edit)
        own = [each for each in definitions if each.name == request.template["name"]]
        before = {shard.definition.label: shard for shard in shards}
        if not request.hold:
            changed = [
                shard
                for each in own
                if (shard := before.get(each.label))
                and shard.definition.fingerprint != each.fingerprint
            ]
            configuration.save_template(*edit)
            for shard in changed:
                shard.unstage()
            return
        if gone := sorted(before.keys() - {each.label for each in definitions}):
            raise Conflict(
                f"This edit removes {', '.join(gone[:5])} at once, so it cannot be held.",
                "Keep its name and databases, or add a new index and remove the old one later.",
                code="cannot_hold",
            )
        with shards.staging(own):
            configuration.save_template(*edit)


def undo_edit(
    configuration: Configuration, shards: ShardSet, queue: JobQueue, cancelled: JobView
) -> None:
    """If the job was the one to build a staged edit, set its template's file back."""
    if not _builds(cancelled):
        return
    with configuration.lock:
        for shard in list(shards):
            name, database = shard.definition.name, shard.definition.database
            own = name == cancelled.index and cancelled.database in (None, database)
            others = (job for job in queue.jobs_of(shard) if job.id != cancelled.id)
            if not own or shard.removed or not shard.manifest.staged:
                continue
            if cancelled.started_at or not any(map(_builds, others)):
                new = not (shard.serving or shard.manifest.staged_from)
                earlier = None if new else shard.answering.template.as_written()
                try:
                    configuration.save_template(name, earlier, database)
                except DeskError as error:
                    log.warning("The discarded edit of %s stays in its file. %s", name, error)


def _builds(job: JobView) -> bool:
    whole = job.type == "rebuild" and not job.options.get("collection")
    return whole and not waits_for_its_time(job)
