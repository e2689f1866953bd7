"""Saves an edit that waits for an operator's swap, and takes a discarded one out of the file."""

import logging

from engine.common.errors import Conflict, DeskError
from engine.config.configuration import Configuration
from engine.contract.jobs import ENGINE, JobView
from engine.contract.workspace import TemplateRequest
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


def undo_edit(configuration: Configuration, shards: ShardSet, cancelled: JobView) -> None:
    """If the job was building a staged edit, set the template back to the one that serves."""
    began = (
        cancelled.started_at or cancelled.by == ENGINE
    )  # not an operator's that waited behind it
    if cancelled.type != "rebuild" or cancelled.options.get("collection") or not began:
        return
    with configuration.lock:
        for shard in list(shards):
            serving = shard.answering
            own = serving.name == cancelled.index and cancelled.database in (None, serving.database)
            if own and shard.manifest.staged and shard.outdated:
                try:
                    configuration.save_template(
                        serving.name, serving.template.as_written(), serving.database
                    )
                except DeskError as error:
                    log.warning(
                        "The discarded edit of %s stays in its file. %s", serving.label, error
                    )
