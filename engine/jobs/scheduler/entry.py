"""A job in the queue, and one attempt at running it."""

import logging
import threading
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic.alias_generators import to_snake

from engine.common import extjson
from engine.common.errors import DeskError, Unavailable
from engine.common.redact import redact
from engine.contract.jobs import ENGINE, FIRST_BUILD, JobView
from engine.contract.results import VerifyResult
from engine.jobs.job import Cancelled, Job
from engine.jobs.task import AnyTask, Unfinished
from engine.source.diagnosis import Refused

log = logging.getLogger(__name__)

Outcome = dict[str, Any]  # the fields of a JobView that say how it ended


@dataclass
class QueueEntry:
    job: Job
    task: AnyTask
    by_operator: bool
    thread: threading.Thread | None = None
    not_before: float = 0.0  # for a retry, on the monotonic clock
    early: bool = False  # it has a `notBefore` and has not begun, so its shards know nothing of it
    in_line_at: datetime | None = None  # see `timing.is_missed`

    @property
    def dormant(self) -> bool:
        return self.early and (self.job.paused or self.job.view().scheduled)

    @property
    def has_candidate(self) -> bool:
        """Whether it has begun a generation, which another rebuild would discard."""
        return any(shard.manifest.candidate_job == self.job.id for shard in self.task.shards)

    @property
    def title(self) -> str:
        view = self.job.view()
        subject = view.index and ".".join(filter(None, (view.database, view.index)))
        kind = "build" if (view.cause or "").startswith(FIRST_BUILD) else view.type
        return " of ".join(filter(None, (kind, subject)))

    def attempt(self) -> tuple[Outcome, bool]:
        """Run the task. Also says whether another try might succeed."""
        view, title = self.job.view(), self.title
        log.info("Started the %s. %s", title, view.cause or f"{view.by} asked for it.")
        try:
            result = self.task.run(self.job)
        except Cancelled:
            log.info("Stopped the %s.", title)
            return {"state": "cancelled"}, False
        except DeskError as error:
            log.error("The %s failed. %s", title, error)
            passing = isinstance(error, Unavailable) and not isinstance(error, Refused)
            partial = {"result": error.result} if isinstance(error, Unfinished) else {}
            return failure(error) | partial, passing
        except Exception as error:
            log.exception("The %s failed.", title)
            return failure(DeskError(redact(repr(error)))), False
        figures = (f"{to_snake(name).replace('_', ' ')} {n:,}" for name, n in result.counts.items())
        differs = isinstance(result, VerifyResult) and result.found
        level = logging.WARNING if differs else logging.INFO
        log.log(level, "Finished the %s: %s.", title, ", ".join(figures))
        for note in result.notes or ():
            log.warning("%s", note)
        return {"state": "succeeded", "phase": "done", "result": result}, False


def failure(error: DeskError) -> Outcome:
    return {"state": "failed", "error": str(error), "error_code": error.code}


def options_of(task: AnyTask) -> dict[str, Any]:
    """The request, in JSON's own types, without what a JobView has fields for."""
    own = {"type", "index", "database"}
    options: dict[str, Any] = extjson.plain(
        task.request.model_dump(by_alias=True, exclude_unset=True, exclude=own)
    )
    return options


def stored_request(view: JobView) -> dict[str, Any]:
    named = {"type": view.type, "index": view.index, "database": view.database}
    rate = {"qpsLimit": view.qps_limit} if "qpsLimit" in view.options else {}
    options = extjson.typed(view.options | rate)
    return {key: value for key, value in named.items() if value} | dict(options)


def is_operators(view: JobView) -> bool:
    return view.by != ENGINE or view.cause is None
