"""The operator's actions. Menus, shortcuts and buttons all go through here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from console.window.dialogs.buffer import CleanupDialog, ReplayDialog
from console.window.dialogs.job_dialog import JobDialog
from console.window.dialogs.rebuild import RebuildDialog
from console.window.link import Link
from console.window.widgets.basic import Button
from engine.contract.status import IndexStatus


@dataclass(frozen=True)
class _Spec:
    text: str
    shortcut: str
    dialog: Callable[..., JobDialog]
    # Whether it can be done to an index; None for an action that is not about one.
    fits: Callable[[IndexStatus], bool] | None


_SPECS = {
    "rebuild": _Spec("Rebuild…", "Ctrl+R", RebuildDialog, lambda _: True),
    "replay": _Spec("Replay…", "Ctrl+Shift+R", ReplayDialog, lambda index: bool(index.generation)),
    "cleanup": _Spec("Clean up…", "Ctrl+K", CleanupDialog, None),
}


class Actions(QObject):
    def __init__(self, link: Link, owner: QWidget) -> None:
        super().__init__(owner)
        self._link = link
        self._owner = owner
        self._target: IndexStatus | None = None
        self.by_name: dict[str, QAction] = {}
        for name, spec in _SPECS.items():
            action = self.by_name[name] = QAction(spec.text, self)
            action.setShortcut(spec.shortcut)
            action.triggered.connect(partial(self._triggered, name))
        link.changed.connect(self._enable)
        self._enable()

    def aim_at(self, index: IndexStatus | None) -> None:
        self._target = index
        self._enable()

    def text(self, name: str) -> str:
        return _SPECS[name].text

    def button(self, name: str) -> Button:
        action = self.by_name[name]
        button = Button(action.text(), action.trigger, name, "primary" if name == "rebuild" else "")
        button.setToolTip(action.shortcut().toString())
        button.setEnabled(action.isEnabled())
        action.enabledChanged.connect(button.setEnabled)
        return button

    def open(self, name: str) -> None:
        spec = _SPECS[name]
        if self.by_name[name].isEnabled():
            about = (self._target,) if spec.fits else ()
            spec.dialog(self._owner, self._link, *about).open()

    def _triggered(self, name: str, *_: object) -> None:
        self.open(name)

    def _enable(self) -> None:
        target = self._target
        for name, spec in _SPECS.items():
            fits = spec.fits is None or (target is not None and spec.fits(target))
            self.by_name[name].setEnabled(self._link.live and fits)
