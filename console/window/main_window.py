"""The window: its menus, and the workspace or demo that it has open."""

import asyncio
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Signal
from PySide6.QtGui import QCloseEvent, QKeySequence
from PySide6.QtWidgets import QFileDialog, QMainWindow

from console.connection import Connection, connect
from console.demo.demo import Demo
from console.window.desk import Desk
from console.window.link import Link
from console.window.tasks import Slot
from console.window.theme import theme
from console.window.welcome import Welcome
from engine.config.workspace import Workspace
from engine.errors import DeskError


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, preferences: QSettings) -> None:
        super().__init__()
        self.setWindowIcon(theme().icon("app"))
        self.setMinimumSize(1100, 700)
        self.resize(1280, 800)
        self.desk: Desk | None = None
        self._preferences = preferences
        self._demo: Demo | None = None
        self._switching = Slot(self)
        if isinstance(geometry := preferences.value("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        file = self.menuBar().addMenu("&File")
        file.addAction("&Open workspace…", QKeySequence.StandardKey.Open, self._choose_workspace)
        file.addSeparator()
        file.addAction("&Quit", QKeySequence("Ctrl+Q"), self.close)
        self._index_menu = self.menuBar().addMenu("&Index")
        self.welcome()

    def welcome(self) -> Welcome:
        page = Welcome(self._try_demo, self._choose_workspace)
        self.setWindowTitle("IndexDesk")
        self.setCentralWidget(page)
        self._index_menu.setEnabled(False)
        return page

    def open(self, subject: Workspace | Demo) -> None:
        if isinstance(subject, Demo):
            self._demo = subject
            link = Link("Demo", partial(_connect_to_demo, subject))
        else:
            link = Link(subject.root.name, partial(connect, subject))
        self.desk = Desk(link)
        self.setWindowTitle(f"{link.name} – IndexDesk")
        self.setCentralWidget(self.desk)
        self._index_menu.setEnabled(True)
        self._index_menu.addActions(list(self.desk.operations.by_name.values()))
        self.desk.overview.table.setFocus()
        link.start()

    async def leave(self) -> None:
        """Let go of the engine, and take the demo down."""
        desk, demo, self.desk, self._demo = self.desk, self._demo, None, None
        if desk:
            await desk.link.close()
        if demo:
            await demo.close()

    async def shut_down(self) -> None:
        await self._switching.finished()
        await self.leave()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._preferences.setValue("geometry", self.saveGeometry())
        self.closed.emit()

    def _try_demo(self) -> None:
        try:
            demo = Demo(None, None)
        except DeskError as error:
            self.welcome().error.say_error(error)
            return
        self.open(demo)

    def _choose_workspace(self) -> None:
        dialog = QFileDialog(self, "Open a workspace")
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(lambda path: self._switching.start(self._switch(Path(path))))
        dialog.open()

    async def _switch(self, folder: Path) -> None:
        await asyncio.shield(self.leave())
        workspace = Workspace(folder)
        try:
            workspace.require()
        except DeskError as error:
            self.welcome().error.say_error(error)
        else:
            self.open(workspace)


async def _connect_to_demo(demo: Demo) -> Connection:
    await demo.prepare()
    return await connect(demo.workspace)
