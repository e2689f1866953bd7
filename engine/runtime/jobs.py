"""Hands each type of job the collaborators that it uses."""

from functools import partial

from engine.concurrency.process_pool import ProcessPool
from engine.contract.jobs import RebuildRequest
from engine.jobs.forecast import Forecaster
from engine.jobs.scan.builder import Builder
from engine.jobs.scan.loader import Loader
from engine.jobs.scan.reader import SourceReader
from engine.jobs.scan.repair_writer import Repairs
from engine.jobs.scan.throttle import ScanThrottle
from engine.jobs.task import TaskMakers
from engine.jobs.types.cleanup import Cleanup
from engine.jobs.types.persist import Persist
from engine.jobs.types.rebuild import Comparing, Rebuild
from engine.jobs.types.rebuild_collection import CollectionRebuild
from engine.jobs.types.replay import Replay
from engine.jobs.types.rescan import Rescan
from engine.jobs.types.retry import Retry
from engine.jobs.types.rollback import Rollback
from engine.jobs.types.verify.task import Verify
from engine.runtime.core import Core


def task_makers(core: Core, forecaster: Forecaster, comparing: Comparing) -> TaskMakers:
    configuration, source, _, buffer, cleaner, disk, shards, health, persister = core
    settings, scratch = configuration.current, configuration.workspace.scratch
    throttle = ScanThrottle(health, source.monitor, disk, settings)
    readers = partial(SourceReader, source, shards, throttle, settings)
    repairs = Repairs(buffer, scratch)
    builder = Builder(shards, buffer, Loader(ProcessPool(), scratch), repairs)

    def rebuild(request: RebuildRequest) -> Rebuild | CollectionRebuild:
        if request.collection:
            return CollectionRebuild(
                request,
                shards,
                settings,
                source=source,
                readers=readers,
                buffer=buffer,
                repairs=repairs,
                persister=persister,
                scratch=scratch,
            )
        return Rebuild(
            request,
            shards,
            settings,
            readers=readers,
            builder=builder,
            comparing=comparing,
            forecaster=forecaster,
            persister=persister,
        )

    return {
        "rebuild": rebuild,
        "rescan": lambda request: Rescan(
            request,
            shards,
            settings,
            source=source,
            readers=readers,
            buffer=buffer,
            repairs=repairs,
        ),
        "replay": lambda request: Replay(request, shards, settings, buffer=buffer, repairs=repairs),
        "cleanup": lambda request: Cleanup(
            request, shards, settings, buffer=buffer, cleaner=cleaner
        ),
        "persist": lambda request: Persist(
            request, shards, settings, forecaster=forecaster, persister=persister
        ),
        "verify": lambda request: Verify(
            request,
            shards,
            settings,
            source=source,
            readers=readers,
            buffer=buffer,
            repairs=repairs,
            persister=persister,
            scratch=scratch,
        ),
        "rollback": lambda request: Rollback(
            request,
            shards,
            settings,
            configuration=configuration,
            forecaster=forecaster,
            persister=persister,
        ),
        "retry": lambda request: Retry(
            request, shards, settings, readers=readers, buffer=buffer, repairs=repairs
        ),
    }
