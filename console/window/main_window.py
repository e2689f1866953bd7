"""The window: which workspace, engine or demo it has open, and how it leaves one."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QFileDialog, QMainWindow, QStackedWidget, QWidget

from console import secrets
from console.connection import Connection, Remote, connect
from console.demo.demo import Demo
from console.window.desk import Desk
from console.window.dialogs.steering import QuitDialog
from console.window.link import Link
from console.window.menus import Menus
from console.window.start.attach import AttachPage
from console.window.start.connect import ConnectPage
from console.window.start.recents import Place, Recents
from console.window.start.welcome import Welcome
from console.window.tasks import Slot
from console.window.theme import MODES, theme
from console.window.widgets.inputs import choose_file
from engine.config.workspace import Workspace
from engine.errors import DeskError


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, preferences: QSettings) -> None:
        super().__init__()
        theme().use(next((m for m in MODES.values() if m == preferences.value("theme")), "system"))
        self.setWindowIcon(theme().icon("app"))
        self.setMinimumSize(1100, 700)
        self.resize(1280, 800)
        if isinstance(geometry := preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.desk: Desk | None = None
        self._preferences = preferences
        self._recents = Recents(preferences)
        self._demo: Demo | None = None
        self._remote: Remote | None = None
        self._switching = Slot(self)
        self._leaving: asyncio.Future[None] | None = None
        self._may_close = False
        self._stack = QStackedWidget()
        self.setCentralWidget(self._stack)
        self._ways: dict[str, Callable[[], object]] = {
            "demo": lambda: self._switch(lambda: Demo(None, None)),
            "connect": lambda: self._show(ConnectPage(None, self._switch_to, self._back)),
            "attach": lambda: self._show(AttachPage(None, self._switch_to, self._back)),
            "open": self._choose_workspace,
            "close": lambda: self._switch(lambda: None),
            "quit": self.close,
        }
        self.menus = Menus(self.menuBar(), self._ways, self._cause_trouble)
        self._back()

    @property
    def page(self) -> QWidget:
        return self._stack.currentWidget() or self._stack

    def resume(self) -> None:
        """Open what was open at the last quit."""
        if self._preferences.value("resume") == "yes" and (places := self._recents.places()):
            self._reopen(places[0])

    def open(self, subject: Place | Demo) -> None:
        self._remote = subject if isinstance(subject, Remote) else None
        if isinstance(subject, Demo):
            self._demo = subject
            link = Link("Demo", partial(_connect_to_demo, subject), None)
        elif isinstance(subject, Remote):
            link = Link(
                subject.url.partition("://")[2].rstrip("/"), partial(connect, subject), None
            )
        else:
            subject.require()
            link = Link(subject.root.name, partial(connect, subject), subject)
        if not isinstance(subject, Demo):
            self._recents.note(subject)
        self._preferences.setValue("resume", "no" if self._demo else "yes")
        self.desk = desk = Desk(link, self._preferences)
        desk.connection_wanted.connect(self._edit_connection)
        self._stack.addWidget(desk)
        self._back()
        link.start()

    async def shut_down(self) -> None:
        self._preferences.setValue("geometry", self.saveGeometry())
        self._preferences.setValue("theme", theme().mode)
        self._switching.cancel()
        await self._leave()

    def closeEvent(self, event: QCloseEvent) -> None:
        def close() -> None:
            self._may_close = True
            self.close()

        if not self._may_close and self._ask_about_jobs(close):
            event.ignore()
        else:
            self.closed.emit()

    def _show(self, page: QWidget) -> None:
        """The desk stays behind a page that is shown over it; any other page goes."""
        old = self._stack.currentWidget()
        if page is not self.desk:
            self._stack.addWidget(page)
        self._stack.setCurrentWidget(page)
        if old and old is not self.desk and old is not page:
            old.deleteLater()
        self.menus.show_for(self.desk if page is self.desk else None, demo=self._demo is not None)
        self.setWindowTitle(f"{self.desk.link.name} – IndexDesk" if self.desk else "IndexDesk")
        (self.desk.page if self.desk and page is self.desk else page).setFocus()

    def _back(self) -> None:
        self._show(self.desk or Welcome(self._ways, self._recents.places(), self._reopen))

    def _edit_connection(self) -> None:
        if self.desk and (workspace := self.desk.link.workspace):
            self._show(ConnectPage(workspace, partial(self._switch_to, ask=False), self._back))
        elif self._remote:
            self._show(AttachPage(self._remote, self._switch_to, self._back))

    def _choose_workspace(self) -> None:
        mode = QFileDialog.FileMode.Directory
        choose_file(
            self, "Open a workspace", mode, lambda path: self._switch_to(Workspace(Path(path)))
        )

    def _reopen(self, place: Place) -> None:
        async def attach(remote: Remote) -> None:
            if token := await asyncio.to_thread(secrets.recall, remote.url):
                self._switch_to(replace(remote, token=token))
            else:
                self._show(AttachPage(remote, self._switch_to, self._back))

        Slot(self).start(attach(place)) if isinstance(place, Remote) else self._switch_to(place)

    def _switch_to(self, place: Place, *, ask: bool = True) -> None:
        self._switch(lambda: place, ask=ask)

    def _switch(self, make: Callable[[], Place | Demo | None], *, ask: bool = True) -> None:
        async def switch() -> None:
            subject = make()
            if isinstance(subject, Workspace):
                subject.require()
            await self._leave()
            self._preferences.setValue("resume", "no")
            self.open(subject) if subject else self._back()

        def start() -> None:
            self._switching.attempt(switch(), self._cannot_open)

        if not (ask and self._ask_about_jobs(start)):
            start()

    def _cannot_open(self, error: DeskError) -> None:
        self._back()
        if isinstance(page := self.page, Welcome):
            page.error.say_error(error)
        elif self.desk:
            self.desk.say("bad", str(error))

    def _ask_about_jobs(self, leave: Callable[[], object]) -> bool:
        """Gives whether there is anything to ask. If so, `leave` is called once it is settled."""
        link = self.desk.link if self.desk and not self._demo else None
        if not (link and link.live and link.embedded and link.running):
            return False
        QuitDialog(self, link, leave).open()
        return True

    async def _leave(self) -> None:
        """Let go of the engine, and take the demo down. Once begun, it is seen through."""
        if self.desk:
            desk, demo, self.desk, self._demo = self.desk, self._demo, None, None
            desk.setEnabled(False)
            self._leaving = asyncio.ensure_future(_close(desk, demo, shown=desk is self.page))
        if self._leaving:
            await asyncio.shield(self._leaving)

    def _cause_trouble(self, trouble: str) -> None:
        async def cause(demo: Demo, desk: Desk) -> None:
            desk.say("quiet", await demo.cause(trouble))

        if self._demo and (desk := self.desk):
            Slot(desk).attempt(cause(self._demo, desk), lambda error: desk.say("bad", str(error)))


async def _close(desk: Desk, demo: Demo | None, *, shown: bool) -> None:
    await desk.link.close()
    if demo:
        await demo.close()
    if not shown:
        desk.deleteLater()


async def _connect_to_demo(demo: Demo) -> Connection:
    await demo.prepare()
    return await connect(demo.workspace)
