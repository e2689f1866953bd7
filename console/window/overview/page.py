"""Lays the Overview out, and feeds its parts."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy

from console.text.advice import advise
from console.window.actions import Actions
from console.window.charts.panel import FULL, HEADING
from console.window.link import EngineLink
from console.window.overview.charts import Charts
from console.window.overview.index_table import by_urgency, index_table, rows_of
from console.window.overview.job_strip import JobStrip
from console.window.overview.pipeline import Pipeline
from console.window.page import Page
from console.window.theme import GAP, PAD, TIGHT
from console.window.widgets.basic import STRETCH, Button, column, follow_layout, frame, row
from console.window.widgets.inputs import Text
from console.window.widgets.table import ROW_HEIGHT

_ROWS = 6  # that the table keeps room for


class OverviewPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.pipeline = Pipeline()
        self.charts = Charts(link, actions)
        self.buttons: dict[str, Button] = {}
        self.filter = Text("Filter the indexes", "Filter")
        self.filter.setMaximumWidth(200)
        self.table = index_table(actions)
        self.filter.textChanged.connect(self.table.rows.set_filter)
        self.table.picked.connect(self._picked)
        self.table.activated.connect(lambda: actions.wanted.emit("Indexes", actions.target))
        self.strip = JobStrip(link, actions)
        more = actions.more("rollback", "full", "retry", "new", "edit", "remove")
        self._tools = row(more, STRETCH, self.filter, margin=(PAD, GAP))
        indexes = frame(column(self._tools, (self.table, 1), self.strip, gap=0))
        self.charts.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.setLayout(column(self.pipeline, (self.charts, 100), (indexes, 1), gap=PAD))
        QTimer.singleShot(0, self, self._add_buttons)  # their icons take half of the page's time

    def _add_buttons(self) -> None:
        for at, name in enumerate(("rebuild", "replay", "verify", "persist", "cleanup")):
            self.buttons[name] = self.operations.button(name, "" if at else "primary")
            self._tools.insertWidget(at, self.buttons[name])
        follow_layout(self)

    def present(self) -> None:
        link, status = self.link, self.link.status
        self.pipeline.setEnabled(link.live)
        self.strip.setEnabled(link.live)
        self.charts.present()
        if status is None:
            return
        self.pipeline.present(status, advise(status))
        self.table.present(rows_of(status))
        self.table.set_stale(not link.live or status.source.state in ("disconnected", "failed"))
        self.table.pick_first_if_none()
        self._picked()

    async def fetch(self) -> None:
        await self.charts.fetch()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_height()

    def _share_height(self) -> None:
        """The table comes first. Then come a job that is not over, the charts and the last job."""
        rows = min(max(len(self.table.rows.all), 2), _ROWS)
        table = self.table.horizontalHeader().sizeHint().height() + rows * ROW_HEIGHT + TIGHT
        fixed = self.pipeline.sizeHint().height() + self._tools.sizeHint().height() + 2 * PAD
        room, strip = self.height() - fixed - table, self.strip.sizeHint().height()
        with_strip = room - strip >= (HEADING if self.strip.active else FULL)
        self.strip.setVisible(with_strip)
        self.charts.fit(min(room - strip * with_strip, max(FULL, self.height() * 2 // 7)))

    def _picked(self) -> None:
        current = self.table.current
        if self.isVisible():
            self.operations.aim_at(current.shard if current else None)
        self._show_job()

    def _show_job(self) -> None:
        """The picked index's job, or else any that runs, or else the last that ended."""
        current, status = self.table.current, self.link.status
        active = by_urgency(status.active_jobs) if status else []
        ended = [job for job in self.link.jobs if job.finished_at]
        last = max(ended, key=lambda job: job.finished_at or job.created_at, default=None)
        self.strip.present((current and current.job) or next(iter(active), last))
        self._share_height()
