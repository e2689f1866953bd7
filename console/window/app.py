"""Runs the window on one event loop that Qt and asyncio share."""

import asyncio
import signal

import qasync
from PySide6.QtCore import QEvent, QSettings, QTimer, Signal
from PySide6.QtWidgets import QApplication

from console.demo.demo import Demo
from console.window.collector import Collector
from console.window.main_window import MainWindow
from console.window.start.recents import Place


class _Application(QApplication):
    ending = Signal()

    def event(self, event: QEvent) -> bool:
        """At a log-out Qt would close the window, which asks a question that nobody answers."""
        if event.type() != QEvent.Type.Quit:
            return super().event(event)
        self.ending.emit()
        return True


def run_window(subject: Place | Demo | None) -> None:
    app = _Application(["indexdesk"])
    app.setApplicationName("IndexDesk")
    app.setDesktopFileName("indexdesk")
    app.setQuitOnLastWindowClosed(False)  # the loop still has child processes to stop
    Collector(app)
    with asyncio.Runner(loop_factory=lambda: qasync.QEventLoop(app)) as runner:
        runner.run(_show(app, subject))


async def _show(app: _Application, subject: Place | Demo | None) -> None:
    loop, finished = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(finished.set))
    # Python runs a signal's handler only when it next runs at all.
    heartbeat = QTimer(interval=500)
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start()
    window = MainWindow(QSettings("indexdesk", "window"))
    window.closed.connect(finished.set)
    app.ending.connect(finished.set)
    try:
        window.open(subject) if subject else window.resume()
        window.show()
        await finished.wait()
    finally:
        window.hide()
        await window.shut_down()
