"""Opens the stores, and builds the path of a change: source, buffer, shards and persister."""

import shutil
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

from engine.buffer.buffer import EventBuffer
from engine.buffer.cleaner import Cleaner
from engine.common.errors import Unavailable
from engine.config.configuration import Configuration
from engine.publish.leases import Identity
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.shards.health import HealthChecker
from engine.shards.shard_set import ShardSet
from engine.source.discovery import Discovery
from engine.source.feed import Feed
from engine.source.monitor import Monitor
from engine.source.source import Source
from engine.source.ssh.uris import reaching
from engine.source.stream_feed import ChangeStreamFeed
from engine.source.stream_filter import StreamFilter
from engine.storage.disk import Disk


class Core(NamedTuple):
    """For wiring alone: other parts are handed the members that they use, never the whole."""

    configuration: Configuration
    source: Source
    discovery: Discovery
    buffer: EventBuffer
    cleaner: Cleaner
    disk: Disk
    shards: ShardSet
    health: HealthChecker
    persister: Persister | None


def open_core(configuration: Configuration, identity: Identity, stack: ExitStack) -> Core:
    """No thread but the tunnel's is started yet. `stack` closes that and the stores."""
    workspace, settings, current = (
        configuration.workspace,
        configuration.settings,
        configuration.current,
    )
    shutil.rmtree(workspace.scratch, ignore_errors=True)
    buffer_folder = workspace.resolve(settings.buffer.path)
    buffer = EventBuffer(buffer_folder, settings.buffer.max_size)
    stack.callback(buffer.close)
    disk = Disk([workspace.data, buffer_folder], lambda: current().rebuild.min_free_disk)
    # Before the source: stored generations have a say in what the stream must go on recording.
    shards = ShardSet(workspace.shards, configuration.definitions, buffer)
    stack.callback(shards.close)
    stream_filter = StreamFilter(
        settings.followed, shards.followed(), whole=bool(settings.api.relay)
    )
    feed = partial(_feed, configuration, identity, buffer)
    uris = stack.enter_context(reaching(settings, workspace))
    progress_file = workspace.resolve(settings.progress.path)
    source = Source(uris.source, current, buffer, disk, feed, stream_filter, progress_file)
    stack.callback(source.puller.save_progress_file)
    health = HealthChecker(source, buffer, shards, current)
    persister = None
    if settings.publish:
        persister = Persister(uris.publish, current, identity, shards, health, buffer, source)
    else:
        for rows in filter(
            None, (Rows.of(each) for shard in shards for each in shard.generations())
        ):
            with suppress(Unavailable):
                rows.end()
    cleaner = Cleaner(buffer, current, source.monitor.now)
    discovery = Discovery(source.client, configuration, partial(_is_drained, shards, persister))
    return Core(configuration, source, discovery, buffer, cleaner, disk, shards, health, persister)


def _is_drained(shards: ShardSet, persister: Persister | None, database: str) -> bool:
    """Whether the database's indexes are known to hold no document, and to owe no published row."""
    return all(
        (serving := shard.serving)
        and not serving.state.documents
        and not (persister and persister.owes_rows(shard))
        for shard in shards.of_database(database)
    )


def _feed(
    configuration: Configuration, identity: Identity, buffer: EventBuffer, monitor: Monitor
) -> Feed:
    settings = configuration.settings
    if not settings.puller.address:
        return ChangeStreamFeed(monitor, buffer, configuration.current)
    from engine.relay.client import RelayClient
    from engine.relay.feed import RelayFeed  # gRPC is slow to load

    return RelayFeed(
        RelayClient(settings.puller, configuration.workspace), identity.name, monitor, buffer
    )
