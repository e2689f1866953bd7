"""The Log page."""

from datetime import datetime
from pathlib import Path

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QFileDialog

from console.api.support_bundle import write_bundle
from console.text import units
from console.text.plain_words import plainly
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.page import Page
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, tone_of
from console.window.widgets.basic import STRETCH, Button, column, frame, row, rule
from console.window.widgets.forms import Pane
from console.window.widgets.inputs import Choice, Text, choose_file
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.contract.status import LogLine, Mark

_KEPT = 5000
_LEVELS = {
    "Everything": ("info", "warning", "error"),
    "Warnings and errors": ("warning", "error"),
    "Errors": ("error",),
}
_COLUMNS: list[Column[LogLine]] = [
    Column("Time", lambda line: line.time, units.moment, 136),
    Column("Level", lambda line: line.level, width=110, tone=lambda line: tone_of(line.level)),
    Column("Message", lambda line: line.message),
]


def _plain(line: LogLine) -> LogLine:
    if line.level == "info":
        return line
    return line.model_copy(update={"message": plainly(line.message)})


class LogPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._lines: list[LogLine] = []  # newest first
        self._after = 0
        self._source: object = None
        self._sought: float | None = None  # a time to go to, once the lines have come
        self._saving = TaskSlot(self)
        self.level = Choice("Levels", _LEVELS)
        self.level.setFixedWidth(180)
        self.level.changed.connect(self._show)
        self.filter = Text("Filter the log", "Filter")
        self.table = Table(
            "Log",
            _COLUMNS,
            lambda line: (line.time, line.number),
            "Nothing has been logged at this level.",
        )
        self.filter.textChanged.connect(self.table.rows.set_filter)
        self.whole = Pane("The whole message", "Pick a line to read all of it.")
        self.whole.setFixedHeight(72)
        self.table.picked.connect(
            lambda: self.whole.present(line.message if (line := self.table.current) else "")
        )
        self.copy = Button("Copy", self._copy, "copy")
        self.bundle = Button("Save a support bundle…", self._choose_file)
        self.bundle.setToolTip(
            "Status, settings, templates, jobs, history and log; no secrets and no documents"
        )
        tools = row(
            self.level, (self.filter, 1), STRETCH, self.copy, self.bundle, margin=(PAD, GAP)
        )
        self.setLayout(column(frame(column(tools, (self.table, 1), rule(), self.whole, gap=0))))

    def reveal(self, subject: object) -> None:
        self._sought = subject.start if isinstance(subject, Mark) else None

    def present(self) -> None:
        self.bundle.setEnabled(self.link.live)

    async def fetch(self) -> None:
        client = self.link.client
        if client is not self._source:  # a new engine recalls the old lines, and numbers all afresh
            self._source, self._after = client, 0
        fresh = [_plain(line) for line in await client.log(self._after)]
        if fresh or not self._after:
            earlier = self._lines if self._after else []
            self._after = fresh[-1].number if fresh else 0
            self._lines = [*reversed(fresh), *earlier][:_KEPT]
            self._show()
        if (sought := self._sought) and (lines := self.table.rows.shown):
            nearest = min(lines, key=lambda line: abs(line.time.timestamp() - sought))
            self.table.pick(self.table.rows.key(nearest))
        self._sought = None

    def save_bundle(self, path: str) -> None:
        async def save() -> None:
            await write_bundle(self.link.client, Path(path))
            self.operations.said.emit("good", f"The support bundle is in {path}.")

        self._saving.attempt(save(), lambda error: self.operations.said.emit("bad", str(error)))

    def _show(self) -> None:
        self.table.present([line for line in self._lines if line.level in self.level.get()])

    def _copy(self) -> None:
        QGuiApplication.clipboard().setText(self.table.as_text(self.table.rows.shown))

    def _choose_file(self) -> None:
        name = f"indexdesk-support-{datetime.now().astimezone():%Y%m%d-%H%M}.zip"
        choose_file(
            self, "Save a support bundle", QFileDialog.FileMode.AnyFile, self.save_bundle, name
        )
