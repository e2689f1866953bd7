"""Lays the Overview out, and feeds its parts."""

import time
from functools import partial

from PySide6.QtWidgets import QLineEdit

from console.advice import Advice, advise
from console.window.actions import Actions
from console.window.link import Link
from console.window.overview.charts import Charts
from console.window.overview.index_table import index_table, key_of, rows_of
from console.window.overview.job_strip import JobStrip
from console.window.overview.pipeline import Pipeline
from console.window.page import Page
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import STRETCH, column, frame, row
from engine.contract.jobs import JobView


class OverviewPage(Page):
    def __init__(self, link: Link, actions: Actions) -> None:
        super().__init__(link)
        self._actions = actions
        self._recent: list[JobView] = []
        self._plotted = 0.0
        self.banner = Banner()
        self.pipeline = Pipeline()
        self.charts = Charts()
        self.charts.span_changed.connect(self._replot)
        self.buttons = {name: actions.button(name) for name in ("rebuild", "replay", "cleanup")}
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setAccessibleName("Filter the indexes")
        self.filter.setFixedWidth(160)
        self.table = index_table()
        self.filter.textChanged.connect(self.table.rows.set_filter)
        self.table.picked.connect(self._picked)
        self.strip = JobStrip(link)
        tools = row(*self.buttons.values(), STRETCH, self.filter, margin=(PAD, GAP))
        indexes = frame(column(tools, (self.table, 1), self.strip, gap=0))
        parts = (self.banner, self.pipeline, (self.charts, 2), (indexes, 3))
        self.setLayout(column(*parts, gap=PAD, margin=(WIDE, PAD)))

    def present(self) -> None:
        link, status = self.link, self.link.status
        if link.problem:
            self.banner.say("bad", f"{link.problem} Trying again…", ("Try now", link.refresh))
        elif status is None:
            self.banner.say("busy", "Starting…")
        self.pipeline.setEnabled(link.live)
        self.strip.setEnabled(link.live)
        if status is None:
            self.table.set_placeholder("The engine is not running." if link.problem else "Loading…")
            return
        advice = advise(status)
        if link.live:
            self._advise(advice)
        self.pipeline.present(status, advice)
        self.charts.present(status, stale=not link.live)
        self.table.set_placeholder("No index matches." if status.indexes else "No indexes yet.")
        self.table.rows.set_rows(rows_of(status), stale=not link.live)
        self.table.pick_first_if_none()
        self._picked()

    async def fetch(self) -> None:
        client, seconds = self.link.client, self.charts.seconds
        self._recent = await client.jobs(20)
        self._show_job()
        if time.monotonic() - self._plotted > seconds / 400:  # about as often as a point is added
            self.charts.plot(await client.history(seconds), self._recent)
            self._plotted = time.monotonic()

    def _replot(self) -> None:
        self._plotted = 0.0
        self.refetch()

    def _advise(self, advice: Advice) -> None:
        action = None
        if advice.remedy:
            action = (self._actions.text(advice.remedy), partial(self._remedy, advice))
        self.banner.say(advice.tone, advice.text, action)

    def _remedy(self, advice: Advice) -> None:
        if advice.index:
            self.filter.clear()
            self.table.pick(key_of(advice.index))
        if advice.remedy:
            self._actions.open(advice.remedy)

    def _picked(self) -> None:
        current = self.table.current
        self._actions.aim_at(current.shard if current else None)
        self._show_job()

    def _show_job(self) -> None:
        """The picked index's job, or else any that runs, or else the last that ended."""
        current, status = self.table.current, self.link.status
        active = status.active_jobs if status else []
        ended = [job for job in self._recent if job.finished_at]
        last = max(ended, key=lambda job: job.finished_at or job.created_at, default=None)
        self.strip.present((current and current.job) or next(iter(active), last))
