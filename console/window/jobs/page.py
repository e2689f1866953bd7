"""Every job, newest first, and every operator's action."""

from console.text import job_text, status_text, units
from console.window.actions import Actions
from console.window.jobs.detail import JobDetail
from console.window.link import EngineLink
from console.window.page import Page
from console.window.theme import PAD, job_tone
from console.window.widgets.basic import Line, column, frame, holding, row, split, tabs
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.common import extjson
from engine.contract.jobs import ENGINE, Action, JobView
from engine.contract.status import IndexStatus

_JOBS: list[Column[JobView]] = [
    Column("Job", job_text.job_title, width=230),
    Column("Database", lambda job: job.database or ("all" if job.index else ""), width=96),
    Column("State", job_text.job_state, width=120, tone=job_tone),
    Column(
        "Phase",
        lambda job: "" if job.finished else job.phase,
        width=104,
        progress=lambda job: job.fraction if job.state in ("running", "paused") else None,
    ),
    Column("Detail", job_text.job_detail),
    Column("By", lambda job: job.by, width=112),
    Column("Created", lambda job: job.created_at, units.moment, 84, numeric=True),
]
_ACTIONS: list[Column[Action]] = [
    Column("When", lambda each: each.time, units.moment, 136),
    Column("Who", lambda each: each.by, width=150),
    Column("Action", lambda each: f"{each.action} {each.subject}"),
    Column("Options", lambda each: extjson.readable(each.options) if each.options else ""),
    Column("Outcome", lambda each: each.outcome, width=150),
]


class JobsPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._newest: str | None = None
        self.table = Table("Jobs", _JOBS, lambda job: job.id, "No job has run yet.")
        self.record = Table(
            "Actions", _ACTIONS, lambda each: each.time, "No operator has done anything yet."
        )
        self.detail = JobDetail(link, actions)
        self.summary = Line(role="caption")
        self.tabs = tabs("Jobs or actions", {"Jobs": self.table, "Operator actions": self.record})
        self.tabs.setCornerWidget(holding(row(self.summary, margin=(PAD, 8))))
        self.tabs.currentChanged.connect(lambda: self.refetch())
        self.table.picked.connect(self._picked)
        self.setLayout(
            column(split("jobs", frame(column(self.tabs)), self.detail, (1, 1), down=True))
        )
        self.setFocusProxy(self.table)

    def reveal(self, subject: object) -> None:
        active = self.link.status.active_jobs if self.link.status else []
        name = subject.name if isinstance(subject, IndexStatus) else None
        mine = [job for job in active if name in (None, job.index)]
        job = (
            subject
            if isinstance(subject, JobView)
            else next((j for j in mine if j.state == "held"), next(iter(mine), None))
        )
        if job:
            self.present()
            self.table.pick(job.id)
            self.tabs.setCurrentIndex(0)
        self.table.setFocus()

    def present(self) -> None:
        if (status := self.link.status) is None:
            return
        active = {job.id: job for job in status.active_jobs}
        jobs = [job if job.finished else active.get(job.id, job) for job in self.link.jobs]
        self.table.present(jobs)
        self.table.setColumnHidden(1, len(status.databases) < 2)
        newest = jobs[0] if jobs else None
        # A job that an operator has just started is of interest.
        if newest and newest.id != self._newest:
            if newest.by != ENGINE and not self.detail.rate.hasFocus():
                self.table.pick(newest.id)
            self._newest = newest.id
        self.table.pick_first_if_none()
        mean = status.queue.mean_processing_seconds
        timing = f" · {units.milliseconds(mean)} each, on average" if mean else ""
        self.summary.setText(status_text.queue(status) + timing)
        self.summary.setFixedWidth(self.summary.sizeHint().width())
        self.detail.setEnabled(self.link.live)
        self._picked()

    async def fetch(self) -> None:
        if self.record.isVisible():
            self.record.present(await self.link.client.actions())

    def _picked(self) -> None:
        job = self.table.current
        if self.isVisible():
            self.operations.aim_at_named(job.index if job else None, job.database if job else None)
        self.detail.setVisible(job is not None)
        if job:
            self.detail.present(job)
