"""Every job, newest first, and every operator's action."""

from PySide6.QtWidgets import QStackedWidget

from console.text import job_text, status_text, units
from console.window.actions import Actions
from console.window.jobs.detail import JobDetail
from console.window.jobs.review import Review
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
        lambda job: job.phase if job.state in ("running", "paused") else "",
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
        self._awaited: str | None = None  # an index whose job is not listed yet
        self._watched: JobView | None = None
        self.review: Review | None = None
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
        self.table.activated.connect(self._review)
        self.detail.review_wanted.connect(self._review)
        self._list = split("jobs", frame(column(self.tabs)), self.detail, (1, 1), down=True)
        self._stack = QStackedWidget()
        self._stack.addWidget(self._list)
        self.setLayout(column(self._stack))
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
        self._awaited = None if job else name
        self._show_list()
        if job:
            self.present()
            self.table.pick(job.id)
            self.tabs.setCurrentIndex(0)
            if subject:
                self._review()

    def present(self) -> None:
        if (status := self.link.status) is None:
            return
        active = {job.id: job for job in status.active_jobs}
        jobs = [job if job.finished else active.get(job.id, job) for job in self.link.jobs]
        self.table.present(jobs)
        self.table.setColumnHidden(1, len(status.databases) < 2)
        self.table.setColumnHidden(3, not any(job.state in ("running", "paused") for job in jobs))
        newest = jobs[0] if jobs else None
        # A job that an operator has just started is of interest.
        if newest and newest.id != self._newest:
            ours = newest.by != ENGINE or newest.index == self._awaited
            if ours and not self.detail.rate.hasFocus():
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
        if self.review and self.review.isVisible():
            await self.review.fetch()
        elif self.record.isVisible():
            self.record.present(await self.link.client.actions())

    def _picked(self) -> None:
        job = self.table.current
        if self.isVisible():
            self.operations.aim_at_named(job.index if job else None, job.database if job else None)
        self.detail.setVisible(job is not None)
        before, self._watched = self._watched, job
        if job:
            self.detail.present(job)
        if self.review and self._stack.currentWidget() is self.review:
            if job and job.state == "held" and before and before.id == job.id:
                self.review.present(job)
            else:
                self._show_list()
        elif job and before and before.id == job.id and before.state != job.state:
            self._review()  # the job that the operator is watching may just have been held
        elif job and job.index == self._awaited and job.state == "held":
            self._review()

    def _review(self) -> None:
        if (job := self.table.current) is None or job.state != "held":
            return
        if self.review is None:
            self.review = Review(self.link, self.operations, self._show_list)
            self._stack.addWidget(self.review)
        self._awaited = None
        self.review.present(job)
        self._stack.setCurrentWidget(self.review)
        self.review.tabs.tabBar().setFocus()
        self.refetch()

    def _show_list(self) -> None:
        self._stack.setCurrentWidget(self._list)
        self.table.setFocus()
