"""Lists the keys that the window's actions have at this moment."""

from collections.abc import Iterable

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from console.window.help.notice import Notice
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.basic import STRETCH, Label, column, frame, row


class ShortcutsDialog(Notice):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window, "Keyboard shortcuts")
        self.listed = {
            menu.title().replace("&", ""): keys
            for menu in window.menuBar().findChildren(QMenu)
            if (keys := _keys(menu.actions()))
        }
        sides = [column(gap=PAD), column(gap=PAD)]
        lengths = [0, 0]
        for title, keys in self.listed.items():
            lines = (row(Label(text), STRETCH, Label(key, "badge"), gap=WIDE) for text, key in keys)
            card = frame(column(Label(title, "strong"), *lines, gap=GAP - 2, margin=PAD))
            card.setMinimumWidth(280)
            shorter = lengths.index(min(lengths))
            sides[shorter].addWidget(card)
            lengths[shorter] += len(keys) + 2
        for side in sides:
            side.addStretch(1)
        about = "Tab reaches every control, and Alt opens the menus."
        if "Index" not in self.listed:
            about += " An open workspace adds more."
        heading = column(Label("Keyboard shortcuts", "title"), Label(about, "muted"), gap=2)
        self.lay_out(heading, row(*sides, gap=PAD))


def _keys(actions: Iterable[QAction]) -> list[tuple[str, str]]:
    native = QKeySequence.SequenceFormat.NativeText
    return [
        (each.text().replace("&", "").rstrip("…"), each.shortcut().toString(native))
        for each in actions
        if not each.shortcut().isEmpty()
    ]
