"""Making a workspace for a deployment, or correcting the connection of one."""

import asyncio
import re
from collections.abc import Callable
from itertools import count
from pathlib import Path

from PySide6.QtCore import QStandardPaths, QTimer
from PySide6.QtWidgets import QWidget

from console.text.advice import Tone
from console.window.start.address import Address
from console.window.start.databases import DatabasePicker
from console.window.start.tunnel import TunnelForm
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE, tone_of
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Label,
    chain_tabs,
    column,
    frame,
    holding,
    row,
    rule,
    scrolling,
    tab_stops,
)
from console.window.widgets.forms import Form
from console.window.widgets.inputs import Choice, PathBox, Switch, Text
from console.workspaces.profile import Profile
from engine.common.errors import BadRequest, DeskError
from engine.config.workspace import Workspace
from engine.contract.checks import Check

_BEFORE_A_TEST = (
    "Test checks the connection and how far back the oplog reaches, and lists the databases. For "
    "those that you choose, it checks the right to read their change stream. It writes nothing."
)


class ConnectPage(QWidget):
    def __init__(
        self,
        workspace: Workspace | None,
        connected: Callable[[Workspace], object],
        back: Callable[[], object],
    ) -> None:
        super().__init__()
        self._workspace = workspace
        self._connected = connected
        self._testing = TaskSlot(self)
        self.address = Address()
        self.tunnel = TunnelForm()
        form = Form()
        self.picker = form.add("Databases", DatabasePicker())
        self.databases = self.picker.text
        for place in (self.address, self.tunnel):
            place.changed.connect(self.picker.forget)
        labels = ["development", "staging", "production"]
        self.environment = form.add(
            "Environment",
            Choice(values=labels, free=True).hint("Optional"),
            "In production, destructive actions ask for the index's name.",
        )
        self.publish = form.add("", Switch("Publish terms, counters and routes to MongoDB"))
        self.publish_to = form.add("Publish to", Text(placeholder="indexdesk"))
        self.publish.changed.connect(lambda: form.reveal(self.publish_to, self.publish.get()))
        form.reveal(self.publish_to, False)
        self.folder = form.add(
            "Workspace folder", PathBox("workspace folder", "Chosen for you", folder=True)
        )
        form.reveal(self.folder, workspace is None)
        self.results: list[Banner] = []
        self._note = Label(_BEFORE_A_TEST, "muted", wrap=True)
        self._results = column(gap=GAP)
        self.back = Button("Back", back)
        self.test = Button("Test", lambda: self._run(keep=False))
        self.save = Button(
            "Save and connect" if workspace else "Connect",
            lambda: self._run(keep=True),
            role="primary",
        )
        self.address.password.returnPressed.connect(self.save.click)
        fields = column(STRETCH, gap=PAD, margin=WIDE)
        self._fields = scrolling(fields)
        left = frame(column(self._fields))
        right = frame(
            column(
                scrolling(
                    column(
                        Label("Checks", "strong"), self._note, self._results, STRETCH, margin=WIDE
                    )
                )
            )
        )
        title = Label(
            f"Connection of {workspace.root.name}" if workspace else "Connect to MongoDB", "title"
        )
        content = holding(
            column(
                title,
                (row((left, 3), (right, 2), gap=PAD), 1),
                row(self.back, STRETCH, self.test, self.save),
                gap=PAD,
            )
        )
        content.setMaximumSize(1120, 800)
        self.setLayout(row((content, 1), margin=WIDE + GAP))
        # The forms go in last, since Qt styles them again for each new ancestor.
        for at, part in enumerate((self.address, self.tunnel, rule(), form)):
            fields.insertWidget(at, part)
        chain_tabs(*tab_stops(fields.parentWidget() or self), *tab_stops(content))
        self.setFocusProxy(self.address.password if workspace else self.address.uri)
        if workspace:
            self._testing.attempt(self._load(workspace), self._failed)

    async def _load(self, workspace: Workspace) -> None:
        profile = await asyncio.to_thread(Profile.read, workspace)
        self.address.put(profile.uri, profile.passwords)
        self.tunnel.put(profile.ssh)
        self.picker.put(profile.databases)
        self.environment.put(profile.environment)
        self.publish.put(profile.publish)
        self.publish_to.put(profile.publish)

    def _run(self, *, keep: bool) -> None:
        self._show([("busy", "Testing…")])
        self._testing.attempt(self._test(keep=keep), self._failed)

    async def _test(self, *, keep: bool) -> None:
        uri, passwords = self.address.get()
        databases = self.picker.get()
        publish = (self.publish_to.get() or "indexdesk") if self.publish.get() else None
        profile = Profile(
            uri, passwords, databases, self.environment.get(), publish, self.tunnel.get()
        )
        workspace = self._workspace or self._new_workspace("".join(databases[:1]))
        checks, listed = await profile.test(workspace)
        passed = all(check.outcome != "failed" for check in checks)
        outcomes = [(tone_of(check.outcome), _sentence(check)) for check in checks]
        if listed is not None or passed:
            self.picker.offer([name for name in listed or () if name != publish])
        if passed and not databases:
            step = (
                "Choose the databases to index" if self.picker.offered else "Type a database's name"
            )
            outcomes.insert(
                0, ("warn" if keep else "quiet", f"{step}, then press {self.save.text()}.")
            )
            QTimer.singleShot(0, self, self._turn_to_databases)  # once the list has its place
        self._show(outcomes)
        if keep and passed and databases:
            await asyncio.to_thread(profile.save, workspace)
            self._connected(workspace)

    def _turn_to_databases(self) -> None:
        (self.picker.list if self.picker.offered else self.databases).setFocus()
        self._fields.ensureWidgetVisible(self.picker)

    def _new_workspace(self, database: str) -> Workspace:
        if chosen := self.folder.get():
            workspace = Workspace(Path(chosen).expanduser().absolute())
            if workspace.settings_file.exists():
                raise BadRequest(
                    f"{chosen} is a workspace already.",
                    "Open it instead, or choose another folder.",
                )
            return workspace
        home = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
        name = re.sub(r"[^\w-]+", "-", f"{database} {self.environment.get()}").strip("-_")
        name = name or "workspace"
        folders = (Path(home, "indexdesk", f"{name}-{n}" if n > 1 else name) for n in count(1))
        return Workspace(next(folder for folder in folders if not folder.exists()))

    def _failed(self, error: DeskError) -> None:
        self._show([("bad", str(error))])

    def _show(self, outcomes: list[tuple[Tone, str]]) -> None:
        self._note.hide()
        for old in self.results:
            old.hide()
            old.deleteLater()
        self.results = [Banner() for _ in outcomes]
        for banner, outcome in zip(self.results, outcomes, strict=True):
            self._results.addWidget(banner)
            banner.say(*outcome)


def _sentence(check: Check) -> str:
    """Only the first letter is raised, since the name may hold a database's."""
    return f"{check.name[:1].upper()}{check.name[1:]}: {check.message} {check.hint}".strip()
