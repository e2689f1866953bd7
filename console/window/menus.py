"""The menus, which reach every page and action of the open workspace."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar

from console.demo.troubles import TROUBLES
from console.window.theme import MODES, theme
from console.window.workspace_view import PAGES, WorkspaceView

_FILE = {
    "connect": ("&Connect to MongoDB…", "Ctrl+Shift+N"),
    "attach": ("&Attach to an engine…", ""),
    "open": ("&Open a workspace…", "Ctrl+O"),
    "demo": ("Try the &demo", ""),
    "close": ("C&lose the workspace", "Ctrl+W"),
    "stop": ("&Stop the engine…", ""),
    "quit": ("&Quit", "Ctrl+Q"),
}
_HELP = {
    "manual": ("&Manual", "F1"),
    "shortcuts": ("&Keyboard shortcuts", "Ctrl+/"),
    "about": ("&About IndexDesk", ""),
}


class Menus:
    def __init__(
        self,
        bar: QMenuBar,
        ways: Mapping[str, Callable[[], object]],
        cause: Callable[[str], object],
    ) -> None:
        self.ways = ways
        self.by_name: dict[str, QAction] = {}
        file = bar.addMenu("&File")
        for name, (text, keys) in _FILE.items():
            if name == "close":
                file.addSeparator()
            self.by_name[name] = _add(file, text, ways[name], keys)
        file.aboutToShow.connect(self._offer_stop)
        self._view, self._index = bar.addMenu("&View"), bar.addMenu("&Index")
        self._desk: WorkspaceView | None = None
        self._pages = [
            _add(self._view, title, partial(self._go_to, title), f"Ctrl+{number}")
            for number, title in enumerate(PAGES, 1)
        ]
        self._pages.append(
            _add(self._view, "&Trace a document…", partial(self._go_to, "Events", ()), "Ctrl+T")
        )
        self._view.addSeparator()
        looks = QActionGroup(bar)
        for text, mode in MODES.items():
            action = looks.addAction(_add(self._view, text, partial(theme().use, mode)))
            action.setCheckable(True)
            self._view.aboutToShow.connect(lambda a=action, m=mode: a.setChecked(theme().mode == m))
        self.demo = bar.addMenu("&Demo")
        self.troubles = {
            name: _add(self.demo, text, partial(cause, name)) for name, text in TROUBLES.items()
        }
        help_ = bar.addMenu("&Help")
        for name, (text, keys) in _HELP.items():
            self.by_name[name] = _add(help_, text, ways[name], keys)

    def show_for(self, view: WorkspaceView | None, *, demo: bool) -> None:
        self._desk = view
        self._index.clear()
        self._index.setEnabled(view is not None)
        for name, action in view.operations.by_name.items() if view else ():
            if name in ("rebuild", "persist", "remove", "cleanup"):
                self._index.addSeparator()
            self._index.addAction(action)
        for action in self._pages:
            action.setEnabled(view is not None)
        self.demo.menuAction().setVisible(demo)

    def _offer_stop(self) -> None:
        self.by_name["stop"].setEnabled(self._desk is not None and self._desk.link.own)

    def _go_to(self, title: str, subject: object = None) -> None:
        if self._desk:
            self._desk.go_to(title, subject)


def _add(menu: QMenu, text: str, chosen: Callable[[], object], keys: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: chosen())
    return action
