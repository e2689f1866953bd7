"""The Settings page. The engine writes what is applied here into indexdesk.yaml."""

from typing import Any

from console.api.client import Body
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.page import Page
from console.window.quit_choice import WISHES
from console.window.tasks import TaskSlot
from console.window.theme import GAP, MODES, PAD, WIDE, theme
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Label,
    column,
    frame,
    holding,
    row,
    scrolling,
)
from console.window.widgets.forms import Form
from console.window.widgets.inputs import Choice, Control, Number, Switch, Text
from engine.common.errors import DeskError, Detail
from engine.contract.workspace import EditableSettings

_Field = tuple[str, str, Control, str]  # the dotted key, a caption, the control and a hint
_SAVED = "Saved."


def _sections() -> dict[str, list[_Field]]:
    environments = Choice(values=["development", "staging", "production"], free=True).hint("None")
    return {
        "Workspace": [
            (
                "environment",
                "Environment",
                environments,
                "In production, destructive actions ask for a name.",
            ),
            (
                "readOnly",
                "",
                Switch("Read-only"),
                "The engine refuses jobs and edits. Indexing goes on.",
            ),
        ],
        "Publishing": [
            (
                "publish.database",
                "To database",
                Text(placeholder="Off: nothing is written to MongoDB"),
                "",
            ),
            ("publish.interval", "Every", Text(placeholder="1s"), ""),
            (
                "publish.maxRate",
                "Write at most",
                Text(placeholder="No limit"),
                "Bytes a second, such as 4MiB.",
            ),
        ],
        "Lag": [
            (
                "lag.softWarnSeconds",
                "Lagging after",
                Number("s", 1),
                "How far an index may be behind MongoDB.",
            ),
            (
                "lag.hardRebuildSeconds",
                "Stop answering after",
                Number("s", 1),
                "The index is then rebuilt only if that is faster than catching up.",
            ),
            (
                "lag.headroomWarnSeconds",
                "Oplog warning below",
                Number("s"),
                "How long the engine could be off without a rebuild.",
            ),
        ],
        "Rebuilds": [
            ("rebuild.qpsLimit", "Read at most", Number("documents/s", zero="No limit"), ""),
            ("rebuild.maxConcurrent", "At the same time", Number("", 1, 64), ""),
            ("rebuild.keepPrevious", "Allow rollback for", Text(placeholder="1h"), ""),
            (
                "rebuild.maxReplicationLag",
                "Slow down at a replication lag of",
                Text(placeholder="10s"),
                "",
            ),
            ("rebuild.minFreeDisk", "Keep free on disk", Text(placeholder="Up to 128 MiB"), ""),
            (
                "rebuild.auto",
                "",
                Switch("Rebuild without asking"),
                "When changes were missed, as after an outage that the oplog did not cover.",
            ),
        ],
        "Buffer": [
            (
                "buffer.maxSize",
                "Size cap",
                Text(placeholder="5GiB"),
                "For the changes that are kept on this disk.",
            ),
            ("cleaner.retention", "Keep events for", Text(placeholder="4h"), ""),
        ],
        "Maintenance": [
            (
                "maintenance.reconcileEvery",
                "Verify and repair every",
                Text(placeholder="Never"),
                "",
            ),
            ("maintenance.retries", "Retry a failed job", Number("times", 0, 1000), ""),
        ],
    }


class SettingsPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.controls: dict[str, Control] = {}
        self._saved: dict[str, Any] = {}
        self._loaded: Body | None = None
        self._saving = TaskSlot(self)
        self.note = Banner()
        self.apply = Button("Apply", self._apply, role="primary")
        self.revert = Button("Revert", lambda: self._put(self._loaded or {}))
        self.connection = Button(
            "Connection…", lambda: actions.wanted.emit("Connect", None), "database"
        )
        self.look = Choice("Appearance", MODES)
        self.look.changed.connect(lambda: theme().use(self.look.get()))
        self.on_quit = Choice("On quitting", WISHES)
        if choice := link.on_quit:
            self.on_quit.changed.connect(lambda: choice.put(self.on_quit.get()))
        sides = [column(gap=PAD), column(gap=PAD)]
        for at, (title, fields) in enumerate(_sections().items()):
            form = Form(156)
            for key, caption, control, hint in fields:
                self.controls[key] = form.add(caption, control, hint)
            form.changed.connect(self.present)
            if title == "Workspace":
                form.add("Appearance", self.look)
                hint = "A stop still asks while a job is running or scheduled."
                form.reveal(form.add("On quitting", self.on_quit, hint), link.on_quit is not None)
                form.reveal(
                    form.add("", holding(row(self.connection, STRETCH))), link.workspace is not None
                )
            sides[at // 3].addWidget(
                frame(column(Label(title, "strong"), form, gap=GAP, margin=(WIDE, PAD)))
            )
        for side in sides:
            side.addStretch(1)
        content = holding(
            column(
                (scrolling(row(*((side, 1) for side in sides), gap=PAD)), 1),
                self.note,
                row(STRETCH, self.revert, self.apply),
                gap=PAD,
            )
        )
        content.setMaximumWidth(1200)
        self.setLayout(row((content, 100), STRETCH, gap=0))

    def present(self) -> None:
        link, status = self.link, self.link.status
        self.look.put(theme().mode)
        if link.on_quit:
            self.on_quit.put(link.on_quit.get())
        for key, control in self.controls.items():
            unlockable = key == "readOnly" and link.live and self._saved.get(key)
            control.setEnabled(bool(self._saved) and bool(link.writable or unlockable))
        edited = link.live and bool(self._patch())
        self.apply.setEnabled(edited)
        self.revert.setEnabled(edited)
        if status and status.restart_needed and not edited:
            restart = self.operations.by_name["restart"]
            text = (
                f"The change to {', '.join(status.restart_needed)} takes a restart of the engine."
            )
            self.note.say("warn", text, (restart.text(), restart.trigger))
        elif edited == (self.note.label.text() == _SAVED):  # a refusal lasts as long as its edit
            self.note.hide()

    async def fetch(self) -> None:
        """An edit of the file shows here, unless the operator is in the middle of one."""
        settings = (await self.link.client.settings()).to_wire()
        if settings != self._loaded and not self._patch():
            self._put(settings)

    def _put(self, settings: Body) -> None:
        self._loaded = None
        for key, control in self.controls.items():
            section, _, name = key.rpartition(".")
            control.put(((settings.get(section) or {}) if section else settings).get(name))
        self._saved = {key: control.get() for key, control in self.controls.items()}
        self._loaded = settings
        self.present()

    def _patch(self) -> Body:
        patch: Body = {}
        for key, control in self.controls.items() if self._loaded else ():
            if (value := control.get()) != self._saved[key]:
                section, _, name = key.rpartition(".")
                (patch.setdefault(section, {}) if section else patch)[name] = (
                    None if value == "" else value
                )
        if "publish" in patch and not self.controls["publish.database"].get():
            patch["publish"] = None
        return patch

    def _apply(self) -> None:
        async def save() -> None:
            patch = EditableSettings.model_validate(self._patch())
            self._put((await self.link.client.settings(patch)).to_wire())
            self.note.say("quiet", _SAVED)
            self.link.refresh()

        self._saving.attempt(save(), self._refused)

    def _refused(self, error: DeskError) -> None:
        """Show a refusal. The engine names the file's keys; here they go by their captions."""
        sentences = [self._sentence(each) for each in error.details]
        self.note.say("bad", "\n".join(sentences) or str(error))
        if first := next(filter(None, (self._control(each.key) for each in error.details)), None):
            first.setFocus()

    def _sentence(self, detail: Detail) -> str:
        problem = detail.problem
        if detail.code == "exceeds":
            problem = f"must be no greater than {self._caption(detail.subject)}"
        return f"{self._caption(detail.key)} {problem}. {detail.hint}".strip()

    def _caption(self, key: str) -> str:
        return f"“{control.accessibleName()}”" if (control := self._control(key)) else key

    def _control(self, key: str) -> Control | None:
        return self.controls.get(key.removeprefix("indexer."))
