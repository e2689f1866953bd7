"""Shows what an action will do, and holds the button that does it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLayout, QWidget

from console.window.link import EngineLink
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Label,
    column,
    follow_layout,
    frame,
    row,
    tab_stops,
)
from console.window.widgets.forms import Facts, Form
from console.window.widgets.inputs import Text
from engine.common.errors import DeskError
from engine.contract.jobs import JobRequest, Preview, parse_job_request
from engine.contract.status import IndexStatus

_WIDTH = 500


class Confirmation(QDialog):
    """A dialog that confirms an action.

    It is shown with `open`, since a modal `exec` would stall the window's other coroutines.
    """

    def __init__(
        self,
        owner: QWidget,
        link: EngineLink,
        title: str,
        about: str,
        verb: str,
        role: str = "primary",
    ) -> None:
        super().__init__(owner)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(verb)
        self.link = link
        self.ready = True
        self.about = Label(about, "muted", wrap=True)
        self.form = Form()
        self.facts = Facts()
        self.error = Banner()
        self.name = Text("Name, to confirm")
        self.name.changed.connect(self.review)
        self.confirm = Button(verb, self._confirmed, role=role)
        self.confirm.setDefault(True)
        self.dismiss = Button("Cancel", self.reject)
        self.buttons = row(STRETCH, self.dismiss, self.confirm)
        self._guard = Label(wrap=True)
        self._doing = TaskSlot(self)
        self._card = frame(column(self.facts, margin=PAD))
        heading = Label(title, "title", wrap=True)
        heading.setFixedWidth(_WIDTH)
        parts = (self.form, self._card, self.error, self._guard, self.name, self.buttons)
        body = column(heading, self.about, *parts, gap=PAD, margin=WIDE + GAP)
        body.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(body)
        self._body = body

    def place(self, part: QWidget) -> None:
        """Add a part of the dialog's own beneath its form."""
        self._body.insertWidget(self._body.indexOf(self.form) + 1, part)
        follow_layout(self)

    def at_stake(self) -> str | None:
        """What the action may destroy. In production the operator must type this name."""
        return None

    async def act(self) -> None:
        raise NotImplementedError

    def open(self) -> None:
        self.review()
        self.form.setVisible(bool(self.form.findChildren(Label)))
        self._card.setVisible(bool(self.facts.shown))
        super().open()
        first = next((each for each in tab_stops(self) if each.isVisible()), self.confirm)
        harmless = self.confirm.isEnabled() and self.confirm.property("role") != "danger"
        (self.confirm if first is self.dismiss and harmless else first).setFocus()

    def review(self) -> None:
        name = self.at_stake() if self.link.production else None
        self._guard.setText(f"This is production. Type {name} to go on.")
        self._guard.setVisible(name is not None)
        self.name.setVisible(name is not None)
        self.confirm.setEnabled(
            self.ready and name in (None, self.name.get()) and not self._doing.busy
        )

    def _confirmed(self) -> None:
        async def do() -> None:
            await self.act()
            self.link.refresh()
            self.accept()

        self.confirm.setEnabled(False)
        self._doing.attempt(do(), self.error.say_error)
        self._doing.then(lambda: None if self.result() else self.review())


class JobDialog(Confirmation):
    """Starts a job, and only after the engine's own preview of it has been shown."""

    def __init__(
        self,
        owner: QWidget,
        link: EngineLink,
        title: str,
        about: str,
        verb: str,
        role: str = "primary",
    ) -> None:
        super().__init__(owner, link, title, about, verb, role)
        self._previewed: object = None  # the request that was last previewed
        self._previewing = TaskSlot(self)
        self.facts.present({"Estimating…": ""})

    def request(self) -> JobRequest:
        raise NotImplementedError

    def describe(self, preview: Preview) -> dict[str, str]:
        raise NotImplementedError

    async def act(self) -> None:
        await self.link.client.submit(self.request())

    def open(self) -> None:
        self.form.changed.connect(self._options_changed)
        self._options_changed()
        super().open()

    def _options_changed(self) -> None:
        first = self._previewed is None
        try:
            if self.request() == self._previewed:  # Enter in a spin box reports a change too
                return
            self._previewed, self.ready = self.request(), False
            self._previewing.attempt(self._preview(), self._no_preview, after=0 if first else 0.15)
        except DeskError as error:
            self._previewing.cancel()
            self._previewed, self.ready = {}, False
            self._no_preview(error)
        self.review()

    async def _preview(self) -> None:
        preview = await self.link.client.preview(self.request())
        self.facts.present(self.describe(preview))
        self.error.hide()
        if preview.refusal or preview.warnings:
            self.error.say(
                "bad" if preview.refusal else "warn", preview.refusal or " ".join(preview.warnings)
            )
        self.ready = not preview.refusal
        self.review()

    def _no_preview(self, error: DeskError) -> None:
        self.error.say_error(error)
        self.facts.present({"No preview is available.": ""})


def job_on(index: IndexStatus, job_type: str, **options: object) -> JobRequest:
    """A request for a job on one index. `options` are spelt as on the wire."""
    named = {"type": job_type, "index": index.name, "database": index.database}
    return parse_job_request(named | options)
