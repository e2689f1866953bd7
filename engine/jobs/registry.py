"""Every type of job, by the name that requests use."""

from typing import Any

from engine.contract.base import parse_request
from engine.contract.jobs import JobRequest
from engine.errors import BadRequest, suggest
from engine.jobs.cleanup import Cleanup
from engine.jobs.rebuild import Rebuild
from engine.jobs.replay import Replay
from engine.jobs.rescan import Rescan
from engine.jobs.task import Task, Workshop

TASKS: dict[str, type[Task]] = {
    "rebuild": Rebuild,
    "rescan": Rescan,
    "replay": Replay,
    "cleanup": Cleanup,
}


def prepare(body: dict[str, Any], workshop: Workshop) -> tuple[JobRequest, Task]:
    name = str(body.get("type", ""))[:40]
    if name not in TASKS:
        problem = f"There is no job type '{name}'." if name else "type is required."
        raise BadRequest(problem, suggest(name, TASKS))
    request = parse_request(TASKS[name].request_model, body)
    return request, TASKS[name](request, workshop)
