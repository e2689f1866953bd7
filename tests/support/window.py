"""Drives the real window as an operator would."""

import asyncio
import time

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog


class Operator:
    def __init__(self, qtbot, loop, window):
        self.qtbot = qtbot
        self.window = window
        self._loop = loop

    @property
    def desk(self):
        return self.window.desk

    def until(self, check, seconds=40):
        """Run the window until `check` gives something true."""

        async def wait():
            deadline = time.monotonic() + seconds
            while not (result := check()):
                assert time.monotonic() < deadline, f"still not true after {seconds} s"
                await asyncio.sleep(0.03)
            return result

        return self._loop.run_until_complete(wait())

    def do(self, action, *arguments, **options):
        """Act from the running loop, as real input does."""
        done = []
        self._loop.call_soon(lambda: done.append(action(*arguments, **options)))
        self.until(lambda: done, 10)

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
