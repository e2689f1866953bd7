"""Tells the desktop when a job has finished or failed."""

import html
import shutil

from PySide6.QtCore import QObject, QProcess, Signal
from PySide6.QtWidgets import QApplication, QSystemTrayIcon, QWidget

from console import formats
from console.window.link import Link
from console.window.tasks import Slot
from console.window.theme import theme
from engine.contract.jobs import ENGINE


class Notifier(QObject):
    """Of the engine's own jobs, only a failure or a difference found is news."""

    noticed = Signal(str, str)

    def __init__(self, link: Link, owner: QWidget) -> None:
        super().__init__(owner)
        self._link = link
        self._owner = owner
        self._told: set[tuple[str, str]] | None = None
        self._seen: object = None
        self._asking = Slot(self)
        self._tray: QSystemTrayIcon | None = None
        self.noticed.connect(self._show)
        link.changed.connect(self._link_changed)

    def _link_changed(self) -> None:
        status = self._link.status
        if status and self._link.live and not self._asking.busy:
            seen = (
                status.queue.last_processing_seconds,
                [(job.id, job.state) for job in status.active_jobs],
            )
            if seen != self._seen:
                self._asking.attempt(self._look(seen), lambda _: None)

    async def _look(self, seen: object) -> None:
        jobs = [
            job
            for job in await self._link.client.jobs(50)
            if job.state in ("succeeded", "failed", "held")
        ]
        for job in jobs if self._told is not None else ():
            news = job.by != ENGINE or job.state == "failed" or job.drift
            if news and (job.id, job.state) not in (self._told or ()):
                self.noticed.emit(
                    f"{formats.job_title(job)} {'is held' if job.state == 'held' else job.state}",
                    formats.job_outcome(job),
                )
        self._told, self._seen = {(job.id, job.state) for job in jobs}, seen

    def _show(self, title: str, text: str) -> None:
        QApplication.alert(self._owner.window())
        if program := shutil.which("notify-send"):  # its body is read as markup
            QProcess.startDetached(
                program, ["--app-name=IndexDesk", "--", title, html.escape(text)]
            )
        elif QSystemTrayIcon.isSystemTrayAvailable():
            self._tray = self._tray or QSystemTrayIcon(theme().icon("app"), self)
            self._tray.show()
            self._tray.showMessage(title, text)
