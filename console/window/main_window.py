"""The window: which workspace, engine or demo it has open, and how it leaves one."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Signal
from PySide6.QtGui import QCloseEvent, QGuiApplication
from PySide6.QtWidgets import QFileDialog, QMainWindow, QStackedWidget, QWidget

from console.api.connection import Connection, Remote, connect
from console.demo.demo import Demo
from console.window.dialogs.quitting import QuitDialog
from console.window.help.about import AboutDialog
from console.window.help.manual import ManualWindow
from console.window.help.shortcuts import ShortcutsDialog
from console.window.link import EngineLink
from console.window.menus import Menus
from console.window.quit_choice import QuitChoice
from console.window.start.attach import AttachPage
from console.window.start.connect import ConnectPage
from console.window.start.recents import Place, Recents
from console.window.start.welcome import Welcome
from console.window.tasks import TaskSlot
from console.window.theme import MODES, theme
from console.window.widgets.inputs import choose_file
from console.window.workspace_view import WorkspaceView
from console.workspaces import secrets
from engine.common.errors import DeskError
from engine.config.workspace import Workspace


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, preferences: QSettings) -> None:
        super().__init__()
        theme().use(next((m for m in MODES.values() if m == preferences.value("theme")), "system"))
        self._restyle()
        theme().changed.connect(self._restyle)
        self.setWindowIcon(theme().icon("app", largest=128))
        self.setMinimumSize(1100, 700)
        self.resize(1280, 800)
        if isinstance(geometry := preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self.view: WorkspaceView | None = None
        self._preferences = preferences
        self._recents = Recents(preferences)
        self._demo: Demo | None = None
        self._remote: Remote | None = None
        self._switching = TaskSlot(self)
        self._leaving: asyncio.Future[None] | None = None
        self._may_close = False
        self._settled = False  # the operator has just said what becomes of the engine
        self._stack = QStackedWidget()
        self.setCentralWidget(self._stack)
        self._ways: dict[str, Callable[[], object]] = {
            "demo": lambda: self._switch(lambda: Demo(None, None)),
            "connect": lambda: self._show(ConnectPage(None, self._switch_to, self._back)),
            "attach": lambda: self._show(AttachPage(None, self._switch_to, self._back)),
            "open": self._choose_workspace,
            "close": lambda: self._switch(lambda: None),
            "stop": self._stop_engine,
            "quit": self.close,
            "manual": self._open_manual,
            "shortcuts": lambda: ShortcutsDialog(self).open(),
            "about": lambda: AboutDialog(self, self.view.link if self.view else None).open(),
        }
        self.menus = Menus(self.menuBar(), self._ways, self._cause_trouble)
        self._back()

    def _restyle(self) -> None:
        self.setStyleSheet(theme().sheet)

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
            link = EngineLink("Demo", partial(_connect_to_demo, subject), None)
        elif isinstance(subject, Remote):
            link = EngineLink(
                subject.url.partition("://")[2].rstrip("/"), partial(connect, subject), None
            )
        else:
            subject.require()
            on_quit = QuitChoice(self._preferences, subject)
            link = EngineLink(subject.root.name, partial(connect, subject), subject, on_quit)
        if not isinstance(subject, Demo):
            self._recents.note(subject)
        self._preferences.setValue("resume", "no" if self._demo else "yes")
        self.view = view = WorkspaceView(link, self._preferences)
        view.connection_wanted.connect(self._edit_connection)
        self._stack.addWidget(view)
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

        app = QGuiApplication.instance()
        logging_out = isinstance(app, QGuiApplication) and app.isSavingSession()
        if not (self._may_close or logging_out) and self._ask_about_engine("Quit", close):
            event.ignore()
        else:
            self.closed.emit()

    def _show(self, page: QWidget) -> None:
        """Show a page. The workspace's view stays behind it; any other page is deleted."""
        old = self._stack.currentWidget()
        if page is not self.view:
            self._stack.addWidget(page)
        self._stack.setCurrentWidget(page)
        if old and old is not self.view and old is not page:
            old.deleteLater()
        self.menus.show_for(self.view if page is self.view else None, demo=self._demo is not None)
        self.setWindowTitle(f"{self.view.link.name} – IndexDesk" if self.view else "IndexDesk")
        (self.view.page if self.view and page is self.view else page).setFocus()

    def _back(self) -> None:
        self._show(self.view or Welcome(self._ways, self._recents.places(), self._reopen))

    def _edit_connection(self) -> None:
        if self.view and (workspace := self.view.link.workspace):
            self._show(ConnectPage(workspace, self._reconnect, self._back))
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

        TaskSlot(self).start(attach(place)) if isinstance(place, Remote) else self._switch_to(place)

    def _reconnect(self, place: Place) -> None:
        """A new connection takes a new engine, which is kept running if the old one was."""

        async def reopen(kept: bool) -> None:
            await self._leave(release=True)
            self.open(place)
            if self.view:
                self.view.link.kept = kept

        self._switching.attempt(reopen(bool(self.view and self.view.link.kept)), self._cannot_open)

    def _switch_to(self, place: Place) -> None:
        self._switch(lambda: place)

    def _switch(self, make: Callable[[], Place | Demo | None], *, stopping: bool = False) -> None:
        async def switch() -> None:
            subject = make()
            if isinstance(subject, Workspace):
                subject.require()
            await self._leave()
            self._preferences.setValue("resume", "no")
            self.open(subject) if subject else self._back()

        def start() -> None:
            self._switching.attempt(switch(), self._cannot_open)

        if not self._ask_about_engine("Close the workspace", start, stopping=stopping):
            start()

    def _stop_engine(self) -> None:
        self._switch(lambda: None, stopping=True)

    def _open_manual(self) -> None:
        manual = self.findChild(ManualWindow) or ManualWindow(self)
        manual.show()
        manual.raise_()
        manual.activateWindow()

    def _cannot_open(self, error: DeskError) -> None:
        self._settled = False
        self._back()
        if isinstance(page := self.page, Welcome):
            page.error.say_error(error)
        elif self.view:
            self.view.say("bad", str(error))

    def _ask_about_engine(
        self, verb: str, leave: Callable[[], object], *, stopping: bool = False
    ) -> bool:
        """Ask what becomes of the window's own engine, and then call `leave`.

        Gives False if there is none, or if the choice is remembered.
        """

        def settled() -> None:
            self._settled = True
            leave()

        link = self.view.link if self.view else None
        if not (link and (stopping or link.must_ask) and link.own):
            return False
        if not any(each.isVisible() for each in self.findChildren(QuitDialog)):
            QuitDialog(self, link, verb, settled, stopping=stopping).open()
        return True

    async def _leave(self, *, release: bool = False) -> None:
        """Let go of the engine, and take the demo down. Once begun, it is seen through."""
        if self.view:
            view, demo, self.view, self._demo = self.view, self._demo, None, None
            view.setEnabled(False)
            settled, self._settled = self._settled or release, False
            closing = _close(view, demo, shown=view is self.page, settled=settled, release=release)
            self._leaving = asyncio.ensure_future(closing)
        if self._leaving:
            await asyncio.shield(self._leaving)

    def _cause_trouble(self, trouble: str) -> None:
        async def cause(demo: Demo, view: WorkspaceView) -> None:
            view.say("quiet", await demo.cause(trouble))

        if self._demo and (view := self.view):
            TaskSlot(view).attempt(
                cause(self._demo, view), lambda error: view.say("bad", str(error))
            )


async def _close(
    view: WorkspaceView, demo: Demo | None, *, shown: bool, settled: bool, release: bool
) -> None:
    if not settled:
        with suppress(DeskError, TimeoutError):
            async with asyncio.timeout(3):
                await view.link.do_as_remembered()
    await view.link.close(release=release)
    if demo:
        await demo.close()
    if not shown:
        view.deleteLater()


async def _connect_to_demo(demo: Demo) -> Connection:
    await demo.prepare()
    return await connect(demo.workspace)
