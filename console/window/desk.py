"""The pages of one open workspace, under the header and beside the sidebar."""

from functools import partial

from PySide6.QtWidgets import QStackedWidget, QWidget

from console.window.actions import Actions
from console.window.header import Header
from console.window.link import Link
from console.window.overview.page import OverviewPage
from console.window.page import Page
from console.window.sidebar import Sidebar
from console.window.widgets.basic import column, row


class Desk(QWidget):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link
        self.operations = Actions(link, self)
        self.header = Header(link)
        self.sidebar = Sidebar()
        self.overview = OverviewPage(link, self.operations)
        self.pages: dict[str, Page] = {"Overview": self.overview}
        self._stack = QStackedWidget()
        for title, page in self.pages.items():
            self._stack.addWidget(page)
            self.sidebar.add(title, partial(self.go_to, title))
        self.setLayout(row(self.sidebar, (column(self.header, (self._stack, 1), gap=0), 1), gap=0))
        self.go_to("Overview")

    def go_to(self, title: str) -> None:
        self._stack.setCurrentWidget(self.pages[title])
        self.sidebar.buttons[title].setChecked(True)
