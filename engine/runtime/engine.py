"""Builds the engine's parts, starts their threads, and stops them in order."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from engine.api.dispatch import Dispatcher
from engine.api.routes.data import DataRoutes
from engine.api.routes.jobs import JobRoutes
from engine.api.routes.source import SourceRoutes
from engine.api.routes.state import StateRoutes
from engine.api.routes.workspace import WorkspaceRoutes
from engine.api.server import Api
from engine.concurrency.worker import Worker
from engine.config.configuration import Configuration
from engine.jobs.forecast import Forecaster
from engine.jobs.scheduler.backlogs import Backlogs
from engine.jobs.scheduler.lag_policy import LagPolicy
from engine.jobs.scheduler.planner import Planner
from engine.jobs.scheduler.queue import JobQueue
from engine.publish.leases import Identity
from engine.query.comparison import SearchComparer
from engine.query.recent import RecentSearches
from engine.query.router import Router
from engine.query.stats import SearchStats
from engine.query.trace import Tracer
from engine.runtime.core import Core, open_core
from engine.runtime.jobs import task_makers
from engine.status.history import HistoryRecorder, WatchedJobs
from engine.status.history_file import HistoryFile
from engine.status.history_store import HistoryStore
from engine.status.indexes import IndexReporter
from engine.status.log_buffer import LogBuffer
from engine.status.report import StatusReporter
from engine.status.sampling import Sampler
from engine.status.sync import Sync
from engine.system import heap


@contextmanager
def running(
    configuration: Configuration, identity: Identity, log_buffer: LogBuffer
) -> Iterator[tuple[Core, Api]]:
    """Run the engine for the length of the block. It gives what the API and the relay serve."""
    with ExitStack() as stack:
        workspace = configuration.workspace
        samples = stack.enter_context(closing(HistoryStore(HistoryFile(workspace.history))))
        history = stack.enter_context(closing(WatchedJobs(workspace.job_history)))
        core = open_core(configuration, identity, stack)
        _, source, discovery, buffer, cleaner, disk, shards, health, persister = core
        settings, stats = configuration.current, SearchStats()

        backlogs = Backlogs(source, buffer, shards)
        forecaster = Forecaster(source, buffer, backlogs.inflow, disk, shards, persister, settings)
        recent = RecentSearches()
        router = Router(configuration, discovery, shards, health, source, buffer, stats, recent)
        comparer = SearchComparer(router, recent, source)
        queue = JobQueue(
            task_makers(core, forecaster, comparer.comparing),
            shards,
            settings,
            history,
            lambda shard: stats.by_index[shard.definition.label],
        )
        lag_policy = LagPolicy(backlogs, forecaster, health, source.puller, settings)
        planner = Planner(configuration, source, buffer, shards, queue, backlogs, lag_policy)

        workers = [
            *source.workers,
            *(index_writer.worker for index_writer in shards.index_writers.values()),
            cleaner.worker,
            planner.worker,
            configuration.worker,
            *([discovery.worker] if settings().followed.patterns else []),
            Worker("heap trimmer", heap.trim),
        ]
        watched = [*workers, *([persister.worker, persister.monitor.worker] if persister else [])]
        indexes = IndexReporter(buffer, health, persister, backlogs, history, stats)
        sampler = Sampler(source, buffer, shards, health, persister, queue)
        reporter = StatusReporter(
            configuration,
            source,
            buffer,
            disk,
            shards,
            persister,
            queue,
            indexes,
            stats,
            sampler.inflow,
            watched,
        )
        recorder = HistoryRecorder(samples, history, sampler.take, sampler.lost)
        workers.append(recorder.worker)
        watched.append(recorder.worker)

        tracer = Tracer(source, buffer, shards, health)
        new_sync = partial(
            Sync, configuration, discovery, source, buffer, shards, health, persister
        )
        routes = [
            *StateRoutes(reporter, indexes, recorder, log_buffer, shards, queue, new_sync).routes(),
            *DataRoutes(router, tracer, buffer, shards, configuration).routes(),
            *JobRoutes(queue, history, configuration, shards, comparer).routes(),
            *SourceRoutes(configuration, source).routes(),
            *WorkspaceRoutes(configuration, source, shards, forecaster).routes(),
        ]

        for worker in watched:
            worker.start()
        stack.callback(recorder.finish)
        if persister:  # last to stop, so that it flushes all that the writers marked
            stack.callback(persister.finish)
        for worker in workers:
            stack.callback(worker.join)
        stack.callback(queue.stop)
        for worker in workers:
            stack.callback(worker.stop)
        yield core, Api(routes, Dispatcher(history, settings), queue.busy)
