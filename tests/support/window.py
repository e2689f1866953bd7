"""Drives the real window as an operator would."""

import asyncio
import time

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog


class Operator:
    def __init__(self, qtbot, make_window):
        self.qtbot = qtbot
        self._make_window = make_window

    def launch(self):
        self.window = self._make_window()
        self.window.show()

    def quit(self):
        self.window.hide()
        closing = asyncio.ensure_future(self.window.shut_down())
        self.until(closing.done, 90)
        closing.result()
        self.window.deleteLater()
        self.qtbot.wait(10)

    @property
    def desk(self):
        return self.window.desk

    def until(self, check, seconds=40):
        """Run the window until `check` gives something true."""
        deadline = time.monotonic() + seconds
        while not (result := check()):
            assert time.monotonic() < deadline, f"still not true after {seconds} s"
            self.qtbot.wait(20)
        return result

    def do(self, action, *arguments, **options):
        action(*arguments, **options)
        self.qtbot.wait(1)

    def click(self, widget):
        self.until(lambda: widget.isEnabled() and widget.isVisible())
        self.do(self.qtbot.mouseClick, widget, Qt.MouseButton.LeftButton)

    def type(self, widget, text):
        self.do(widget.selectAll)
        self.do(self.qtbot.keyClicks, widget, text)

    def dialogs(self):
        return [each for each in self.window.findChildren(QDialog) if each.isVisible()]

    def dialog(self):
        return self.until(self.dialogs)[-1]

    def confirm(self, dialog):
        self.click(dialog.confirm)
        self.until(lambda: not self.dialogs())


def cells(table, title):
    model = table.model()
    column = [each.title for each in model.columns].index(title)
    return [model.index(row, column).data() for row in range(model.rowCount())]
