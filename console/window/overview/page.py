"""Lays the Overview out, and feeds its parts."""

import math
import time

from console.text.advice import advise
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.overview.charts import Charts
from console.window.overview.index_table import index_table, rows_of
from console.window.overview.job_strip import JobStrip
from console.window.overview.pipeline import Pipeline
from console.window.page import Page
from console.window.theme import GAP, PAD
from console.window.widgets.basic import STRETCH, column, frame, row
from console.window.widgets.inputs import Text

_REDRAW_FLAT_LINES = 10.0


class OverviewPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._plotted: tuple[float, object] = (-math.inf, None)  # when, and the figures then
        self.pipeline = Pipeline()
        self.charts = Charts()
        self.charts.span_changed.connect(self._replot)
        self.buttons = {"rebuild": actions.button("rebuild", "primary")}
        self.buttons |= {
            name: actions.button(name) for name in ("replay", "verify", "persist", "cleanup")
        }
        self.filter = Text("Filter the indexes", "Filter")
        self.filter.setMaximumWidth(200)
        self.table = index_table()
        self.filter.textChanged.connect(self.table.rows.set_filter)
        self.table.picked.connect(self._picked)
        self.table.activated.connect(lambda: actions.wanted.emit("Indexes", actions.target))
        self.strip = JobStrip(link, actions)
        more = actions.more("rollback", "full", "retry", "new", "edit", "remove")
        tools = row(*self.buttons.values(), more, STRETCH, self.filter, margin=(PAD, GAP))
        indexes = frame(column(tools, (self.table, 1), self.strip, gap=0))
        self.setLayout(column(self.pipeline, (self.charts, 2), (indexes, 3), gap=PAD))

    def present(self) -> None:
        link, status = self.link, self.link.status
        self.pipeline.setEnabled(link.live)
        self.strip.setEnabled(link.live)
        if status is None:
            return
        self.pipeline.present(status, advise(status))
        self.charts.present(status, stale=not link.live)
        self.table.present(rows_of(status))
        self.table.set_stale(not link.live or status.source.state in ("disconnected", "failed"))
        self.table.pick_first_if_none()
        self._picked()

    async def fetch(self) -> None:
        link, seconds = self.link, self.charts.seconds
        status, (at, before) = link.status, self._plotted
        figures = status and (status.source.lag_seconds, status.buffer, status.indexes, link.jobs)
        point = seconds / 400  # about how often one is added
        still = figures == before and self.charts.level and not (status and status.active_jobs)
        if time.monotonic() - at > max(point, _REDRAW_FLAT_LINES * still):
            self.charts.plot((await link.client.history(seconds)).samples, link.jobs[:20])
            self._plotted = (time.monotonic(), figures)

    def _replot(self) -> None:
        self._plotted = (-math.inf, None)
        self.refetch()

    def _picked(self) -> None:
        current = self.table.current
        if self.isVisible():
            self.operations.aim_at(current.shard if current else None)
        self._show_job()

    def _show_job(self) -> None:
        """The picked index's job, or else any that runs, or else the last that ended."""
        current, status = self.table.current, self.link.status
        active = status.active_jobs if status else []
        ended = [job for job in self.link.jobs if job.finished_at]
        last = max(ended, key=lambda job: job.finished_at or job.created_at, default=None)
        self.strip.present((current and current.job) or next(iter(active), last))
