"""Routes for starting, watching and steering jobs."""

from engine.api.wire import Call, Parameter, Route
from engine.api.withholding import without_entries
from engine.config.configuration import Configuration
from engine.contract.base import parse_request
from engine.contract.jobs import (
    JOB_REQUESTS,
    ActionList,
    JobList,
    JobPatch,
    JobView,
    Preview,
)
from engine.contract.results import RebuildResult
from engine.contract.searches import CompareRequest, SearchComparison
from engine.jobs.scheduler.history import JobHistory
from engine.jobs.scheduler.queue import JobQueue
from engine.jobs.staging import undo_edit
from engine.query.comparison import SearchComparer
from engine.shards.shard_set import ShardSet

_LIMIT = Parameter("limit", 200, 10_000)


class JobRoutes:
    def __init__(
        self,
        queue: JobQueue,
        history: JobHistory,
        configuration: Configuration,
        shards: ShardSet,
        comparer: SearchComparer,
    ) -> None:
        self._shards = shards
        self._comparer = comparer
        self._queue = queue
        self._history = history
        self._configuration = configuration

    def routes(self) -> list[Route]:
        job, requests = (JobView,), tuple(dict.fromkeys(JOB_REQUESTS.values()))
        return [
            Route("GET", "/v1/jobs", self.jobs, (JobList,), query=(_LIMIT,)),
            Route("POST", "/v1/jobs", self.start_job, job, "change", requests),
            Route(
                "POST",
                "/v1/jobs/preview",
                self.preview,
                (Preview,),
                "operator",
                requests,
                slow=True,
            ),
            Route("GET", "/v1/jobs/{id}", self.job, job),
            Route("PATCH", "/v1/jobs/{id}", self.set_rate, job, "change", (JobPatch,)),
            *(
                Route("POST", f"/v1/jobs/{{id}}/{steer.__name__}", steer, job, "change")
                for steer in (self.pause, self.resume, self.cancel, self.swap)
            ),
            Route(
                "POST",
                "/v1/jobs/{id}/compare",
                self.compare,
                (SearchComparison,),
                "operator",
                (CompareRequest,),
                slow=True,
            ),
            Route("GET", "/v1/actions", self.actions, (ActionList,), query=(_LIMIT,)),
        ]

    def jobs(self, call: Call) -> JobList:
        """Jobs, newest first."""
        jobs = self._queue.newest(call.number(_LIMIT))
        return JobList(jobs=[self._with_searches(each, call) for each in jobs])

    def job(self, call: Call) -> JobView:
        """One job."""
        return self._with_searches(self._queue.get(call.values["id"]), call)

    def compare(self, call: Call) -> SearchComparison:
        """Ask searches of both the serving generation and the one that a job holds."""
        job = self._queue.get(call.values["id"])
        return self._comparer.compare(job.id, parse_request(CompareRequest, call.body))

    def actions(self, call: Call) -> ActionList:
        """What operators have asked of the engine, newest first."""
        return ActionList(actions=self._history.actions(call.number(_LIMIT)))

    def preview(self, call: Call) -> Preview:
        """What a job would do, without starting it."""
        return self._queue.preview(call.body)

    def start_job(self, call: Call) -> JobView:
        """Start a job. A request that equals a waiting job gets that job back."""
        self._configuration.catch_up()
        return self._queue.submit(call.body, call.by)

    def set_rate(self, call: Call) -> JobView:
        """Change how many documents a second a job may read."""
        return self._queue.set_limit(
            call.values["id"], parse_request(JobPatch, call.body).qps_limit
        )

    def pause(self, call: Call) -> JobView:
        """Pause a job."""
        return self._queue.set_paused(call.values["id"], True)

    def resume(self, call: Call) -> JobView:
        """Let a paused job go on."""
        return self._queue.set_paused(call.values["id"], False)

    def cancel(self, call: Call) -> JobView:
        """Cancel a job, or discard a held rebuild. A staged edit leaves its template's file."""
        job = self._queue.cancel(call.values["id"])
        undo_edit(self._configuration, self._shards, self._queue, job)
        return job

    def swap(self, call: Call) -> JobView:
        """Make a held rebuild's generation serve."""
        return self._queue.swap(call.values["id"])

    def _with_searches(self, job: JobView, call: Call) -> JobView:
        """Only an operator is shown entries, and what others have searched for."""
        if not call.operator:
            return without_entries(job)
        result = job.result if isinstance(job.result, RebuildResult) else None
        if not (result and (comparison := result.comparison) and comparison.searches):
            return job
        examples = self._comparer.examples(job.id)
        searches = comparison.searches.model_copy(update={"examples": examples})
        comparison = comparison.model_copy(update={"searches": searches})
        return job.model_copy(
            update={"result": result.model_copy(update={"comparison": comparison})}
        )
