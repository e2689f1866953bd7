"""The databases to follow: ticked in the server's own list, or typed as names and patterns."""

import re
from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from console.window.theme import TIGHT
from console.window.widgets.basic import Label, column
from console.window.widgets.inputs import Text
from engine.config.databases import matches

_MOST = 500
_ROWS = 5
_NAME = re.compile(r"[^,\s]+")
_ALWAYS = "A * also matches databases made later. They are only ever read."


class DatabasePicker(QWidget):
    """The text is the value, and the ticks follow it."""

    def __init__(self) -> None:
        super().__init__()
        self.offered: list[str] = []
        self.text = Text("Databases", "app, shop_*")
        self.list = QListWidget()
        self.list.setAccessibleName("Databases on the server")
        self.list.setUniformItemSizes(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.note = Label(role="caption", wrap=True)
        self.setLayout(column(self.text, self.list, self.note, gap=TIGHT))
        self.text.changed.connect(self._tick)
        self.list.itemChanged.connect(self._ticked)
        self.forget()

    def get(self) -> list[str]:
        return _NAME.findall(self.text.get())

    def put(self, names: Sequence[str]) -> None:
        self.text.put(", ".join(names))

    def forget(self) -> None:
        """The list may be another server's now."""
        self._fill([], "Press Test to choose from a list, or type names.")

    def offer(self, names: Sequence[str]) -> None:
        usable = [name for name in names if _NAME.fullmatch(name) and "*" not in name]
        note = "Tick databases, or type names."
        if not usable:
            note = "MongoDB lists no database for this user, so type their names."
        elif len(usable) > _MOST:
            note = f"These are the first {_MOST} of {len(usable):,}; type any other."
        self._fill(usable[:_MOST], note)

    def _fill(self, names: list[str], note: str) -> None:
        self.offered = names
        self.note.setText(f"{note} {_ALWAYS}")
        self.list.clear()
        self.list.addItems(names)
        self._tick()
        self.list.setVisible(bool(names))
        if names:
            self.list.ensurePolished()
            rows = min(len(names), _ROWS + 0.5)  # half a row shows that there are more
            height = round(rows * self.list.sizeHintForRow(0))
            self.list.setFixedHeight(height + 2 * self.list.frameWidth())

    def _tick(self) -> None:
        """A database that only a pattern matches is ticked too, and cannot be unticked."""
        typed = self.get()
        patterns = [each for each in typed if "*" in each]
        with QSignalBlocker(self.list):
            for at, name in enumerate(self.offered):
                matched = name not in typed and any(matches(each, name) for each in patterns)
                item, ticked = self.list.item(at), matched or name in typed
                item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
                if matched == bool(item.flags() & Qt.ItemFlag.ItemIsEnabled):
                    item.setFlags(item.flags() ^ Qt.ItemFlag.ItemIsEnabled)

    def _ticked(self, item: QListWidgetItem) -> None:
        others = [name for name in self.get() if name != item.text()]
        self.put([*others, item.text()] if item.checkState() == Qt.CheckState.Checked else others)
