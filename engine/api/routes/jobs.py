"""Starting, watching and steering jobs."""

from engine.api.services import Services
from engine.api.wire import Call, Route
from engine.contract.base import parse_request
from engine.contract.jobs import ActionList, JobList, JobPatch, JobView, Preview


def jobs(services: Services, call: Call) -> JobList:
    return JobList(jobs=services.queue.newest(call.number("limit", 200, 10_000)))


def job(services: Services, call: Call) -> JobView:
    return services.queue.get(call.values["id"])


def actions(services: Services, call: Call) -> ActionList:
    return ActionList(actions=services.history.actions(call.number("limit", 200, 10_000)))


def preview(services: Services, call: Call) -> Preview:
    return services.queue.preview(call.body)


def start_job(services: Services, call: Call) -> JobView:
    services.workshop.configuration.catch_up()
    return services.queue.submit(call.body, call.by)


def set_rate(services: Services, call: Call) -> JobView:
    return services.queue.set_limit(call.values["id"], parse_request(JobPatch, call.body).qps_limit)


def pause(services: Services, call: Call) -> JobView:
    return services.queue.set_paused(call.values["id"], True)


def resume(services: Services, call: Call) -> JobView:
    return services.queue.set_paused(call.values["id"], False)


def cancel(services: Services, call: Call) -> JobView:
    return services.queue.cancel(call.values["id"])


def swap(services: Services, call: Call) -> JobView:
    return services.queue.swap(call.values["id"])


ROUTES = [
    Route("GET", "/v1/jobs", jobs),
    Route("POST", "/v1/jobs", start_job, "change"),
    Route("POST", "/v1/jobs/preview", preview, "operator", slow=True),
    Route("GET", "/v1/jobs/{id}", job),
    Route("PATCH", "/v1/jobs/{id}", set_rate, "change"),
    *(
        Route("POST", f"/v1/jobs/{{id}}/{h.__name__}", h, "change")
        for h in (pause, resume, cancel, swap)
    ),
    Route("GET", "/v1/actions", actions),
]
