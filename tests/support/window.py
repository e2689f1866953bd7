"""Drives the real window as an operator would."""

import asyncio
import time
from contextlib import contextmanager

import qasync
from PySide6.QtCore import QEventLoop, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QDialog, QRadioButton, QScrollArea

from console.window.workspace_view import PAGES
from engine.config.workspace import Workspace

Key = Qt.Key


@contextmanager
def event_loop(app):
    """The asyncio loop, which runs whenever Qt handles events."""
    app.setQuitOnLastWindowClosed(False)
    loop = qasync.QEventLoop(app, already_running=True)
    try:
        yield loop
    finally:
        loop.stop()
        loop.close()  # or its threads outlive Qt, which then aborts
        asyncio.events._set_running_loop(None)


class Operator:
    """With `keyboard`, every control is reached by Tab and no click is ever sent."""

    def __init__(self, make_window, *, keyboard=False):
        self.keyboard = keyboard
        self._make_window = make_window

    def launch(self):
        self.window = self._make_window()
        self.window.resume()
        self.window.show()
        self.window.activateWindow()

    def quit(self):
        self.window.hide()
        self.wait_for(self.window.shut_down())
        self.window.deleteLater()
        self.pause()

    def open(self, engine):
        """The workspace of a test's engine, once its indexes are built."""
        self.window.open(Workspace(engine.root))
        link = self.view.link
        self.until(
            lambda: (
                link.live
                and not link.status.active_jobs
                and {each.status for each in link.status.indexes} <= {"healthy"}
            )
        )
        engine.adopt()
        return self.view.page

    @property
    def view(self):
        return self.window.view

    @property
    def advice(self):
        return self.view.banner.label.text() if self.view else ""

    def pause(self, seconds=0.01):
        """Unlike QTest's own wait, this lets other Python threads run."""
        loop = QEventLoop()
        QTimer.singleShot(int(seconds * 1000), loop.quit)
        loop.exec()

    def until(self, check, seconds=40):
        """Run the window until `check` gives something true."""
        deadline = time.monotonic() + seconds
        while not (result := check()):
            assert time.monotonic() < deadline, f"still not true after {seconds} s"
            self.pause(0.03)
        return result

    def wait_for(self, coroutine):
        task = asyncio.ensure_future(coroutine)
        self.until(task.done, 90)
        return task.result()

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        QTest.keyClick(QApplication.focusWidget() or self.window, key, modifier)
        self.pause(0)

    def reach(self, widget):
        self.until(lambda: widget.isEnabled() and widget.isVisible())
        assert widget.accessibleName()
        widget.window().activateWindow()
        self.until(widget.window().isActiveWindow)
        if not self.keyboard:
            for area in widget.window().findChildren(QScrollArea):
                if area.isAncestorOf(widget):
                    area.ensureWidgetVisible(widget)
            self.until(lambda: not widget.visibleRegion().isEmpty(), 5)  # once it is laid out
            return
        for _ in range(80):
            if widget.hasFocus():
                return
            self.press(Key.Key_Tab)
        raise AssertionError(f"Tab does not reach {widget.accessibleName()}")

    def click(self, widget, at=None):
        self.reach(widget)
        if self.keyboard:
            self.press(Key.Key_Space)
        else:
            at = (
                QPoint(8, widget.height() // 2)
                if isinstance(widget, QCheckBox | QRadioButton)
                else at
            )
            QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=at or QPoint())
            self.pause(0)

    def type(self, widget, text):
        self.reach(widget)
        if not self.keyboard:
            widget.setFocus(Qt.FocusReason.MouseFocusReason)
        QTest.keyClick(widget, Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClick(widget, Key.Key_Delete)
        QTest.keyClicks(widget, text)

    def choose(self, box, text):
        wanted = self.until(lambda: box.findText(text, Qt.MatchFlag.MatchStartsWith) + 1) - 1
        self.reach(box)
        if self.keyboard:
            self._step_to(box.currentIndex, wanted, Key.Key_Down, Key.Key_Up)
            return
        box.showPopup()
        view = box.view()
        at = view.visualRect(view.model().index(wanted, 0)).center()
        QTest.mouseMove(view.viewport(), at)
        QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=at)
        self.until(lambda: box.currentIndex() == wanted, 5)

    def pick(self, table, title, text):
        """The row whose cell in this column holds the text."""
        wanted = (
            self.until(
                lambda: next(
                    (at + 1 for at, cell in enumerate(cells(table, title)) if text in cell), 0
                )
            )
            - 1
        )
        self.reach(table)
        if self.keyboard:
            self._step_to(lambda: table.currentIndex().row(), wanted, Key.Key_Down, Key.Key_Up)
            if table.current is None:
                self.press(Key.Key_Space)
            return
        index = table.model().index(wanted, 0)
        table.scrollTo(index)
        table.setFocus(Qt.FocusReason.MouseFocusReason)
        QTest.mouseClick(
            table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualRect(index).center()
        )

    def tab(self, tabs, title):
        bar = tabs.tabBar()
        wanted = [bar.tabText(at) for at in range(bar.count())].index(title)
        if self.keyboard:
            self.reach(bar)
            self._step_to(bar.currentIndex, wanted, Key.Key_Right, Key.Key_Left)
        else:
            self.click(bar, bar.tabRect(wanted).center())

    def go(self, title):
        if self.keyboard:
            self.window.activateWindow()
            self.until(self.window.isActiveWindow)
            self.press(str(list(PAGES).index(title) + 1), Qt.KeyboardModifier.ControlModifier)
        else:
            self.click(self.view.sidebar.buttons[title])
        assert self.view.page is self.view.pages[title]
        return self.view.page

    def query_form(self, name):
        """On the Query page, choose this index. Gives its form."""
        page = self.view.page
        self.choose(page.index, f"{name} (")
        return self.until(lambda: page.form and page.form.template["name"] == name and page.form)

    def dialogs(self):
        return [each for each in self.window.findChildren(QDialog) if each.isVisible()]

    def dialog(self, opener=None):
        if opener:
            self.click(opener)
        return self.until(self.dialogs)[-1]

    def confirm(self, dialog):
        self.click(dialog.confirm)
        self.until(lambda: not self.dialogs())

    def _step_to(self, position, wanted, onward, back):
        for _ in range(300):
            if position() == wanted:
                return
            self.press(onward if position() < wanted else back)
        raise AssertionError("the arrow keys do not get there")


def cells(table, title):
    model = table.model()
    column = [each.title for each in model.columns].index(title)
    return [model.index(row, column).data() for row in range(model.rowCount())]
