"""Some charts with one span, one pointer and one list of marks."""

import math
import time
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QButtonGroup, QMenu, QWidget

from console.text.history_text import SPANS
from console.window.actions import Actions
from console.window.charts.chart import Chart
from console.window.charts.marks import MarkOpener
from console.window.link import EngineLink
from console.window.tasks import TaskSlot
from console.window.theme import PAD, TIGHT
from console.window.widgets.basic import Button, Label, Line, column, holding, row
from engine.common.errors import DeskError
from engine.contract.status import History, Mark

HEADING, _LOW, FULL = 26, 76, 160  # the least heights: without charts, with low ones, with all
_MARKED_WITHIN = 1.5  # seconds after the status has shown something
_AT_LEAST_EVERY = 10.0  # seconds; flat lines and long spans are drawn no more often


class ChartPanel(QWidget):
    def __init__(
        self,
        link: EngineLink,
        actions: Actions,
        title: str,
        charts: Sequence[Chart],
        *,
        stacked: bool = False,
    ) -> None:
        super().__init__()
        self.link = link
        self.seconds = 300
        self.history: History | None = None
        self.caption = Line(role="muted")
        self._charts = charts
        self._index: tuple[str, str] | None = None  # its name and database
        self._fetched: tuple[float, object, object] = (-math.inf, None, None)
        self._marks_due = -math.inf
        self._fetching = TaskSlot(self)
        self._opener = MarkOpener(self, link, actions)
        for chart in charts:
            chart.plot.marks_clicked.connect(self._open)
            for other in charts:
                chart.plot.hovered.connect(other.show_moment)
        self.marks = Button("Marks", lambda: None, role="segment")
        self.marks.setStyleSheet("padding-right: 22px")  # room for the menu's arrow
        self.marks.setAccessibleName("Marks: outages, gaps and jobs")
        self.marks.setToolTip("The outages, gaps and jobs of this time")
        self.marks.setEnabled(False)
        self._menu = QMenu(self.marks)
        self._menu.aboutToShow.connect(self._list_marks)
        self.marks.setMenu(self._menu)
        self._heading = row(row(Label(title, "strong"), (self.caption, 1), gap=PAD), gap=2)
        self._heading.setStretch(0, 1)
        self._heading.addWidget(self.marks)
        self.spans: dict[str, Button] = {}
        group = QButtonGroup(self)
        for text, seconds in SPANS.items():
            button = self.spans[text] = Button(text, lambda: None, role="segment")
            button.setAccessibleName(f"Show the last {text}")
            button.setCheckable(True)
            button.setChecked(seconds == self.seconds)
            button.toggled.connect(partial(self._choose, seconds))
            group.addButton(button)
            self._heading.addWidget(button)
        parts = [(chart, 1) for chart in charts]
        self._row = holding(column(*parts, gap=TIGHT) if stacked else row(*parts, gap=PAD))
        for chart in charts if stacked else ():
            chart.set_low(True, wide=True)
        self.setLayout(column(self._heading, (self._row, 1), gap=TIGHT))

    def present(self) -> None:
        """Show the link's status, which may be missing or stale."""
        for chart in self._charts:
            chart.set_stale(not self.link.live)
        if self.history is None and self.link.problem:
            self._say("The engine is not running.")

    async def fetch(self) -> None:
        """Ask for the history, if it may look different by now."""
        link, asked = self.link, (self.seconds, self._index)
        if (status := link.status) is None or not self.isVisible():
            return
        at, figures_then, events_then = self._fetched
        figures = (status.source.lag_seconds, status.buffer, status.indexes)
        events = (status.source.state, link.jobs)
        still = figures == figures_then and self._level and not link.running
        step = self.history.step_seconds if self.history else 0
        rest = _AT_LEAST_EVERY if still else min(_AT_LEAST_EVERY, 0.75 * step)
        if events != events_then:
            self._marks_due = time.monotonic() + _MARKED_WITHIN
        if time.monotonic() - at < (min(rest, 0.75) if at < self._marks_due else rest):
            return
        try:
            history = await link.client.history(self.seconds, *(self._index or ()))
        except DeskError as error:
            if self.history is None:
                self._say(error.message)
            return
        if asked == (self.seconds, self._index):
            self._fetched = (time.monotonic(), figures, events)
            self._show(history)

    def fit(self, height: int) -> None:
        """Take no more height than this, by showing less."""
        self.setMaximumHeight(height if height >= _LOW else HEADING)
        self._row.setVisible(height >= _LOW)
        for button in self.spans.values():
            button.setVisible(height >= _LOW)
        for chart in self._charts:
            chart.set_low(height < FULL)

    def reload(self) -> None:
        """What is shown is no longer what is wanted."""
        self._fetched, self.history = (-math.inf, None, None), None
        self._say("Loading…" if self.link.live else "The engine is not running.")
        if self.link.live and self.isVisible():
            self._fetching.start(self.fetch())

    @property
    def _level(self) -> bool:
        """Whether every line ends flat."""
        lines = (runs[-1] for each in self._charts for _, runs in each.plot.picture.lines if runs)
        return bool(self.history and len(self.history.samples) > 60) and all(
            len({value for _, value in run[-2:]}) == 1 for run in lines
        )

    def _show(self, history: History) -> None:
        if self._index and history.now is None:
            self._say("This engine's release keeps no history of single indexes.")
            return
        self.history = history
        for chart in self._charts:
            chart.present(history, self.seconds)
        self._count_marks()

    def _say(self, message: str) -> None:
        for chart in self._charts:
            chart.say(message)
        self._count_marks()

    def _count_marks(self) -> None:
        count = len(self._charts[0].plot.picture.marks)
        self.marks.setText(f"Marks ({count})" if count else "Marks")
        self.marks.setEnabled(bool(count))

    def _list_marks(self) -> None:
        picture = self._charts[0].plot.picture
        self._opener.fill(self._menu, picture.marks, picture.end)

    def _open(self, marks: Sequence[Mark], where: QPoint) -> None:
        now = self._charts[0].plot.picture.end
        if len(marks) == 1:
            self._opener.open(marks[0], now)
            return
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._opener.fill(menu, marks, now)
        menu.popup(where)

    def _choose(self, seconds: int, checked: bool) -> None:
        if checked:
            self.seconds = seconds
            self.reload()
