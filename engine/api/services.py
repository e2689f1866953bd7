"""The parts of the engine that routes call."""

from dataclasses import dataclass

from engine.jobs.history import JobHistory
from engine.jobs.queue import JobQueue
from engine.jobs.task import Workshop
from engine.query.router import Router
from engine.query.trace import Tracer
from engine.status.history import Recorder
from engine.status.logbook import Logbook
from engine.status.report import Reporter


@dataclass(frozen=True)
class Services:
    workshop: Workshop
    reporter: Reporter
    recorder: Recorder
    router: Router
    tracer: Tracer
    queue: JobQueue
    history: JobHistory
    logbook: Logbook
