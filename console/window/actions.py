"""The operator's actions. Menus, shortcuts and buttons all go through here."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QWidget

from console.text import glossary
from console.window.dialogs import buffer, index, restart, steering
from console.window.dialogs.base import Confirmation, job_on
from console.window.link import EngineLink
from console.window.tasks import TaskSlot
from console.window.widgets.basic import Button
from engine.contract.jobs import JobView
from engine.contract.status import IndexStatus


@dataclass(frozen=True)
class _Spec:
    text: str
    shortcut: str
    dialog: Callable[..., Confirmation] | None
    # Whether it can be done to an index; None for an action that is not about one.
    fits: Callable[[IndexStatus], object] | None


_SPECS = {
    "new": _Spec("New index…", "Ctrl+N", None, None),
    "edit": _Spec("Edit…", "Ctrl+E", None, lambda _: True),
    "rebuild": _Spec("Rebuild…", "Ctrl+R", index.RebuildDialog, lambda _: True),
    "replay": _Spec("Replay…", "Ctrl+Shift+R", buffer.ReplayDialog, lambda each: each.generation),
    "verify": _Spec("Verify…", "Ctrl+Shift+V", index.VerifyDialog, lambda each: each.generation),
    "repair": _Spec(
        "Repair…", "", partial(index.VerifyDialog, repair=True), lambda each: each.generation
    ),
    "rollback": _Spec(
        "Roll back…", "Ctrl+Shift+B", index.RollbackDialog, lambda each: each.rollback_to
    ),
    "persist": _Spec("Publish now", "Ctrl+P", None, lambda each: each.publishing),
    "full": _Spec(
        "Republish all…", "Ctrl+Shift+P", index.FullSyncDialog, lambda each: each.publishing
    ),
    "retry": _Spec("Retry dead letters…", "", index.RetryDialog, lambda each: each.dead_letters),
    "remove": _Spec("Remove…", "", index.RemoveDialog, lambda _: True),
    "cleanup": _Spec("Clean up…", "Ctrl+K", buffer.CleanupDialog, None),
    "restart": _Spec("Restart the engine…", "", restart.RestartDialog, None),
}


class Actions(QObject):
    wanted = Signal(str, object)  # a page to go to, and what to show there
    said = Signal(str, str)  # a tone and a passing message

    def __init__(self, link: EngineLink, owner: QWidget) -> None:
        super().__init__(owner)
        self.target: IndexStatus | None = None
        self.by_name: dict[str, QAction] = {}
        self._link = link
        self._owner = owner
        self._rating = TaskSlot(self)
        for name, spec in _SPECS.items():
            action = self.by_name[name] = QAction(spec.text, self)
            action.setShortcut(spec.shortcut)
            action.triggered.connect(partial(self._triggered, name))
        link.changed.connect(self._enable)
        self._enable()

    def aim_at(self, index: IndexStatus | None) -> None:
        self.target = index
        self._enable()

    def aim_at_named(self, name: str | None, database: str | None) -> None:
        indexes = self._link.status.indexes if self._link.status else []
        self.aim_at(
            next((e for e in indexes if e.name == name and database in (None, e.database)), None)
        )

    def button(self, name: str, role: str = "") -> Button:
        action = self.by_name[name]
        icon = {"full": "persist", "retry": "replay", "repair": "verify"}.get(name, name)
        button = Button(action.text(), action.trigger, icon, role)
        tip = (glossary.ACTIONS.get(name), action.shortcut().toString())
        button.setToolTip("\n".join(filter(None, tip)))
        button.setEnabled(action.isEnabled())
        action.enabledChanged.connect(button.setEnabled)
        return button

    def more(self, *names: str) -> Button:
        button = Button("More", lambda: None, role="menu")
        menu = QMenu(button)
        menu.addActions([self.by_name[name] for name in names])
        button.setMenu(menu)
        return button

    def open(self, name: str, **options: object) -> None:
        spec, target = _SPECS[name], self.target
        if not self.by_name[name].isEnabled():
            return
        if spec.dialog:
            spec.dialog(self._owner, self._link, *([target] if spec.fits else []), **options).open()
        elif name == "persist" and target:
            self._send(self._link.client.submit(job_on(target, name)))
        else:
            self.wanted.emit("Editor", target if name == "edit" else None)

    def steer(self, job: JobView, action: str) -> None:
        """Pause, resume, cancel or swap. The last two are confirmed first, if work is at stake."""
        if action == "swap":
            steering.SwapDialog(self._owner, self._link, job).open()
        elif action == "cancel" and job.type == "rebuild" and job.started_at:
            steering.DiscardDialog(self._owner, self._link, job).open()
        else:
            self._send(self._link.client.steer(job.id, action))

    def set_rate(self, job: JobView, qps_limit: int) -> None:
        self._send(self._link.client.set_rate(job.id, qps_limit), self._rating, after=0.25)

    def _send(
        self, request: Coroutine[Any, Any, object], slot: TaskSlot | None = None, after: float = 0
    ) -> None:
        slot = slot or TaskSlot(self)
        slot.attempt(request, lambda error: self.said.emit("bad", str(error)), after=after)
        slot.then(self._link.refresh)

    def _triggered(self, name: str, *_: object) -> None:
        self.open(name)

    def _enable(self) -> None:
        if self.target and self._link.status:  # its figures move on
            key = (self.target.name, self.target.database)
            self.target = next(
                (e for e in self._link.status.indexes if (e.name, e.database) == key), None
            )
        for name, spec in _SPECS.items():
            fits = spec.fits is None or (self.target is not None and bool(spec.fits(self.target)))
            self.by_name[name].setEnabled(self._link.writable and fits)
