"""The pages of one open workspace, under the header and beside the sidebar."""

from functools import partial

from PySide6.QtCore import QByteArray, QSettings, QTimer, Signal
from PySide6.QtWidgets import QSplitter, QStackedWidget, QWidget

from console.text.advice import Tone
from console.window.actions import Actions
from console.window.advice_banner import AdviceBanner
from console.window.events.page import EventsPage
from console.window.header import Header
from console.window.indexes.editor import EditorPage
from console.window.indexes.page import IndexesPage
from console.window.jobs.page import JobsPage
from console.window.link import EngineLink
from console.window.log import LogPage
from console.window.mongodb.page import MongoDbPage
from console.window.notifier import Notifier
from console.window.overview.page import OverviewPage
from console.window.page import Page
from console.window.query.page import QueryPage
from console.window.settings import SettingsPage
from console.window.sidebar import Sidebar
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import column, row

PAGES: dict[str, type[Page]] = {
    "Overview": OverviewPage,
    "Indexes": IndexesPage,
    "Jobs": JobsPage,
    "Events": EventsPage,
    "Query": QueryPage,
    "MongoDB": MongoDbPage,
    "Log": LogPage,
    "Settings": SettingsPage,
}
_INNER: dict[str, type[Page]] = {"Editor": EditorPage}  # shown under Indexes
_NEWS_LASTS_MS = 15_000
_BETWEEN_PAGES_MS = 200


class WorkspaceView(QWidget):
    """An open workspace: the sidebar and the pages.

    The pages are made one at a time while the engine starts, or sooner if they are visited.
    """

    connection_wanted = Signal()

    def __init__(self, link: EngineLink, preferences: QSettings) -> None:
        super().__init__()
        self.link = link
        self.operations = Actions(link, self)
        self.header = Header(link)
        self.sidebar = Sidebar()
        self.banner = AdviceBanner(link, self.operations)
        self.message = Banner()
        self.notifier = Notifier(link, self)
        self.pages: dict[str, Page] = {}
        self._preferences = preferences
        self._stack = QStackedWidget()
        self._fading = QTimer(self, singleShot=True, interval=_NEWS_LASTS_MS)
        self._fading.timeout.connect(self.message.hide)
        for title in PAGES:
            self.sidebar.add(title, partial(self.go_to, title), at_bottom=title == "Settings")
        self.operations.wanted.connect(self.go_to)
        self.operations.said.connect(self.say)
        body = column(self.banner, self.message, (self._stack, 1), gap=GAP, margin=(WIDE, PAD))
        self.setLayout(row(self.sidebar, (column(self.header, (body, 1), gap=0), 1), gap=0))
        self.go_to("Overview")
        self._making = QTimer(self, interval=_BETWEEN_PAGES_MS)
        self._making.timeout.connect(self._make_next)
        self._making.start()

    @property
    def page(self) -> QWidget:
        return self._stack.currentWidget() or self._stack

    def go_to(self, title: str, subject: object = None) -> None:
        if title == "Connect":
            self.connection_wanted.emit()
            return
        if title not in self.pages:
            self._make(title)
        self._stack.setCurrentWidget(self.pages[title])
        self.sidebar.buttons[title if title in PAGES else "Indexes"].setChecked(True)
        self.banner.speak_always(title == "Overview")
        self.pages[title].reveal(subject)

    def say(self, tone: Tone, text: str) -> None:
        """A trouble stays until it is dismissed. Other news gives its room back by itself."""
        if tone == "good" and self.header.tone != "good":
            tone = "quiet"
        self.message.say(tone, text, ("Dismiss", self.message.hide), brief=True)
        self._fading.stop() if tone in ("warn", "bad") else self._fading.start()

    def _make_next(self) -> None:
        title = next((each for each in PAGES | _INNER if each not in self.pages), None)
        self._make(title) if title else self._making.stop()

    def _make(self, title: str) -> None:
        self.pages[title] = page = (PAGES | _INNER)[title](self.link, self.operations)
        self._stack.addWidget(page)
        page.ensurePolished()
        for splitter in page.findChildren(QSplitter):
            self._remember(splitter)

    def _remember(self, splitter: QSplitter) -> None:
        key, preferences = f"splitters/{splitter.objectName()}", self._preferences
        if isinstance(state := preferences.value(key), QByteArray):
            splitter.restoreState(state)
        splitter.splitterMoved.connect(lambda: preferences.setValue(key, splitter.saveState()))
