"""The manual, in a window of its own. It needs no network and no browser."""

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QWidget

from console.window.help.chapters import Chapter, chapters
from console.window.help.reader import Reader
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE, theme
from console.window.widgets.banner import Banner
from console.window.widgets.basic import column, frame, holding, row
from console.window.widgets.inputs import Text
from console.window.widgets.rows import Column
from console.window.widgets.table import Table


class ManualWindow(QDialog):
    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self.setWindowTitle("Manual – IndexDesk")
        self.resize(1240, 700)  # the longest lines of code fit
        self._chapters = chapters()
        self._reading = TaskSlot(self)
        self._anchor = ""  # where the chapter that is picked next opens
        self.search = Text("Search the manual", "Search")
        self.search.setToolTip("Enter goes to the next match.")
        self.search.changed.connect(self._search)
        self.search.returnPressed.connect(self._find_next)
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self.search.setFocus)
        self.contents: Table[Chapter] = Table(
            "Chapters",
            [Column("Chapter", lambda each: each.title)],
            lambda each: each.file,
            "No chapter has that." if self._chapters else "The manual is not installed.",
        )
        self.contents.horizontalHeader().hide()
        self.contents.picked.connect(self._read)
        self.reader = Reader()
        self.reader.anchorClicked.connect(self._follow)
        self.note = Banner()
        side = holding(column(self.search, (frame(column(self.contents, margin=(0, GAP))), 1)))
        side.setFixedWidth(290)
        self.setLayout(row(side, (column(self.note, (self.reader, 1)), 1), gap=PAD, margin=WIDE))
        theme().changed.connect(self._read)
        self._search()

    def _search(self) -> None:
        words = self.search.get().casefold()
        self.contents.present([each for each in self._chapters if words in each.text.casefold()])
        self.contents.pick_first_if_none()
        if self.contents.current == self.reader.chapter:
            self._find_first()

    def _read(self) -> None:
        async def read(chapter: Chapter, anchor: str) -> None:
            await self.reader.read(chapter)
            self.reader.go_to(anchor) if anchor else self._find_first()

        self.note.hide()
        if chapter := self.contents.current:
            self._reading.start(read(chapter, self._anchor))

    def _find_first(self) -> None:
        self.reader.moveCursor(self.reader.textCursor().MoveOperation.Start)
        self.reader.verticalScrollBar().setValue(0)
        self.reader.find(self.search.get())

    def _find_next(self) -> None:
        if not self.reader.find(self.search.get()):
            self._find_first()

    def _follow(self, url: QUrl) -> None:
        chapter = next((each for each in self._chapters if each.file.name == url.path()), None)
        if url.scheme() in ("http", "https"):
            QDesktopServices.openUrl(url)
        elif not url.path() or chapter == self.reader.chapter:
            self.reader.go_to(url.fragment())
        elif chapter:
            self.search.clear()
            self._anchor = url.fragment()
            self.contents.pick(chapter.file)
            self._anchor = ""
        else:
            file = url.path().removeprefix("../")
            self.note.say("quiet", f"That file is {file} in IndexDesk's source.")
