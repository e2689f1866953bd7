"""Tells the desktop when a job has finished, has failed or waits for its swap."""

import html
import shutil

from PySide6.QtCore import QObject, QProcess, Signal
from PySide6.QtWidgets import QApplication, QSystemTrayIcon, QWidget

from console.text import job_text
from console.window.link import EngineLink
from console.window.theme import theme
from engine.contract.jobs import ENGINE

_NEWS = {"held": "is ready to swap", "differs": "found differences"}


class Notifier(QObject):
    """Notifies when a job ends or is held.

    Of the engine's own jobs, a plain success is no news.
    """

    noticed = Signal(str, str)

    def __init__(self, link: EngineLink, owner: QWidget) -> None:
        super().__init__(owner)
        self._link = link
        self._owner = owner
        self._told: set[tuple[str, str]] | None = None
        self._tray: QSystemTrayIcon | None = None
        self.noticed.connect(self._show)
        link.changed.connect(self._link_changed)

    def _link_changed(self) -> None:
        if not self._link.live:
            return
        jobs = [job for job in self._link.jobs if job.state in ("succeeded", "failed", "held")]
        told, self._told = self._told, {(job.id, job.state) for job in jobs}
        # After a restart a held job catches up, and is then held again.
        self._told |= (told or set()) & {(job.id, "held") for job in self._link.jobs}
        for job in jobs:
            news = job.by != ENGINE or job.state != "succeeded" or job.drift
            if news and told is not None and (job.id, job.state) not in told:
                state = _NEWS.get("differs" if job.drift else job.state, job.state)
                self.noticed.emit(f"{job_text.job_title(job)} {state}", job_text.job_outcome(job))

    def _show(self, title: str, text: str) -> None:
        QApplication.alert(self._owner.window())
        if program := shutil.which("notify-send"):  # its body is read as markup
            QProcess.startDetached(
                program, ["--app-name=IndexDesk", "--", title, html.escape(text)]
            )
        elif QSystemTrayIcon.isSystemTrayAvailable():
            self._tray = self._tray or QSystemTrayIcon(theme().icon("app", largest=128), self)
            self._tray.show()
            self._tray.showMessage(title, text)
