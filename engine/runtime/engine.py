"""Builds the engine's parts, starts their threads, and stops them in order."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from engine.api.services import Services
from engine.buffer.buffer import EventBuffer
from engine.buffer.cleaner import Cleaner
from engine.config.settings import Settings
from engine.config.template import Definition
from engine.config.workspace import Workspace
from engine.jobs.history import JobHistory
from engine.jobs.planner import Planner
from engine.jobs.queue import JobQueue
from engine.jobs.task import Workshop
from engine.query.router import Router
from engine.shards.health import Assessor
from engine.shards.shardset import ShardSet
from engine.source.source import Source
from engine.status.history import Recorder
from engine.status.logbook import Logbook
from engine.status.report import Reporter
from engine.status.sync import Sync


@contextmanager
def running(
    workspace: Workspace, settings: Settings, definitions: list[Definition], logbook: Logbook
) -> Iterator[Services]:
    with ExitStack() as stack:
        history = JobHistory(workspace.job_history)
        stack.callback(history.close)
        buffer = EventBuffer(workspace.resolve(settings.buffer.path), settings.buffer.max_size)
        stack.callback(buffer.close)
        source = Source(settings, definitions, buffer, workspace.resolve(settings.progress.path))
        stack.callback(source.puller.save_marker_copy)
        shards = ShardSet(workspace.shards, definitions, buffer)
        stack.callback(shards.close)
        shutil.rmtree(workspace.scratch, ignore_errors=True)

        cleaner = Cleaner(buffer, settings.cleaner, source.monitor.now)
        assessor = Assessor(source, buffer, shards, settings)
        workshop = Workshop(
            source, buffer, cleaner, shards, assessor, settings.rebuild, workspace.scratch
        )
        queue = JobQueue(workshop, history)
        router = Router(settings.source.databases, shards, assessor, source)
        workers = [
            *source.workers,
            *(follower.worker for follower in shards.followers.values()),
            cleaner.worker,
            Planner(workshop, queue).worker,
        ]
        reporter = Reporter(
            settings, source, buffer, shards, assessor, queue, router.figures, workers
        )
        recorder = Recorder(reporter.status, lambda: queue.scanned)
        workers.append(recorder.worker)

        for worker in workers:
            worker.start()
            stack.callback(worker.join)
        stack.callback(queue.stop)
        for worker in workers:
            stack.callback(worker.stop)
        yield Services(
            reporter,
            recorder,
            router,
            queue,
            shards,
            logbook,
            lambda: Sync(source, buffer, shards, assessor),
        )
