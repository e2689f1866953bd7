"""The parts of the engine that routes call."""

from collections.abc import Callable
from dataclasses import dataclass

from engine.jobs.queue import JobQueue
from engine.query.router import Router
from engine.shards.shardset import ShardSet
from engine.status.history import Recorder
from engine.status.logbook import Logbook
from engine.status.report import Reporter
from engine.status.sync import Sync


@dataclass(frozen=True)
class Services:
    reporter: Reporter
    recorder: Recorder
    router: Router
    queue: JobQueue
    shards: ShardSet
    logbook: Logbook
    new_sync: Callable[[], Sync]
