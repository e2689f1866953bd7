"""Lists the marks of a chart, and opens them."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog, QLayout, QMenu, QWidget

from console.text import history_text
from console.text.plain_words import plainly
from console.window.actions import Actions
from console.window.charts.plot import LOOKS
from console.window.link import EngineLink
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE, theme
from console.window.widgets.basic import STRETCH, Button, Label, column, frame, row
from console.window.widgets.forms import Facts
from engine.contract.status import Mark

_LISTED = 20
_MEANS = {
    "off": "Nothing was indexed or published, and no search was answered.",
    "outage": "No changes arrived from MongoDB, so the indexes fell behind.",
    "gap": "The index could no longer be trusted, and gave no answers until it was rebuilt.",
}
_GROUPS = {"outage": "Outages", "gap": "Lost continuity", "off": "Engine off", "job": "Jobs"}


class MarkOpener(QObject):
    def __init__(self, owner: QWidget, link: EngineLink, actions: Actions) -> None:
        super().__init__(owner)
        self._owner = owner
        self._link = link
        self._actions = actions
        self._finding = TaskSlot(self)

    def fill(self, menu: QMenu, marks: Sequence[Mark], now: float) -> None:
        """Newest first. If there are many, each kind has a menu of its own."""
        for inner in menu.findChildren(QMenu):
            inner.deleteLater()
        menu.clear()
        if len(marks) <= _LISTED:
            self._list(menu, marks[::-1], now)
            return
        for kind, title in _GROUPS.items():
            if some := [mark for mark in reversed(marks) if mark.kind == kind]:
                self._list(menu.addMenu(f"{title} ({len(some)})"), some, now)

    def open(self, mark: Mark, now: float) -> None:
        if mark.job:
            self._finding.attempt(
                self._open_job(mark.job), lambda error: self._actions.said.emit("bad", str(error))
            )
        else:
            MarkDialog(self._owner, self._link, self._actions, mark, now).open()

    def _list(self, menu: QMenu, marks: Sequence[Mark], now: float) -> None:
        several = bool(self._link.status and len(self._link.status.databases) > 1)
        for mark in marks[:_LISTED]:
            text = history_text.mark_line(mark, now, with_database=several).replace("&", "&&")
            action = menu.addAction(theme().icon(*LOOKS[mark.kind][:2]), text)
            action.triggered.connect(partial(self._chosen, mark, now))
        if earlier := marks[_LISTED:]:
            self._list(menu.addMenu("Earlier"), earlier, now)

    def _chosen(self, mark: Mark, now: float, *_: object) -> None:
        self.open(mark, now)

    async def _open_job(self, job_id: str) -> None:
        self._actions.wanted.emit("Jobs", await self._link.client.job(job_id))


class MarkDialog(QDialog):
    """When something happened, for how long and why, with a way on."""

    def __init__(
        self, owner: QWidget, link: EngineLink, actions: Actions, mark: Mark, now: float
    ) -> None:
        super().__init__(owner)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._actions = actions
        title = history_text.mark_title(mark)
        self.setWindowTitle("History")
        facts = {
            "Database": mark.database,
            "From": history_text.moment(mark.start),
            "Until": "Ongoing" if mark.end is None else history_text.moment(mark.end),
            "Length": history_text.mark_length(mark, now),
            "Why": mark.reason and plainly(mark.reason),
            "Also": mark.others and f"{mark.others:,} more like it, at about that time",
        }
        self.facts = Facts()
        self.facts.present({name: text for name, text in facts.items() if text})
        indexes = link.status.indexes if link.status else []
        named = (e for e in indexes if (e.name, e.database) == (mark.index, mark.database))
        index = next(named, None)
        self.log = Button("Show the log", partial(self._go, "Log", mark), "log")
        self.index = Button("Show the index", partial(self._go, "Indexes", index), "indexes")
        self.dismiss = Button("Close", self.reject, role="primary")
        heading = Label(title, "title", wrap=True)
        heading.setFixedWidth(460)
        body = column(
            heading,
            Label(_MEANS[mark.kind], "muted", wrap=True),
            frame(column(self.facts, margin=PAD)),
            row(self.log, self.index, STRETCH, self.dismiss),
            gap=PAD,
            margin=WIDE + GAP,
        )
        body.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(body)
        self.index.setVisible(index is not None)
        self.dismiss.setFocus()

    def _go(self, page: str, subject: object) -> None:
        self.accept()
        self._actions.wanted.emit(page, subject)
